"""Whether the model's mean is still rising where the range of a parameter ends."""

from __future__ import annotations

import math

import numpy as np

from searchers.model.surrogate import Model
from searchers.space import Array, Space

_NEAR = 0.1  # the share of a range that counts as its end
_INWARD = np.array([0.0, _NEAR, 0.3])  # where the mean is compared, as shares of the range from that end
_SURE = 2.0  # standard deviations
_LEAST_RISE = 0.02  # of the distance from an ordinary config to the best


def end_near(space: Space, point: Array, k: int) -> int | None:
    """0 or 1 if ``point`` is at the low or the high end of the numeric axis ``k``."""
    if space.categorical[k] or space.sizes[k] < 2 or not space.active(point)[k]:
        return None
    return 0 if point[k] <= _NEAR else 1 if point[k] >= 1 - _NEAR else None


def rise(model: Model, point: Array, k: int, end: int) -> float:
    """How clearly the mean through ``point`` rises to the ``end`` of axis ``k``.

    From 1 on the rise is both beyond the model's doubt and large enough to matter.
    """
    space = model.space
    line = np.tile(point, (len(_INWARD), 1))
    line[:, k] = np.abs(end - np.maximum(_INWARD, [0, *[1 / (space.sizes[k] - 1)] * 2]))
    mean, covariance = model.posterior.joint(model.features(space.rounded(line)))
    mean = mean - model.hazard(line)
    if mean[0] <= mean[1]:
        return 0.0
    sd = math.sqrt(max(covariance[0, 0] + covariance[2, 2] - 2 * covariance[0, 2], 1e-18))
    size = float(model.undo(mean[0]) - model.undo(mean[2])) / model.warp.depth
    return min(float(mean[0] - mean[2]) / sd / _SURE, size / _LEAST_RISE)
