"""Intervals and a slope under limits: the ``proven`` and ``estimated`` claims."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from searchers.proofs.bounds import Bounds
from searchers.proofs.envelope import Envelope, Maximum
from searchers.space import Array, Region

_MOST_LISTED = 4096  # configs, or twice the number tried


@dataclass(frozen=True)
class LimitedBounds(Bounds):
    """The leader is among the rows shown to be ``within`` every limit. Those ``over`` one are no rivals.

    A limited metric has no slope, so a config that has not been tried may be within the limits. The results
    of a row that is over still bound the objective nearby.
    """

    within: Array
    over: Array

    @cached_property
    def leader(self) -> int | None:
        seen = np.flatnonzero((self.evidence.count > 0) & self.within)
        return self._best_of(seen)

    def is_over(self, points: Array) -> Array:
        rows = map(self.evidence.find, map(self.evidence.space.canonical, points))
        return np.array([row is not None and self.over[row] for row in rows], dtype=bool)

    def ceiling(self, points: Array) -> Array:
        return np.where(self.is_over(points), -math.inf, self.envelope(points))

    def _maximum(self, above: Envelope, threshold: float | None, box: Region | None, work: int) -> Maximum:
        """Leaving out single points lowers the maximum only where all the others can be listed."""
        space = self.evidence.space
        if space.size > max(_MOST_LISTED, 2 * self.evidence.rows):
            return super()._maximum(above, threshold, box, work)
        points = space.everything()
        heights = np.where(self.is_over(points), -math.inf, above(points))
        return Maximum(float(heights.max()), float(heights.max()), points[heights.argmax()])
