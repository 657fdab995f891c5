"""Leaps: trials that redraw a few parameters of a promising config, each over its whole range.

On a rugged objective, such as a walking policy, a region's fitted model takes most of the differences between
results for noise, and its centre settles on a middling config. The process that steers leaps is never fitted,
so it cannot do that: it follows a high result until the trials around it show that it was luck.
A heuristic: no claim rests on it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from searchers.evidence.trials import Evidence
from searchers.model.features import Features
from searchers.model.gp import cholesky
from searchers.model.warp import Warp
from searchers.proposals.trust_region.local_model import distances
from searchers.space import Array

# Leaps teach a trend less than a region's own trials do. So they start only once its model leaves the first
# share of the results' variance unexplained, and reach their most at the second.
_UNEXPLAINED, _MOST_LEAPS = (0.2, 0.8), 0.75
_LATEST, _BEST = 400, 100  # configs modelled
_OPENING = 12  # results that set the level which the process expects far from any trial
_LENGTH = 0.7  # as a share of the distance between two random configs
_NOISE = 0.3  # one result's variance, beside the process's 1
_REDRAWN, _FEWEST_REDRAWN = 0.1, 2  # a share of the axes, and a number of them, on average
_FEWEST_AXES = 8  # with fewer, a leap keeps too little of its config
_DRAWS = 50


def leap_share(unexplained: float, axes: int) -> float:
    """The share of a region's trials that should be leaps."""
    return float(np.interp(unexplained, _UNEXPLAINED, (0.0, _MOST_LEAPS))) if axes >= _FEWEST_AXES else 0.0


def leaps(evidence: Evidence, features: Features, rng: np.random.Generator) -> Array:
    """Leaps from the config with the best posterior mean, by falling mean plus standard deviation."""
    space, tried = evidence.space, np.flatnonzero(evidence.count)
    rows = np.union1d(tried[-_LATEST:], tried[np.argsort(evidence.mean[tried], kind="stable")[-_BEST:]])
    y = Warp.of(evidence.results[1], _OPENING)(evidence.mean[rows])
    y /= math.sqrt(np.mean(y**2)) or 1.0
    length = _LENGTH * math.sqrt(space.dim / 6)
    z = features(evidence.points[rows]).z / length
    prior = _matern(z, z)
    factor = cholesky(prior + np.diag(_NOISE / evidence.count[rows]))
    weights = cho_solve((factor, True), y)

    start = evidence.points[rows[(prior @ weights).argmax()]]
    redrawn = rng.random((_DRAWS, space.dim)) < max(_REDRAWN, _FEWEST_REDRAWN / space.dim)
    points = np.where(redrawn, space.sample(rng, _DRAWS), start)
    cross = _matern(z, features(points).z / length)
    variance = 1 - (solve_triangular(factor, cross, lower=True) ** 2).sum(axis=0)
    return points[np.argsort(-(weights @ cross + np.sqrt(np.maximum(variance, 0.0))), kind="stable")]


def _matern(a: Array, b: Array) -> Array:
    s = math.sqrt(5) * distances(a, b)
    return (1 + s + s * s / 3) * np.exp(-s)
