"""Where runs can diverge by chance. Often that is only beyond some setting of one parameter, such as a rate.

Each hypothesis is a *side*, one direction along one axis, and a *margin*: runs diverge at one unknown rate up
to that far past the outermost that did, and never further out. One more says that they can do so anywhere.
"""

from __future__ import annotations

import numpy as np
from scipy.special import betaln, softmax

from searchers.space import Array, Space

_MARGINS = np.geomspace(0.01, 0.99, 12)
_ODDS = 4.0  # for some side against anywhere, before any result


class Exposure:
    """Learned from ``diverged`` among ``count`` results at each of ``points``. Some must have."""

    def __init__(
        self, space: Space, points: Array, count: Array, diverged: Array, guess: int | None = None
    ) -> None:
        self._space, self._diverged = space, points[diverged > 0]
        self._edges = self._sides(self._diverged).min(axis=0)
        inside = np.tensordot(count, self._inside(points), axes=1)
        prior = _ODDS * np.diff(_MARGINS, prepend=0.0) / len(self._edges)
        events, runs = diverged.sum(), np.append(inside, count.sum())
        logs = np.append(np.log(np.broadcast_to(prior, inside.shape)), 0.0)
        self._logs = logs + betaln(events + 1, runs - events + 1)
        self._weights = softmax(self._logs)
        if guess is not None:
            self._weights = (np.arange(len(logs)) == guess).astype(float)

    def draw(self, rng: np.random.Generator) -> int:
        """A side and a margin, by their chance, to give as ``guess``. "Anywhere" leaves nothing to test."""
        return int(rng.choice(len(self._weights) - 1, p=softmax(self._logs[:-1])))

    def __call__(self, points: Array) -> Array:
        """The chance that each point is one where runs can diverge."""
        sides, anywhere = self._weights[:-1], self._weights[-1]
        return self._inside(points).reshape(len(points), len(sides)) @ sides + anywhere

    def _inside(self, points: Array) -> Array:
        return (self._edges - self._sides(points))[..., None] <= _MARGINS

    def _sides(self, points: Array) -> Array:
        """How far along each side the points lie. Categories have one: whether a run has diverged there."""
        categorical = self._space.categorical
        same = (points[:, None, categorical] == self._diverged[:, categorical]).any(axis=1)
        return np.hstack([points[:, ~categorical], -points[:, ~categorical], same])
