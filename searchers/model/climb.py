"""A cheap search for the high points of a score over the whole space."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from searchers.space import Array, Space

_OVERHANG = 0.15  # a redrawn number falls at each end of its range with about this chance


def climb(
    space: Space,
    score: Callable[[Array], Array],
    rng: np.random.Generator,
    *,
    near: Array,
    effort: int,
) -> tuple[Array, Array]:
    """Points and their scores, best first: some at random and ``effort`` of them ``near`` given ones (the
    earlier the more), then refined.

    A finite space no larger than four times ``effort`` is scored whole.
    """
    if space.size <= 4 * effort:
        points = space.everything()
        scores = score(points)
    else:
        around = near[(len(near) * rng.random(effort) ** 2).astype(int)]
        points = np.vstack([near, space.sample(rng, effort // 2), _vary(space, rng, around, 0.4)])
        scores = score(points)
        for largest in (0.3, 0.15, 0.08):
            parents = points[np.argsort(-scores, kind="stable")[: effort // 24]].repeat(10, axis=0)
            children = _vary(space, rng, parents, largest)
            points, scores = np.vstack([points, children]), np.append(scores, score(children))
    order = np.argsort(-scores, kind="stable")
    return points[order], scores[order]


def switch(space: Space, rng: np.random.Generator, points: Array, k: int, category: float) -> Array:
    """``points`` with axis ``k`` at ``category``. What that switches on is drawn afresh."""
    moved = np.where(space.active(points), points, _anywhere(space, rng, len(points)))
    moved[:, k] = category
    return space.snap(moved)


def _vary(space: Space, rng: np.random.Generator, points: Array, largest: float) -> Array:
    """Neighbours of ``points``: half take a step of up to ``largest``, half redraw a parameter or two."""
    stepping, kept = points[::2], points[1::2]
    stepped = space.perturb(rng, stepping, largest * 0.1 ** rng.random((len(stepping), 1)))
    active = space.active(kept)
    luck = np.where(active, rng.random(kept.shape), np.inf)
    redrawn = ~active | (luck < 0.7 / active.sum(axis=1, keepdims=True))
    redrawn[np.arange(len(kept)), luck.argmin(axis=1)] = True
    return np.vstack([stepped, space.snap(np.where(redrawn, _anywhere(space, rng, len(kept)), kept))])


def _anywhere(space: Space, rng: np.random.Generator, count: int) -> Array:
    """Coordinates on every axis, active or not, to be snapped. The best setting often lies at an end."""
    uniform = rng.random((count, space.dim))
    return np.where(
        space.categorical, np.floor(uniform * (space.high + 1)), (1 + 2 * _OVERHANG) * uniform - _OVERHANG
    )
