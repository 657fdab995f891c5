"""The Lipschitz envelope U(x), and an upper bound on its maximum that is never too low."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from searchers.slope import Slope
from searchers.space import Array, Space

_CHUNK = 2_000_000  # entries in the largest matrix built at once
_BATCH = 128  # boxes split in one round
WORK = 40_000_000  # box-cone-axis products that one bound may spend: a few tenths of a second


@dataclass(frozen=True)
class Envelope:
    """U(x) = min_i (UCB_i + L d(x, x_i)), equation (1), and never above ``cap``.

    With no slope each height bounds its own point only.
    """

    space: Space
    points: Array
    heights: Array
    slope: Slope | None
    cap: float = math.inf

    def cones(self, points: Array) -> Array:
        """UCB_i + L d(x, x_i) for each x in ``points`` (rows) and each i (columns)."""
        if self.slope is None:
            apart = Slope(1.0).rise(self.space, points, self.points) > 0
            return np.where(apart, math.inf, self.heights)
        return self.heights + self.slope.rise(self.space, points, self.points)

    def __call__(self, points: Array) -> Array:
        step = max(1, _CHUNK // max(1, len(self.points)))
        values = np.empty(len(points))
        for start in range(0, len(points), step):
            values[start : start + step] = self.cones(points[start : start + step]).min(1, initial=self.cap)
        return values

    def with_cone(self, point: Array, height: float) -> Envelope:
        points, heights = np.vstack([self.points, point]), np.append(self.heights, height)
        return Envelope(self.space, points, heights, self.slope, self.cap)


@dataclass(frozen=True)
class Maximum:
    """``reached <= max U <= bound``, with U(``point``) = ``reached`` when a point was found.

    ``low`` and ``high`` are the boxes that were not ruled out, and ``bounds`` caps U on each.
    """

    bound: float
    reached: float = -math.inf
    point: Array | None = None
    low: Array = field(default_factory=lambda: np.empty((0, 0)))
    high: Array = field(default_factory=lambda: np.empty((0, 0)))
    bounds: Array = field(default_factory=lambda: np.empty(0))


def maximum(
    envelope: Envelope,
    *,
    floor: float = -math.inf,
    threshold: float | None = None,
    box: tuple[Array, Array] | None = None,
    work: int = WORK,
) -> Maximum:
    """Bound max U from above, by branch and bound over boxes. Out of work means looser, never wrong.

    Args:
        envelope: U.
        floor: the bound is refined until it is exact to 1% of its height above this.
        threshold: instead, refine only until it is known on which side of this value max U lies.
        box: the corners of the part of the space to search, which must be points of the space.
        work: the budget, in products of boxes, cones and axes.
    """
    space = envelope.space
    if envelope.slope is None:
        return _maximum_without_slope(envelope)
    if len(envelope.points) == 0:
        return Maximum(envelope.cap)
    low, high = (corner[None, :].astype(float) for corner in box or (space.low, space.high))
    bounds = box_bounds(envelope, low, high)
    reached, point, settled = -math.inf, None, -math.inf
    cost = 4 * max(len(envelope.points), 100) * max(space.dim, 1)
    while len(bounds) and work > 0:
        top = np.argsort(-bounds, kind="stable")[: max(1, min(_BATCH, _CHUNK // len(envelope.points)))]
        centres = space.snap((low[top] + high[top]) / 2)
        values = envelope(centres)
        if values.max() > reached:
            reached, point = float(values.max()), centres[values.argmax()]
        if threshold is not None and reached > threshold:
            break
        new_low, new_high, whole = split(space, envelope.slope, low[top], high[top])
        settled = max(settled, bounds[top][whole].max(initial=-math.inf))
        rest = np.ones(len(bounds), dtype=bool)
        rest[top] = False
        low, high = np.vstack([low[rest], new_low]), np.vstack([high[rest], new_high])
        bounds = np.concatenate([bounds[rest], box_bounds(envelope, new_low, new_high)])
        enough = threshold if threshold is not None else _close_enough(reached, floor)
        keep = bounds > enough
        settled = max(settled, bounds[~keep].max(initial=-math.inf))
        low, high, bounds = low[keep], high[keep], bounds[keep]
        work -= cost * len(top)
    return Maximum(float(max(settled, bounds.max(initial=-math.inf))), reached, point, low, high, bounds)


def _close_enough(reached: float, floor: float) -> float:
    return max(floor, reached + 0.01 * (reached - floor)) if math.isfinite(floor) else reached


def box_bounds(envelope: Envelope, low: Array, high: Array) -> Array:
    """An upper bound on U over each box: the lowest cone, taken at the box's farthest point."""
    assert envelope.slope is not None
    rise = envelope.slope.farthest(envelope.space, low, high, envelope.points)
    return (envelope.heights + rise).min(axis=1, initial=envelope.cap)


def split(space: Space, slope: Slope, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Halve each box along the axis where U can vary most. Also says which boxes could not be split."""
    if space.dim == 0:
        return low[:0], high[:0], np.ones(len(low), dtype=bool)
    width = np.minimum(high - low, 1.0)
    width = np.where(width > 1e-13, width, 0.0) * np.asarray(slope.value)
    whole = width.max(axis=1) <= 0
    low, high, axes = low[~whole], high[~whole], width[~whole].argmax(axis=1)
    index = np.arange(len(low))
    start, end = low[index, axes], high[index, axes]
    middle = (start + end) / 2
    left_end = np.where(space.categorical[axes], np.floor(middle), middle)
    right_start = left_end + space.categorical[axes]
    for k, axis in space.integers:
        on = axes == k
        level = np.minimum(axis.level(middle[on]), axis.level(end[on]) - 1)
        left_end[on], right_start[on] = axis.position(level), axis.position(level + 1)
    left_high, right_low = high.copy(), low.copy()
    left_high[index, axes], right_low[index, axes] = left_end, right_start
    return np.vstack([low, right_low]), np.vstack([left_high, high]), whole


def _maximum_without_slope(envelope: Envelope) -> Maximum:
    """The cap, unless every point of a finite space has a height of its own."""
    if len(envelope.points) < envelope.space.size:
        return Maximum(envelope.cap, envelope.cap)
    points, which = np.unique(envelope.points, axis=0, return_inverse=True)
    if len(points) < envelope.space.size:
        return Maximum(envelope.cap, envelope.cap)
    heights = np.full(len(points), envelope.cap)
    np.minimum.at(heights, which.ravel(), envelope.heights)
    return Maximum(float(heights.max()), float(heights.max()), points[heights.argmax()])
