"""A cheap search for the high points of a score over the whole space."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from searchers.space import Array, Space


def climb(
    space: Space,
    score: Callable[[Array], Array],
    rng: np.random.Generator,
    *,
    near: Array,
    effort: int,
) -> tuple[Array, Array]:
    """Points and their scores, best first: ``effort`` at random, as many ``near`` given ones, then refined.

    A finite space no larger than that is scored whole.
    """
    if space.size <= 4 * effort:
        points = space.everything()
        scores = score(points)
    else:
        around = near[rng.integers(len(near), size=effort // 2)]
        steps = 0.4 * 0.02 ** rng.random((len(around), 1))
        points = np.vstack([near, space.sample(rng, effort), space.perturb(rng, around, steps)])
        scores = score(points)
        for largest in (0.25, 0.12, 0.05):
            parents = points[np.argsort(-scores, kind="stable")[: effort // 24]].repeat(8, axis=0)
            children = space.perturb(rng, parents, largest * 0.2 ** rng.random((len(parents), 1)))
            points, scores = np.vstack([points, children]), np.append(scores, score(children))
    order = np.argsort(-scores, kind="stable")
    return points[order], scores[order]
