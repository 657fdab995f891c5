"""Which branch of a conditional space has been tried too little for the model to judge it.

A model that has spent its data on a plateau in one branch takes the others for as flat, and writes them off
after a bad result or two. So this counts configs and does not ask the model.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from searchers.space import Array, Space

_FEWEST_CONFIGS, _MOST_PARAMETERS = 3, 4  # a branch needs these, and one more for each parameter of its own


@dataclass(frozen=True)
class Neglected:
    """The branch where ``axis`` is at ``category``, which lacks this ``share`` of the configs it needs."""

    axis: int
    category: int
    share: float


def most_neglected(space: Space, leader: Array, tried: Array) -> Neglected | None:
    """Among the branches that the config ``leader`` passes over, given the distinct points ``tried``."""
    found, in_use, active = [], space.active(leader), space.active(tried)
    for k in np.flatnonzero(space.branching & in_use).tolist():
        siblings = np.tile(leader, (int(space.sizes[k]), 1))
        siblings[:, k] = space.levels(k)
        on = space.active(siblings)
        needed = _FEWEST_CONFIGS + np.minimum((on & ~on.all(axis=0)).sum(axis=1), _MOST_PARAMETERS)
        size = np.exp(np.log(np.minimum(space.sizes, 100)) @ (on & ~space.branching).T)  # at least
        configs = np.bincount(tried[active[:, k], k].astype(int), minlength=len(on))
        lacks = 1 - configs / np.minimum(needed, size / 2)
        lacks[int(leader[k])] = 0.0
        found.append(Neglected(k, int(lacks.argmax()), float(lacks.max())))
    return max((each for each in found if each.share > 1e-9), key=lambda each: each.share, default=None)
