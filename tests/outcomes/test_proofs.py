"""Proofs under limits."""

import math

import pytest
from ray import tune

from benchmarks.tradeoffs.proofs import adversarial_run
from cgp_ray import CertificateStopper
from cgp_ray.searcher import study_of
from tests.outcomes.problems import GRID, counts_first, limited, reopened, sized, with_noise
from tests.support.driving import drive

EXACT = {"score": 0, "cost": 0}


@pytest.mark.parametrize("objective", [sized, counts_first])
def test_configs_proved_over_the_limit_are_left_out(objective, tmp_path):
    searcher = limited(GRID, noise=EXACT)
    assert len(drive(searcher, objective, 99, stopper=CertificateStopper(searcher, 0, basis="proven"))) == 18
    found = reopened(searcher.certificate(), tmp_path)
    assert (found.basis, found.gap, found.best_config) == ("proven", 0, {"x": 0.4, "y": 0.3})
    assert not found.contains({"x": 0.6, "y": 0.3})
    assert found.search_space()["x"].categories == [0.4]


def test_an_untried_config_may_be_within_the_limit_whatever_the_model_thinks():
    searcher = limited(noise=EXACT, lipschitz=3)
    drive(searcher, sized, 60)
    assert searcher.certificate("model").gap < 0.1
    assert searcher.certificate("proven").gap >= 0.5


def test_a_noisy_limit_is_proved_by_repeats(tmp_path):
    searcher = limited(GRID, noise={"score": 0.02, "cost": 1.5})
    stopper = CertificateStopper(searcher, 0.15, basis="proven")
    drive(searcher, with_noise(0.02, 1.5), 1)
    drive(searcher, with_noise(0.02, 1.5, seed=1), 400, stopper=stopper)
    found = reopened(searcher.certificate(), tmp_path)
    assert (found.reason, found.basis, found.best_config["x"]) == ("target", "proven", 0.4)
    assert found.front[0].intervals["cost"][1] <= 10


def test_a_config_that_only_seems_within_is_not_recommended():
    searcher = limited(noise={"score": 0, "cost": 1}, points_to_evaluate=[{"x": 0.45, "y": 0.3}])
    drive(searcher, sized, 1)
    found = searcher.certificate("proven")
    assert (found.best_config, found.gap, found.nearest_miss.config["x"]) == (None, math.inf, 0.45)


def test_a_limit_with_nothing_declared_proves_nothing():
    searcher = limited(GRID, noise=0)
    drive(searcher, sized, 40)
    assert searcher.certificate("proven").best_config is None


def test_infeasible_is_proved_only_once_every_config_is(tmp_path):
    searcher = limited(GRID, ["cost <= 0.5"], noise=EXACT)
    assert len(drive(searcher, sized, 99)) == 18
    found = reopened(searcher.certificate(), tmp_path)
    assert (found.reason, found.basis) == ("infeasible", "proven")


def test_a_refuted_declaration_about_a_limited_metric_voids_the_gap():
    searcher = limited(GRID, noise=EXACT)
    drive(searcher, sized, 18)
    with pytest.warns(UserWarning, match="For 'cost', noise=0 is refuted"):
        searcher.add_evaluated_point({"x": 1.0, "y": 0.3}, {"score": 1.0, "cost": 2.0})
    found = searcher.certificate("proven")
    assert found.refuted
    assert found.gaps == {"score": math.inf}


def test_the_noisy_metrics_share_delta():
    searcher = limited({"x": tune.choice([0, 1])}, ["a <= 1", "b <= 1"], noise={"score": 1, "a": 1, "b": 0})
    evidences = study_of(searcher).ready().optimizer.joint.joints.evidences
    assert sum(each.assumptions.delta for each in evidences if each.assumptions.noise) <= 0.05


def test_a_limit_reported_before_an_interruption_proves_nothing():
    searcher = limited({"x": tune.choice([0, 1])}, noise=EXACT, points_to_evaluate=[{"x": 0}, {"x": 1}])
    drive(searcher, lambda _: {"score": 0.0, "cost": 1.0}, 1)
    searcher.suggest("slow")
    searcher.on_trial_result("slow", report := {"cost": 50.0, "training_iteration": 1})
    searcher.on_trial_complete("slow", report | {"done": False})
    assert searcher.certificate("proven").gap == math.inf


def test_adversarial_runs_give_no_false_proof():
    runs = [adversarial_run(seed) for seed in range(8)]
    assert not any(each["false"] for each in runs)
    assert {each["reason"] for each in runs} >= {"target", "infeasible"}
