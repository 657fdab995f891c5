"""Leaps: trials that redraw a few parameters of a promising config, each over its whole range.

On a rugged objective, such as a walking policy, the fitted model takes most of the differences between
results for noise, and a region's centre settles on a middling config. Leaps are steered by a kernel that is
never fitted, so it cannot do that: it follows a high result until the trials around it show that it was luck.
A heuristic: no claim rests on it.
"""

from __future__ import annotations

import math

import numpy as np

from searchers.model.gp import Kernel, Posterior
from searchers.model.surrogate import Model
from searchers.space import Array

# Leaps teach a trend less than a region's own trials do. So they start only once the model leaves the first
# share of the results' variance unexplained, and reach their most at the second.
_UNEXPLAINED, _MOST_LEAPS = (0.2, 0.6), 0.75
_LENGTH = 0.7  # as a share of the distance between two random configs
_NOISE = 0.3  # one result's variance, beside the process's 1
_SIZE = (
    100.0  # of the results, so that the trend is nothing and far from any trial an ordinary one is expected
)
_REDRAWN, _FEWEST_REDRAWN = 0.1, 2  # a share of the axes, and a number of them, on average
_FEWEST_AXES = 8  # with fewer, a leap keeps too little of its config
_DRAWS = 50


def leap_share(unexplained: float, axes: int) -> float:
    """The share of a region's trials that should be leaps."""
    return float(np.interp(unexplained, _UNEXPLAINED, (0.0, _MOST_LEAPS))) if axes >= _FEWEST_AXES else 0.0


def leaps(model: Model, rng: np.random.Generator) -> Array:
    """Leaps from the config with the best posterior mean, by falling mean plus standard deviation."""
    space, data = model.space, model.data
    y = _SIZE * data.y / (math.sqrt(np.mean(data.y**2)) or 1.0)
    lengths = np.full_like(model.kernel.lengths, _LENGTH * math.sqrt(model.features.width / 6))
    kernel = Kernel(lengths, _SIZE**2, 0.0, 0.0, 0 * model.kernel.additive, _NOISE * _SIZE**2)
    posterior = Posterior(kernel, data.inputs, y, kernel.noise / data.count)

    start = model.points[posterior.fitted()[0].argmax()]
    active = space.active(start)
    redrawn = ~active | (rng.random((_DRAWS, space.dim)) < max(_REDRAWN, _FEWEST_REDRAWN / active.sum()))
    points = space.snap(np.where(redrawn, space.sample(rng, _DRAWS), start))
    mean, variance = posterior.predict(model.features(points))
    return points[np.argsort(-(mean + np.sqrt(variance)), kind="stable")]
