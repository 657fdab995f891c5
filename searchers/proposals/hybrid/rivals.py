"""A part of the space, away from the recommended config, in which to give the search a turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from searchers.model.branches import owed, within
from searchers.model.climb import switch
from searchers.model.surrogate import Model
from searchers.space import Array

_OWED_FIRST = 0.8  # the share of such turns that go to a branch which holds the gap back, if one does
_CATEGORY_WEIGHT = 4.0
_FIRST_STRETCH = 50  # configs before a long axis has rivals: until then the best stretch needs the trials
_AWAY = 0.3  # of an ordered axis


@dataclass(frozen=True)
class Rival:
    """The points that ``holds`` accepts, and ``seeds`` from which to look for good ones."""

    holds: Callable[[Array], Array]
    seeds: Array


def first_look(model: Model, tried: Array, rng: np.random.Generator) -> Array | None:
    """A fresh config in a branch that has hardly been tried, if there is one.

    The model would stay near the few results that it has there, so it only picks the least known of some.
    """
    if not (short := owed(model, tried, first_looks=True)):
        return None
    points = switch(model.space, rng, model.points[[model.best] * 4], *short[0])
    points = points[~(points[:, None] == tried).all(axis=2).any(axis=1)]
    return points[model.posterior.predict(model.features(points))[1].argmax()] if len(points) else None


def draw_rival(model: Model, tried: Array, rng: np.random.Generator) -> Rival | None:
    """Another category, or another stretch, of one axis. The more an axis matters, the likelier it is."""
    space, leader = model.space, model.points[model.best]
    short = owed(model, tried) if space.conditions else []
    if short and rng.random() < _OWED_FIRST:
        k, category = short[0]
    else:
        unordered = model.features.unordered
        weights = model.fit.relevance * space.active(leader) * (space.sizes > 1)
        weights *= np.where(unordered, _CATEGORY_WEIGHT, 1.0)
        if not weights.any():
            return None
        k = int(rng.choice(space.dim, p=weights / weights.sum()))
        if not unordered[k] and len(tried) < _FIRST_STRETCH and space.sizes[k] > 3:
            return None
        if not unordered[k]:
            position = partial(model.features.position, k=k)
            at = position(leader[None])[0]
            return Rival(lambda points: np.abs(position(points) - at) > _AWAY, leader[None])
        category = int((leader[k] + rng.integers(1, int(space.sizes[k]))) % space.sizes[k])
    seeds = switch(space, rng, leader[None].repeat(4, axis=0), k, category)
    return Rival(partial(within, space, k=k, category=category), seeds)
