"""Our scheduler with limits and fronts."""

import pytest

from cgp_ray import CertificateScheduler, CertificateStopper
from cgp_ray.searcher import study_of
from tests.outcomes.problems import BEST_WITHIN, is_covered, limited, reopened, sized, two_objectives
from tests.support.training import train_all

EPOCHS = 10


def reports(config, cost=lambda final, epoch: final):
    true = sized(config)
    return [
        {"score": true["score"] - 0.3 * (1 - epoch / EPOCHS) ** 2, "cost": cost(true["cost"], epoch)}
        for epoch in range(1, EPOCHS + 1)
    ]


def test_a_trial_that_is_over_a_limit_for_good_is_cut_at_once(tmp_path):
    searcher = limited()
    runs = train_all(
        searcher, CertificateScheduler(searcher), reports, 120, CertificateStopper(searcher, 0.03)
    )
    over = [each for each in runs[8:] if each.config["x"] > 0.5]
    assert sum(each.sent == 1 for each in over) > len(over) / 2
    found = reopened(searcher.certificate(), tmp_path)
    assert found.reason == "target"
    assert 0 <= BEST_WITHIN - sized(found.best_config)["score"] <= found.gap


def test_a_size_that_is_reported_before_any_training_is_enough():
    searcher = limited()
    runs = train_all(
        searcher, CertificateScheduler(searcher), lambda c: [{"cost": sized(c)["cost"]}, *reports(c)], 30
    )
    assert searcher.certificate().unused["over_limit"] == sum(each.sent == 1 for each in runs) > 0


@pytest.mark.parametrize("power", [-1, 1], ids=["falling", "adding_up"])
def test_a_metric_that_moves_is_not_taken_as_it_stood_at_the_cut(power):
    def train(config):
        return reports(config, lambda final, epoch: final * (epoch / EPOCHS) ** power)

    searcher = limited()
    runs = train_all(searcher, CertificateScheduler(searcher), train, 40)
    trials = study_of(searcher).search.evidence.trials
    cut = [(run, trial.forecast.others) for run, trial in zip(runs, trials, strict=True) if run.cut]
    assert len(cut) > 5
    assert all(others[0][1] == pytest.approx(sized(run.config)["cost"]) for run, others in cut)
    assert 0.47 < searcher.certificate().best_config["x"] <= 0.5


def test_for_a_front_only_dominated_trials_are_cut(tmp_path):
    searcher = two_objectives()
    runs = train_all(searcher, CertificateScheduler(searcher), reports, 60)
    found = reopened(searcher.certificate(), tmp_path)
    assert any(each.cut for each in runs)
    assert min(each.estimates["cost"] for each in found.front) < 1.2  # whose score is far from the best
    assert is_covered(found)
