"""The true Lipschitz constants of the test functions, which the paper's experiments take as known."""

from functools import cache

import numpy as np

from benchmarks.tasks.functions import FUNCTIONS
from searchers.space import Array

_STEP = 1e-6
_NEEDLE_RESOLUTION = 0.01


@cache
def true_slope(name: str) -> float:
    """The steepest gradient that a search finds, plus 1%.

    The needle is infinitely steep at its peak, so it gets the slope that holds for points 0.01 or more apart.
    """
    function = FUNCTIONS[name]
    if name == "needle":
        beside = np.add(function.optimum, (_NEEDLE_RESOLUTION, 0))
        return float(1 - function(beside)) / _NEEDLE_RESOLUTION

    def steepness(points: Array) -> Array:
        rises = function(points[:, None] + _STEP * np.eye(function.dimension)) - function(points)[:, None]
        return np.linalg.norm(rises, axis=1) / _STEP

    rng = np.random.default_rng(0)
    shape = (500, function.dimension)
    points = np.vstack(
        [rng.random(shape), rng.integers(2, size=shape), rng.normal(function.optimum, 0.02, shape)]
    )
    for spread in np.geomspace(0.3, 0.001, 60):
        points = np.clip(points, 0, 1 - _STEP)
        best = points[np.argsort(-steepness(points))[:30]]
        children = best.repeat(10, axis=0)
        moves = rng.normal(0, spread, children.shape) * (rng.random(children.shape) < 0.4)
        points = np.vstack([best, children + moves])
    return 1.01 * float(steepness(best).max())
