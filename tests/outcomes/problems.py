"""A score that rises with size, and a cost that does too."""

import math

import numpy as np
from ray import tune

from cgp_ray import Certificate, CGPSearcher
from cgp_ray.certificate.verify import verify
from tests.support.driving import PLANE, make

GRID = {"x": tune.choice([0.0, 0.2, 0.4, 0.6, 0.8, 1.0]), "y": tune.choice([0.0, 0.3, 0.6])}
LIMIT = ["cost <= 10"]  # which holds up to x = 0.5
BEST_WITHIN = 0.5


def sized(config):
    return {"score": config["x"] - (config["y"] - 0.3) ** 2, "cost": 100 ** config["x"]}


def with_noise(score=0.0, cost=0.0, seed=0):
    rng = np.random.default_rng(seed)

    def objective(config):
        true = sized(config)
        return {"score": true["score"] + score * rng.normal(), "cost": true["cost"] + cost * rng.normal()}

    return objective


def counts_first(config):
    """It returns at once if it is too large."""
    result = sized(config)
    return result if result["cost"] <= 10 else {"cost": result["cost"]}


def limited(space=PLANE, limits=LIMIT, **arguments):
    return make(space, outcome_constraints=limits, **arguments)


def two_objectives(space=PLANE, **arguments):
    return CGPSearcher(space, ["score", "cost"], ["max", "min"], **{"seed": 0, **arguments})


def is_covered(certificate, most=math.inf):
    """Whether every best config for a cost of up to ``most`` is matched to within the gaps."""
    have, gaps = [sized(each.config) for each in certificate.front], certificate.gaps
    return all(
        any(m["score"] >= x - gaps["score"] and m["cost"] <= 100**x + gaps["cost"] for m in have)
        for x in np.linspace(0, 1, 201)
        if 100**x <= most
    )


def reopened(certificate, folder):
    """After a save, with its claim checked."""
    certificate.save(folder / "certificate.json")
    loaded = Certificate.load(folder)
    assert loaded == certificate
    assert verify(loaded).faults == []
    return loaded
