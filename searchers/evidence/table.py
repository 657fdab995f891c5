"""Intervals from noisy results that were given, which hold whatever order they came in."""

from __future__ import annotations

import math

import numpy as np

from searchers.evidence.assumptions import Assumptions
from searchers.evidence.intervals import Series, first_share, restart_share
from searchers.space import Array


class Table:
    """All that is given between two of the searcher's own trials.

    A table may be sorted by value, so its first lines prove nothing. Each row is bounded once, from all its
    results, by a statistic that ignores their order; each new line replaces that bound. Rows get equal
    shares of delta, or the luckiest would get the largest. A row with a trial that gave no value has only
    survivors to show, and gets no bound.

    Args:
        first_row: the rows from this one on first appear in the table.
        first_trial: the number of its first trial.
    """

    def __init__(self, assumptions: Assumptions, space_size: float, first_row: int, first_trial: int) -> None:
        self.first_row = first_row
        self.series: dict[int, Series] = {}
        self._assumptions, self._space_size, self._first_trial = assumptions, space_size, first_trial
        self._void: set[int] = set()
        self._stale: set[int] = set()
        self._shares = (0.0, 0.0)
        self._bounds = np.empty((0, 2))

    def add(self, row: int, value: float) -> None:
        if row not in self._void:
            self.series.setdefault(row, Series(0.0)).append(value)
            self._stale.add(row)

    def void(self, row: int) -> None:
        self._void.add(row)
        self.series.pop(row, None)
        self._stale.add(row)

    def bounds(self, rows: int, trials: int) -> Array:
        """(LCB, UCB) of each of the ``rows`` so far, shape (rows, 2), after this many ``trials``."""
        # No more than the least share that these rows and trials are owed. Rounded, so it seldom changes.
        delta, size = self._assumptions.delta, self._space_size
        last_row = int(min(_round_up(self.first_row, rows), max(size, rows))) - 1
        last_trial = _round_up(self._first_trial, trials) - 1
        shares = first_share(delta, last_row, size), restart_share(delta, last_trial)
        if shares != self._shares:
            self._shares = shares
            self._stale.update(self.series)
        if len(self._bounds) < rows:
            self._bounds = np.vstack([self._bounds, np.tile([-math.inf, math.inf], (rows + 64, 1))])
        for row in self._stale:
            self._bounds[row] = -math.inf, math.inf
            if series := self.series.get(row):
                series.delta = shares[0] if self.first_row <= row < size else shares[1]
                self._bounds[row] = series.interval(self._assumptions)
        self._stale = set()
        return self._bounds[:rows]


def _round_up(first: int, end: int) -> int:
    """``end``, moved up until it is a power of two beyond ``first``."""
    return first + (1 << max(end - first - 1, 0).bit_length())
