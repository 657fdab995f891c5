"""A box around the active set: a range on each numeric axis, and a set of categories on the others."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from searchers.claim import Claim
from searchers.proofs.envelope import WORK, Envelope, box_bounds, split
from searchers.space import Array, Space

_LISTED = 20_000  # a finite space up to this size is looked at point by point
_CLOSE = 2e-3  # a side of the box is refined until it is this close to a point known to be active
_BATCH = 256
_PAD = 0.02  # added to each side of a box that was found by search


@dataclass
class Hull:
    """``low..high`` on each axis, and for each categorical axis which of its categories are ``kept``.

    A point or a box counts only on the axes that are active in it.
    """

    space: Space
    low: Array
    high: Array
    kept: dict[int, Array]

    @classmethod
    def of(cls, space: Space, low: Array, high: Array) -> Hull:
        """The least hull of the boxes with these corners, one box a row."""
        kept = {int(k): np.zeros(int(space.sizes[k]), dtype=bool) for k in np.flatnonzero(space.categorical)}
        hull = cls(space, np.full(space.dim, math.inf), np.full(space.dim, -math.inf), kept)
        hull.add(low, high)
        return hull

    @classmethod
    def whole(cls, space: Space) -> Hull:
        return cls.of(space, space.low[None], space.high[None])

    def add(self, low: Array, high: Array) -> None:
        active = self.space.active_within(low, high)
        self.low = np.minimum(self.low, low.min(axis=0, initial=math.inf, where=active))
        self.high = np.maximum(self.high, high.max(axis=0, initial=-math.inf, where=active))
        for k, kept in self.kept.items():
            for first, last in set(
                zip(low[active[:, k], k].tolist(), high[active[:, k], k].tolist(), strict=True)
            ):
                kept[int(first) : int(last) + 1] = True

    def on(self) -> Array:
        """Which axes are active in some branch that is kept."""
        on = np.ones(self.space.dim, dtype=bool)
        for k, condition in self.space.conditions.items():
            on[k] = on[condition.parent] and self.kept[condition.parent][list(condition.categories)].any()
        return on

    def overhang(self, low: Array, high: Array) -> Array:
        """How far each box sticks out, on the axis where it does most."""
        out = np.maximum(self.low - low, high - self.high)
        for k, kept in self.kept.items():
            missing = np.append(0, np.cumsum(~kept))
            out[:, k] = missing[high[:, k].astype(int) + 1] > missing[low[:, k].astype(int)]
        return out.max(axis=1, initial=0.0, where=self.space.active_within(low, high))


def envelope_hull(envelope: Envelope, level: float, known: Array, work: int = 5 * WORK) -> Hull:
    """A hull of every x with U(x) >= ``level``, and of ``known``. Out of work means wider, never wrong.

    Branch and bound: a box is dropped only when U is below the level all over it, or when it lies within
    the hull of points seen to be active. Whatever boxes are left at the end are added whole.
    """
    space = envelope.space
    level -= 1e-12 * max(abs(level), float(np.abs(envelope.heights).max(initial=0.0)))  # for rounding
    hull = Hull.of(space, known, known)
    if space.size <= _LISTED:
        active = space.everything()[envelope(space.everything()) >= level]
        hull.add(active, active)
        return hull
    if envelope.slope is None or len(envelope.points) == 0:
        return Hull.whole(space)
    rng = np.random.default_rng(0)
    flat = (np.asarray(envelope.slope.value) == 0) & ~space.branching  # never split, as U does not vary there
    hull.low[flat], hull.high[flat] = space.low[flat], space.high[flat]
    for k in np.flatnonzero(flat & space.categorical).tolist():
        hull.kept[k][:] = True
    points = _toward_faces(space, rng, space.sample(rng, 4 * _BATCH))
    low, high = space.low[None], space.high[None]
    left = Hull.of(space, known, known)
    while work > 0:
        active = points[envelope(points) >= level]
        hull.add(active, active)
        overhang = hull.overhang(low, high)
        left.add(low[overhang <= _CLOSE], high[overhang <= _CLOSE])
        order = np.argsort(-overhang, kind="stable")[: np.count_nonzero(overhang > _CLOSE)]
        top, rest = order[:_BATCH], order[_BATCH:]
        new_low, new_high, whole = split(space, envelope.slope, low[top], high[top])
        left.add(low[top][whole], high[top][whole])
        alive = box_bounds(envelope, new_low, new_high) >= level
        new_low, new_high = new_low[alive], new_high[alive]
        low, high = np.vstack([low[rest], new_low]), np.vstack([high[rest], new_high])
        if len(low) == 0:
            break
        points = space.canonical(np.where(rng.random(new_low.shape) < 0.5, new_low, new_high))
        work -= 4 * len(top) * max(len(envelope.points), 100) * space.dim + 16 * low.size
    hull.add(low, high)
    return Hull(
        space,
        np.minimum(hull.low, left.low),
        np.maximum(hull.high, left.high),
        {k: kept | left.kept[k] for k, kept in hull.kept.items()},
    )


def searched_hull(space: Space, claim: Claim, tried: Array) -> Hull:
    """A hull of the active points that a search finds, with a margin. It can miss a small island."""
    assert claim.row is not None
    hull = Hull.of(space, tried[[claim.row]], tried[[claim.row]])
    rng = np.random.default_rng(0)
    listed = space.size <= _LISTED
    points = space.everything() if listed else np.vstack([tried[-2000:], space.sample(rng, 2048)])
    margins = claim.margin(points)
    for _ in range(0 if listed else 12):
        active = points[margins >= 0]
        hull.add(active, active)
        outside = np.flatnonzero(hull.overhang(points, points) > 0)
        almost = points[outside[np.argsort(-margins[outside])[:32]]]
        ends = active[np.append(active.argmin(axis=0), active.argmax(axis=0))] if len(active) else almost
        parents = np.resize(np.vstack([ends, almost, tried[[claim.row]]]), (512, space.dim))
        children = space.perturb(rng, parents, 0.3 * 0.02 ** rng.random((len(parents), 1)))
        children[::3] = _toward_faces(space, rng, children[::3])
        points, margins = np.vstack([points, children]), np.append(margins, claim.margin(children))
    hull.add(points[margins >= 0], points[margins >= 0])
    pad = np.where(space.categorical | listed, 0.0, _PAD)
    low, high = space.rounded(np.array([hull.low - pad, hull.high + pad]))
    return Hull(space, low, high, hull.kept)


def _toward_faces(space: Space, rng: np.random.Generator, points: Array) -> Array:
    """``points`` with some numeric coordinates moved to an end of their axis."""
    moved = (
        (rng.random(points.shape) < 1 / max(space.dim, 2) ** 0.5) & ~space.categorical & space.active(points)
    )
    return np.where(moved, np.where(rng.random(points.shape) < 0.5, space.low, space.high), points)
