"""Which parameters matter, according to the model."""

from __future__ import annotations

import numpy as np

from searchers.model.features import Features
from searchers.model.gp import Posterior
from searchers.space import Array

_POINTS = 128


def importance(features: Features, posterior: Posterior, tried: Array) -> Array | None:
    """Each axis's total effect on the posterior mean, as a share of the sum of all of them.

    That is the mean squared change when the axis alone is drawn afresh (Jansen's estimator of the Sobol
    index), so an interaction counts for every axis in it, and a parameter that is often off counts for less.
    One that was off at all the ``tried`` points has no effect that the model could know of.
    """
    space = features.space
    cube, fresh = np.random.default_rng(0).random((2, _POINTS, space.dim))
    base = posterior.mean(features(space.from_cube(cube)))
    effects = np.zeros(space.dim)
    for k in np.flatnonzero(space.active(tried).any(axis=0)):
        moved = cube.copy()
        moved[:, k] = fresh[:, k]
        effects[k] = np.mean((posterior.mean(features(space.from_cube(moved))) - base) ** 2)
    return effects / effects.sum() if effects.sum() > 0 else None
