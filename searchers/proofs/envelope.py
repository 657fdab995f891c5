"""The Lipschitz envelope U(x), and an upper bound on its maximum that is never too low."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from searchers.slope import Slope
from searchers.space import Array, Space

_CHUNK = 2_000_000  # entries in the largest matrix built at once
_BATCH = 64  # the most boxes split together
_ROUND = 50_000  # the fixed cost of splitting a batch, in units of work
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

    def only(self, cones: Array) -> Envelope:
        """The envelope of some of the cones, which is nowhere lower."""
        return Envelope(self.space, self.points[cones], self.heights[cones], self.slope, self.cap)

    def with_cone(self, point: Array, height: float) -> Envelope:
        points, heights = np.vstack([self.points, point]), np.append(self.heights, height)
        return Envelope(self.space, points, heights, self.slope, self.cap)


@dataclass(frozen=True)
class Maximum:
    """``reached <= max U <= bound``, with U(``point``) = ``reached`` when a point was found."""

    bound: float
    reached: float = -math.inf
    point: Array | None = None


@dataclass(frozen=True)
class _Boxes:
    """Neighbouring boxes, an upper bound on U over each, and the cones that can matter there."""

    low: Array
    high: Array
    bounds: Array
    envelope: Envelope

    def only(self, boxes: Array) -> _Boxes:
        return _Boxes(self.low[boxes], self.high[boxes], self.bounds[boxes], self.envelope)

    def batches(self) -> list[_Boxes]:
        """These boxes, or two halves of them if they are many, each without the cones that stay above it."""
        if len(self.bounds) <= _BATCH:
            return [self] if len(self.bounds) else []
        space, slope = self.envelope.space, self.envelope.slope
        assert slope is not None
        middles = (self.low + self.high) / 2
        spread = np.minimum(middles.std(axis=0), 0.5)
        axis = np.where(space.branching & (spread > 0), math.inf, spread * np.asarray(slope.value)).argmax()
        halves = []
        for boxes in np.array_split(np.argsort(middles[:, axis], kind="stable"), 2):
            low, high, bounds = self.low[boxes], self.high[boxes], self.bounds[boxes]
            rise = slope.nearest(space, low.min(axis=0), high.max(axis=0), self.envelope.points)
            envelope = self.envelope.only(self.envelope.heights + rise <= bounds.max())
            halves.append(_Boxes(low, high, bounds, envelope))
        return halves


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
        floor: the bound is refined until it is exact to 0.2% of its height above this.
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
    whole = _Boxes(low, high, box_bounds(envelope, low, high), envelope)
    order = itertools.count()
    heap = [(-float(whole.bounds[0]), next(order), whole)]
    reached, point, settled = -math.inf, None, -math.inf
    enough = -math.inf
    while heap and work > 0 and -heap[0][0] > enough and (threshold is None or reached <= threshold):
        boxes = heapq.heappop(heap)[2]
        centres = space.snap((boxes.low + boxes.high) / 2)
        values = boxes.envelope(centres)
        if values.max() > reached:
            point = centres[values.argmax()]
            reached = float(envelope(point[None])[0])
        enough = _close_enough(reached, floor) if threshold is None else threshold
        low, high, single = split(space, envelope.slope, boxes.low, boxes.high)
        halves = _Boxes(low, high, box_bounds(boxes.envelope, low, high), boxes.envelope)
        done = halves.bounds <= enough
        settled = max(
            settled, boxes.bounds[single].max(initial=settled), halves.bounds[done].max(initial=settled)
        )
        for batch in halves.only(~done).batches():
            heapq.heappush(heap, (-float(batch.bounds.max()), next(order), batch))
        work -= 4 * len(centres) * len(boxes.envelope.points) * space.dim + _ROUND
    return Maximum(float(max(settled, -heap[0][0] if heap else -math.inf)), reached, point)


def _close_enough(reached: float, floor: float) -> float:
    return max(floor, reached + 0.002 * (reached - floor)) if math.isfinite(floor) else reached


def box_bounds(envelope: Envelope, low: Array, high: Array) -> Array:
    """An upper bound on U over each box: the lowest cone, taken at the box's farthest point."""
    assert envelope.slope is not None
    rise = envelope.slope.farthest(envelope.space, low, high, envelope.points)
    return (envelope.heights + rise).min(axis=1, initial=envelope.cap)


def split(space: Space, slope: Slope, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Halve each box along the axis where U can vary most. Also says which boxes could not be split.

    No cone covers a box that spans branches, so that is split between them first.
    """
    if space.dim == 0:
        return low[:0], high[:0], np.ones(len(low), dtype=bool)
    width = np.minimum(high - low, 1.0)
    width = np.where(width > 1e-13, width, 0.0) * space.active_within(low, high)
    width = np.where(space.branching & (width > 0), math.inf, width * np.asarray(slope.value))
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
    snapped = envelope.space.snap(envelope.points)
    on_grid = (np.abs(snapped - envelope.points) < 1e-14).all(axis=1)
    points, which = np.unique(snapped[on_grid], axis=0, return_inverse=True)
    if len(points) < envelope.space.size:
        return Maximum(envelope.cap, envelope.cap)
    heights = np.full(len(points), envelope.cap)
    np.minimum.at(heights, which.ravel(), envelope.heights[on_grid])
    return Maximum(float(heights.max()), float(heights.max()), points[heights.argmax()])
