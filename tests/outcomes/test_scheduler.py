"""Our scheduler with limits and fronts."""

from cgp_ray import CertificateScheduler, CertificateStopper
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


def test_a_metric_that_starts_over_its_limit_and_falls_is_not_cut_for_that():
    searcher = limited()
    runs = train_all(
        searcher,
        CertificateScheduler(searcher),
        lambda c: reports(c, lambda x, epoch: x * EPOCHS / epoch),
        40,
    )
    assert not any(each.sent == 1 for each in runs if 0.48 < each.config["x"] < 0.5)
    assert sized(searcher.certificate().best_config)["score"] > 0.48


def test_a_cost_that_adds_up_is_not_taken_as_it_stood_at_the_cut():
    searcher = limited()
    train_all(
        searcher,
        CertificateScheduler(searcher),
        lambda c: reports(c, lambda x, epoch: x * epoch / EPOCHS),
        50,
    )
    found = searcher.certificate()
    assert found.n_cut > 5
    assert 0.48 < found.best_config["x"] <= 0.5
    assert not found.contains({"x": 0.7, "y": 0.3})


def test_for_a_front_only_dominated_trials_are_cut(tmp_path):
    searcher = two_objectives()
    runs = train_all(searcher, CertificateScheduler(searcher), reports, 60)
    found = reopened(searcher.certificate(), tmp_path)
    assert any(each.cut for each in runs)
    assert min(each.estimates["cost"] for each in found.front) < 1.2  # whose score is far from the best
    assert is_covered(found)
