"""A part of the space, away from the recommended config, to which one trial is confined.

A model that has spent its data in one branch or basin takes the others for as smooth, and writes them off
after a few bad results. There a trial only has to improve on the best of its own part.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from searchers.model.branches import most_neglected
from searchers.model.climb import switch
from searchers.model.surrogate import Model
from searchers.space import Array

_CATEGORY_WEIGHT = 4.0
_FIRST_STRETCH = 50  # configs before a long axis has challengers: until then its best stretch needs trials
_AWAY = 0.3  # of an ordered axis


@dataclass(frozen=True)
class Challenger:
    """The points that ``holds`` accepts, and ``seeds`` from which to look for good ones."""

    holds: Callable[[Array], Array]
    seeds: Array


def first_look(model: Model, tried: Array, rng: np.random.Generator) -> Array | None:
    """A fresh config in the most neglected branch, if there is one.

    The model would stay near the few results that it has there, so it only picks the least known of some.
    """
    leader = model.points[[model.best]]
    if (branch := most_neglected(model.space, leader[0], tried)) is None:
        return None
    points = switch(model.space, rng, leader.repeat(4, axis=0), branch.axis, branch.category)
    points = points[~(points[:, None] == tried).all(axis=2).any(axis=1)]
    return points[model.posterior.predict(model.features(points))[1].argmax()] if len(points) else None


def draw_challenger(model: Model, rng: np.random.Generator) -> Challenger | None:
    """Another category, or another stretch, of one axis. The more an axis matters, the likelier it is."""
    space, features, leader = model.space, model.features, model.points[[model.best]]
    weights = model.fit.relevance * space.active(leader)[0] * (space.sizes > 1)
    weights *= np.where(features.unordered, _CATEGORY_WEIGHT, 1.0)
    if not weights.any():
        return None
    k = int(rng.choice(space.dim, p=weights / weights.sum()))
    if features.unordered[k]:
        category = (leader[0, k] + rng.integers(1, int(space.sizes[k]))) % space.sizes[k]
        seeds = switch(space, rng, leader.repeat(4, axis=0), k, category)
        return Challenger(lambda points: (points[:, k] == category) & space.active(points)[:, k], seeds)
    if len(model.rows) < _FIRST_STRETCH and space.sizes[k] > 3:
        return None
    at = features.position(leader, k)
    return Challenger(lambda points: np.abs(features.position(points, k) - at) > _AWAY, leader)
