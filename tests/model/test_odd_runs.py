"""Runs that are tried again, very wide, or on metrics at the edge of what a model expects."""

import numpy as np
import pytest
from ray import tune

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from cgp_ray.cli import main
from tests.support.driving import PLANE, cone, drive, make, start

GRID = {"x": tune.choice([0.0, 0.3, 0.6]), "y": tune.choice([0.1, 0.4, 0.7, 1.0])}


def broken(config):
    return 1 / 0


@pytest.mark.parametrize("space", [GRID, PLANE], ids=["finite", "continuous"])
@pytest.mark.parametrize("trials", [5, 200], ids=["interrupted", "gave up"])
def test_a_new_experiment_forgets_one_in_which_every_trial_failed(space, trials, tmp_path):
    first = {"x": 0.6, "y": 0.4}
    searcher = make(space, points_to_evaluate=[first])
    drive(searcher, broken, trials)
    searcher.save(tmp_path / "state.json")
    restored = CGPSearcher(points_to_evaluate=[first])
    restored.restore(tmp_path / "state.json")
    assert restored.certificate().unused["failed"] >= 5  # reading it forgets nothing

    for each in (searcher, restored):
        each.set_search_properties("score", "max", space, num_samples=20)
        assert drive(each, cone, 20)[0] == first
        certificate = each.certificate()
        assert certificate.unused == {} and cone(certificate.best_config) > 0.9


def test_a_new_experiment_remembers_failures_that_were_given_or_came_beside_results():
    searcher = make()
    searcher.add_evaluated_point({"x": 0.9, "y": 0.9}, 0.0, error=True)
    searcher.set_search_properties("score", "max", PLANE)
    drive(searcher, cone, 1)
    drive(searcher, broken, 2)
    searcher.set_search_properties("score", "max", PLANE)
    assert searcher.certificate().unused == {"failed": 3}


def test_the_model_does_not_stop_a_wide_run_on_blind_trials_alone():
    searcher = make()
    drive(searcher, cone, 600, workers=128, stopper=CertificateStopper(searcher, 0.02))
    certificate = searcher.certificate()
    assert certificate.reason == "target" and certificate.n_results > 128
    assert 1 - cone(certificate.best_config) <= 0.02


def test_a_wide_run_still_stops_on_a_proof_in_its_first_wave():
    searcher = make(noise=0, metric_range=(0, 1))
    stopper, running = CertificateStopper(searcher, 0.02), [start(searcher) for _ in range(64)]
    searcher.on_trial_complete(running[0][0], {"score": 1.0})
    assert stopper.stop_all()


@pytest.mark.parametrize("mode", ["max", "min"])
def test_a_model_certificate_stays_in_the_declared_range(mode, tmp_path):
    rng, searcher = np.random.default_rng(0), make(mode=mode, metric_range=(0, 1))
    drive(searcher, lambda config: float((rng.random() < cone(config)) == (mode == "max")), 45)
    certificate = searcher.certificate()
    assert 0 <= certificate.interval[0] <= certificate.estimate <= certificate.interval[1] <= 1
    certificate.save(tmp_path / "certificate.json")
    assert main(["verify", str(tmp_path)]) == 0
    assert Certificate.load(tmp_path).contains(certificate.best_config)


@pytest.mark.parametrize("variant", ["auto", "adaptive"])
def test_noise_too_small_to_square_is_still_noise(variant):
    rng, searcher = np.random.default_rng(0), make(GRID, variant=variant)
    assert len(drive(searcher, lambda config: 1e-200 * rng.normal(cone(config)), 30)) == 30
    assert searcher.certificate().gap > 0


@pytest.mark.parametrize(("noise", "said"), [(None, True), (0, False)])
def test_a_certificate_says_when_it_only_saw_that_there_is_no_noise(noise, said):
    searcher = make(GRID, noise=noise)
    drive(searcher, cone, 60)
    certificate = searcher.certificate()
    assert certificate.gap == 0
    assert ("taken to be free of noise" in str(certificate)) == said


def test_a_metric_that_never_moves_is_pointed_out():
    searcher = make()
    drive(searcher, lambda config: 1.0, 30)
    assert "All 30 results are equal" in str(searcher.certificate())
