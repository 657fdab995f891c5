"""A proof goes on around a trial that never ends, and up to the edge of a region where trials fail."""

import math

import numpy as np
import pytest
from ray import tune

from cgp_ray import CertificateStopper, CGPSearcher


def prove(seed, *, hangs_at=None, fails=lambda x: False):
    """The certificate for a peak at 0.3, once the stopper fires or 150 trials have started."""
    first = None if hangs_at is None else [{"x": hangs_at}]
    space, rng = {"x": tune.uniform(0, 1)}, np.random.default_rng(seed)
    searcher = CGPSearcher(space, "y", "max", lipschitz=1, noise=1e-3, seed=seed, points_to_evaluate=first)
    stopper = CertificateStopper(searcher, 0.03)
    for trial_id in map(str, range(150)):
        x = searcher.suggest(trial_id)["x"]
        if x != hangs_at:
            searcher.on_trial_complete(trial_id, {"y": rng.normal(1 - abs(x - 0.3), 1e-3)}, error=fails(x))
        if stopper.stop_all():
            break
    return searcher.certificate()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "trouble",
    [{"hangs_at": 0.33}, {"hangs_at": 0.8}, {"fails": lambda x: not 0.1 < x < 0.9}],
    ids=["hang near the peak", "hang far from it", "failures at both ends"],
)
def test_the_stopper_still_fires(trouble, seed):
    certificate = prove(seed, **trouble)
    assert certificate.reason == "target"
    assert abs(certificate.best_config["x"] - 0.3) <= certificate.gap


def test_a_proof_does_not_stall_at_a_very_small_gap():
    space = {"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)}
    searcher = CGPSearcher(space, "score", "max", lipschitz=2, noise=0, seed=0)
    stopper = CertificateStopper(searcher, 1e-4)
    for trial in map(str, range(900)):
        score = 1 - math.dist(searcher.suggest(trial).values(), (0.31, 0.67))
        searcher.on_trial_complete(trial, {"score": score})
        if stopper.stop_all():
            break
    assert searcher.certificate().gap <= 1e-4
