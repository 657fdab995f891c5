"""What one trial has reported."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from searchers.space import Array

_MOST_POINTS = 256
_EARLY = 32  # points that thinning leaves alone, since cuts are decided there


@dataclass(frozen=True)
class Curve:
    """``values`` at increasing ``times``, with NaN where a report was no finite number.

    Attributes:
        reports: how many there were. A long curve keeps only some.
        length: the trial's own full length, where trials differ in that.
        spared: whether it was let go on although it looked hopeless.
    """

    times: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    reports: int = 0
    length: float | None = None
    spared: bool = False

    def with_report(self, time: float, value: float) -> Curve:
        """A report from no later than the last replaces all from then on: the trial has gone back."""
        kept = bisect_left(self.times, time)
        times, values = self.times[:kept], self.values[:kept]
        reports = self.reports - (len(self.times) - kept) if kept > _EARLY else kept
        if kept >= _MOST_POINTS:
            chosen = _thinned(np.array(times))
            times, values = tuple(times[i] for i in chosen), tuple(values[i] for i in chosen)
        return replace(self, times=(*times, time), values=(*values, value), reports=reports + 1)

    @property
    def position(self) -> float:
        """How far it has got, on the axis along which curves are compared."""
        return self.times[-1] / (self.length or 1.0)

    @cached_property
    def finite(self) -> tuple[Array, Array]:
        """The positions and the values of the reports that were numbers."""
        values = np.array(self.values)
        known = ~np.isnan(values)
        return np.array(self.times)[known] / (self.length or 1.0), values[known]

    @cached_property
    def lapses(self) -> tuple[int, int]:
        """The longest run of NaN from which it came back, and the run in which it now is."""
        known = np.flatnonzero(~np.isnan(self.values))
        runs = np.diff([-1, *known, len(self.values)]) - 1
        return int(runs[:-1].max(initial=0)), int(runs[-1])


def _thinned(times: Array) -> list[int]:
    """Which points to keep: the early ones, and about half the rest, evenly in time."""
    wanted = np.linspace(times[_EARLY], times[-1], (_MOST_POINTS - _EARLY) // 2)
    return [*range(_EARLY), *np.unique(np.searchsorted(times, wanted)).tolist()]
