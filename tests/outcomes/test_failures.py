"""A region where trials fail is a limit too."""

import numpy as np
from ray import tune

from cgp_ray import CertificateStopper
from searchers.model.feasibility import Classifier
from searchers.model.features import Features
from searchers.space import Real, Space
from tests.support.driving import drive, make


def test_a_best_config_beside_a_region_that_fails():
    """Without the classifier over half of the trials fail, and the run does not stop."""
    rng = np.random.default_rng(0)

    def too_large(config):
        return config["batch"] * config["width"] > 2**14

    def objective(config):
        if too_large(config):
            raise FloatingPointError("out of memory")
        return (
            0.01 * np.log2(config["batch"] * config["width"])
            - (config["lr"] - 0.4) ** 2
            + rng.normal(0, 1e-3)
        )

    space = dict.fromkeys(["batch", "width"], tune.loguniform(8, 1024)) | {"lr": tune.uniform(0, 1)}
    searcher = make(space)
    configs = drive(searcher, objective, 150, stopper=CertificateStopper(searcher, 0.02))
    found = searcher.certificate()
    assert found.reason == "target"
    assert 0.14 - found.estimate <= found.gap
    assert sum(map(too_large, configs)) <= len(configs) / 3


def test_failures_that_strike_anywhere_draw_no_boundary():
    """It allows 2 in 40."""
    space, drawn = Space([Real()] * 8), 0
    features = Features(space)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        drawn += Classifier.of(features, space.sample(rng, 60), rng.random(60) > 0.2) is not None
    assert drawn <= 2
