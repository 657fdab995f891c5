"""Where trials keep failing. A heuristic: it steers proposals and the model, never a proof."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from searchers.evidence.trials import Evidence
from searchers.slope import distance
from searchers.space import Array, Space

GIVE_UP = 3  # failures with no success after which a point is not tried again
_RECENT = 1000


def tally(evidence: Evidence, n: int) -> tuple[Array, Array]:
    """Each row's observations and failures, as they stood when the ``n``-th observation came."""
    failed = np.array([row for row, before in evidence.setbacks if before < n], dtype=int)
    observed = np.bincount(evidence.observations[0][:n], minlength=evidence.rows)
    return observed, np.bincount(failed, minlength=evidence.rows)


@dataclass(frozen=True)
class FailureMap:
    """Points that have been tried to an end, and how often each that never succeeded has failed."""

    space: Space
    points: Array
    strikes: Array

    @classmethod
    def of(cls, evidence: Evidence, n: int | None = None, lost: Array | None = None) -> FailureMap:
        """The map as it is now, or as it was when the ``n``-th observation came.

        The rows in ``lost`` count as if their results had been failures.
        """
        if not evidence.setbacks and (lost is None or len(lost) == 0):
            return cls(evidence.space, evidence.points[:0], np.empty(0, dtype=int))
        successes, failures = tally(evidence, evidence.n_observations + 1 if n is None else n)
        strikes = np.where(successes > 0, 0, failures)
        if lost is not None:
            strikes[lost] = successes[lost] + failures[lost]
        rows = np.flatnonzero(successes + failures > 0) if strikes.any() else np.empty(0, dtype=int)
        if len(rows) > 2 * _RECENT:
            failed = strikes[rows] > 0
            rows = np.concatenate([rows[failed][-_RECENT:], rows[~failed][-_RECENT:]])
        return cls(evidence.space, evidence.points[rows], strikes[rows])

    def failing(self, points: Array) -> Array:
        """Whether the nearest point tried has only ever failed, and that is not a lone failure.

        One failure may be a lost machine, so it counts against neither its point nor the neighbours.
        """
        if len(self.points) == 0:
            return np.zeros(len(points), dtype=bool)
        apart = distance(self.space, points, self.points) + 1e-9 * (self.strikes > 0)  # ties go to successes
        nearest = self.strikes[apart.argmin(axis=1)]
        k = min(3, len(self.points))
        around = self.strikes[np.argpartition(apart, k - 1, axis=1)[:, :k]].sum(axis=1)
        return (nearest > 0) & (around >= 2)

    def blocking(self, margin: Callable[[Array], Array], gap: float, rival: Array | None) -> Array | None:
        """A failing point where the envelope, whose ``margin`` over ell is given, holds ``gap`` open."""
        points = self.points[self.strikes > 0][-200:]
        if rival is not None:
            points = np.vstack([rival, points])
        points = points[self.failing(points)]
        heights = margin(points)
        return points[heights.argmax()] if len(points) and heights.max() >= gap / 2 else None
