"""One trial's learning curve."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from searchers.space import Array


@dataclass(frozen=True)
class Curve:
    """``values`` at increasing ``times``, with NaN where a report was no finite number.

    Attributes:
        length: the trial's own full length, where trials differ in that.
        spared: whether it was let go on although it looked hopeless.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    length: float | None = None
    spared: bool = False

    def first(self, count: int) -> Curve:
        return replace(self, times=self.times[:count], values=self.values[:count])

    @property
    def position(self) -> float:
        """How far it has got, on the axis along which curves are compared."""
        return self.times[-1] / (self.length or 1.0)

    @property
    def has_lapsed(self) -> bool:
        """Whether its last report was no number."""
        return math.isnan(self.values[-1])

    @cached_property
    def finite(self) -> tuple[Array, Array]:
        """The positions and the values of the reports that were numbers."""
        return np.array(self.times)[self._known] / (self.length or 1.0), np.array(self.values)[self._known]

    @cached_property
    def waits(self) -> tuple[float, float]:
        """The longest time that it has taken to give the next number, and the time since its last."""
        times = np.array([self.times[0], *np.array(self.times)[self._known], self.times[-1]])
        return float(np.diff(times[:-1]).max(initial=0.0)), float(times[-1] - times[-2])

    def evaluated(self) -> Curve:
        """Without the NaN at its end, if that only stands in for a value until the next evaluation."""
        if not self.has_lapsed or self.waits[1] >= self.waits[0]:
            return self
        return self.first(int(self._known[-1]) + 1)

    @cached_property
    def _known(self) -> Array:
        return np.flatnonzero(~np.isnan(self.values))
