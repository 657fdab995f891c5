"""A change of scale that keeps good results as they are and tames the tail of bad ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from searchers.space import Array

_CLIFF = 8.0  # a result this many times further from the best than the one before lies beyond a cliff
_STEEP = 5.0  # the knee is at most this many times further from the best than the upper quartile
_DIVERGED = 5.0  # depths below the knee


@dataclass(frozen=True)
class Warp:
    """Linear above ``knee``. Below it values level off, never more than ``depth`` lower.

    A diverged run then counts as bad, not as a million times worse than bad, and differences among good
    configs, which are what a gap measures, keep their units. The knee maps to 0 and the best result to 2.
    """

    knee: float
    depth: float

    @classmethod
    def of(cls, values: Array, first: int) -> Warp:
        """From results in the order they came, of which the ``first`` were spread over the space.

        The knee is the median of those first results. One that followed all results would rise as the search
        closes in, until the model saw nothing but its own basin and was sure of it.
        """
        top = float(values.max())
        drops = top - values
        if not drops.any():
            return cls(top, 1.0)
        quartile, median = np.quantile(drops[:first], [0.25, 0.5], method="higher").tolist()
        depth = min(median, _STEEP * quartile) or median or float(np.median(drops[drops > 0]))
        depth = min(depth, _cliff(drops, first))
        return cls(top - depth, depth)

    @property
    def scale(self) -> float:
        """Metric units in one warped unit, above the knee."""
        return self.depth / 2

    def __call__(self, values: Array) -> Array:
        above = (values - self.knee) / self.depth
        return 2 * np.where(above >= 0, above, np.tanh(above))

    def diverged(self, values: Array) -> Array:
        """Whether each value is so far below the knee that it is a different kind of result."""
        return values < self.knee - _DIVERGED * self.depth

    def undo(self, warped: Array | float) -> Array:
        above = np.asarray(warped) / 2
        return self.knee + self.depth * np.where(above >= 0, above, np.arctanh(np.clip(above, -0.999, 0.0)))


def _cliff(drops: Array, first: int) -> float:
    """How far below the best the ordinary results end, if a jump divides them from runs that diverged.

    When most runs diverge, even the upper quartile is one of them. A modest jump is believed only if part
    of the first, spread results lie above it, since trials crowding at a peak also leave jumps.
    """
    steps = np.unique(drops)[1:]
    above = np.searchsorted(np.sort(drops[:first]), steps[:-1], side="right")
    jumps = (steps[1:] > _CLIFF * steps[:-1]) & (above >= 3)
    jumps |= (steps[1:] > _CLIFF**2 * steps[:-1]) & (np.arange(len(above)) >= max(2, len(steps) // 5))
    return float(steps[:-1][jumps].min(initial=np.inf))
