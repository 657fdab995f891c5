"""A running search for the highest point of an envelope that changes a little at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from searchers.proposals.base import State
from searchers.space import Array, Space

_POOL = 256


class Peaks:
    """A pool of high points, each with its score when last looked at.

    Scores mostly fall, so only the best need looking at again.
    """

    def __init__(self) -> None:
        self._points = np.empty((0, 0))
        self._scores = np.empty(0)

    def search(
        self,
        space: Space,
        score: Callable[[Array], Array],
        rng: np.random.Generator,
        effort: int,
        hints: Array,
    ) -> Array:
        """Points with finite scores, best first, from about ``effort`` scores. ``hints`` are scored too."""
        if space.size <= 4 * effort:
            points = space.everything()
            scores = score(points)
        else:
            known, third = self._points.reshape(-1, space.dim), effort // 3
            fresh = space.sample(rng, third)
            walls = rng.random((third // 2, space.dim))  # the envelope peaks on faces and in corners
            fresh[: len(walls)] = np.where(
                walls < 0.3, space.low, np.where(walls > 0.7, space.high, fresh[: len(walls)])
            )
            points = np.vstack([known[:third], space.canonical(fresh), hints])
            scores = score(points)
            parents = points[np.argsort(-scores, kind="stable")[: third // 3]].repeat(3, axis=0)
            children = space.perturb(rng, parents, 0.15 * 0.03 ** rng.random((len(parents), 1)))
            points, scores = np.vstack([points, children]), np.append(scores, score(children))
            self._remember(np.vstack([points, known[third:]]), np.append(scores, self._scores[third:]))
        order = np.argsort(-scores, kind="stable")[:16]
        return points[order[np.isfinite(scores[order])]]

    def _remember(self, points: Array, scores: Array) -> None:
        """Keep the best points, one for each small cell, so that one peak cannot fill the pool."""
        order = np.argsort(-scores, kind="stable")
        order = order[np.isfinite(scores[order])]
        cells = np.rint(points[order] * 40) @ np.sqrt(np.arange(2.5, 2.5 + points.shape[1]) * math.pi)
        order = order[np.sort(np.unique(cells, return_index=True)[1])][:_POOL]
        self._points, self._scores = points[order], scores[order]

    def state(self) -> State:
        return {"points": self._points.tolist(), "scores": self._scores.tolist()}

    def load(self, state: State) -> None:
        self._points = np.array(state["points"], dtype=float)
        self._scores = np.array(state["scores"], dtype=float)
