"""Which rival branches of a conditional space the search still owes a proper look."""

from __future__ import annotations

import numpy as np

from searchers.model.climb import switch
from searchers.model.surrogate import Model
from searchers.space import Array, Space

# Configs that a branch must have been tried at: this many, and as many again for each parameter of its own.
_ANY_RIVAL, _BEST_RIVAL = (3, 1), (8, 4)
_MOST_PARAMETERS = 4


def within(space: Space, points: Array, k: int, category: float) -> Array:
    """Whether each point has axis ``k`` switched on and at ``category``."""
    return (points[:, k] == category) & space.active(points)[:, k]


def owed(model: Model, tried: Array, *, first_looks: bool = False) -> list[tuple[int, int]]:
    """Each choice of a branch, as (axis, category), that the recommended config passes over and that too
    few of the ``tried`` points have made. The least tried come first.

    A model that has spent its data on a plateau in one branch takes the others for as smooth, and writes them
    off after a few bad draws. So this does not ask the model, except for which rival is the best.
    """
    space, leader = model.space, model.points[model.best]
    fitted, short = model.posterior.fitted()[0], []
    for k in np.flatnonzero(space.branching & space.active(leader)).tolist():
        rivals = [category for category in range(int(space.sizes[k])) if category != leader[k]]
        peaks = [fitted[within(space, model.points, k, each)].max(initial=-np.inf) for each in rivals]
        for category, peak in zip(rivals, peaks, strict=True):
            base, each = _BEST_RIVAL if peak == max(peaks) > -np.inf and not first_looks else _ANY_RIVAL
            own = sum(when.parent == k and category in when.categories for when in space.conditions.values())
            looks = int(within(space, tried, k, category).sum())
            if looks < base + each * min(own, _MOST_PARAMETERS) and 2 * looks < _size(
                space, leader, k, category
            ):
                short.append((looks, k, category))
    return [(k, category) for _, k, category in sorted(short)]


def _size(space: Space, leader: Array, k: int, category: int) -> int:
    """At least how many configs make that choice, counted among a sample."""
    rng = np.random.default_rng(0)
    points = np.where(space.branching, leader, space.sample(rng, 128))
    return len({point.tobytes() for point in switch(space, rng, points, k, category)})
