"""Two changes of scale: one tames the tail of bad results, the other spreads out those that pile up."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from searchers.space import Array

TOP = 2.0  # where both put the best result
_CLIFF = 8.0  # a result this many times further from the best than the one before lies beyond a cliff
_STEEP = 5.0  # the knee is at most this many times further from the best than the upper quartile
_FAR, _FARTHEST = 5.0, 1e4  # depths below the knee
_JUMP = 3.0  # as _CLIFF, between the last ordinary result and the first that diverged


@dataclass(frozen=True)
class Warp:
    """Linear above ``knee``. Below it the scale is logarithmic, and from ``far`` down it is flat.

    A diverged run then counts as bad, not as a million times worse than bad, and differences among good
    configs, which are what a gap measures, keep their units. The knee maps to 0 and the best result to 2.
    """

    knee: float
    depth: float
    edge: float = math.inf  # how far below the best the results that diverged begin
    reach: float = _FAR  # in depths below the knee, where the far results begin

    @classmethod
    def of(cls, values: Array, first: int, deepest: float = math.inf) -> Warp:
        """From results in the order they came, of which the ``first`` were spread over the space.

        The knee is the median of those first results. One that followed all results would rise as the search
        closes in, until the model saw nothing but its own basin and was sure of it. The scale is
        not yet flat at ``deepest``.
        """
        top = float(values.max())
        drops = top - values
        if not drops.any():
            return cls(top, 1.0)
        quartile, median = np.quantile(drops[:first], [0.25, 0.5], method="higher").tolist()
        # Good results pile up under a ceiling or on a plateau. That makes no heavy tail of the ordinary ones
        # below, so a drop has to be large beside the metric itself to count as one.
        depth = min(median, max(_STEEP * quartile, abs(top))) or median or float(np.median(drops[drops > 0]))
        steps = np.unique(drops)[1:]
        depth = min(depth, _cliff(steps, drops[:first], abs(top)))
        reach = min(max(_FAR, 2 * (top - depth - deepest) / depth), _FARTHEST)
        beyond = (steps[1:] > _JUMP * steps[:-1]) & (steps[1:] > max((1 + reach) * depth, abs(top) / 2))
        return cls(top - depth, depth, float(steps[1:][beyond].min(initial=math.inf)), reach)

    @property
    def scale(self) -> float:
        """Metric units in one warped unit, above the knee."""
        return self.depth / 2

    def __call__(self, values: Array) -> Array:
        above = (values - self.knee) / self.depth
        return 2 * np.where(above >= 0, np.minimum(above, 1e6), -np.log1p(np.clip(-above, 0.0, self.reach)))

    @property
    def far_drop(self) -> float:
        """How far below the best the values begin that are ``far``."""
        return (1 + self.reach) * self.depth

    def far(self, values: Array) -> Array:
        """Whether each value is so far below the knee that the warp hides most of the distance."""
        return values < self.knee - self.reach * self.depth

    def diverged(self, values: Array) -> Array:
        """Whether each value is a different kind of result: far, and parted from the rest by a jump."""
        return self.knee + self.depth - values >= self.edge * (1 - 1e-9)

    def undo(self, warped: Array | float) -> Array:
        above = np.asarray(warped) / 2
        return self.knee + self.depth * np.where(above >= 0, above, -np.expm1(np.clip(-above, 0.0, 10.0)))


def _cliff(steps: Array, first: Array, size: float) -> float:
    """How far below the best the ordinary results end, if a jump divides them from runs that diverged.

    When most runs diverge, even the upper quartile is one of them. A modest jump is believed only if part
    of the first, spread results lie above it, since trials crowding at a peak also leave jumps.
    """
    above = np.searchsorted(np.sort(first), steps[:-1], side="right")
    jumps = (steps[1:] > _CLIFF * steps[:-1]) & (above >= 3)
    jumps |= (steps[1:] > _CLIFF**2 * steps[:-1]) & (np.arange(len(above)) >= max(2, len(steps) // 5))
    return float(steps[:-1][jumps & (steps[1:] > 2 * size)].min(initial=np.inf))


@dataclass(frozen=True)
class Bend:
    """The log of the distance to a ceiling that lies ``1 / sharpness`` depths above the best result.

    It acts on warped values, keeps 0 and ``TOP`` in place, and is straight above ``TOP``: the ceiling says
    how results pile up, not that nothing lies beyond it. Near a sharpness of 0 it changes nothing. Between
    that and -1 it is the log of the distance from a floor, for results that pile up at the bottom, and is
    straight below 0 too.
    """

    sharpness: float

    def __call__(self, warped: Array) -> Array:
        drop = 1 - warped / TOP
        curved = self._curved(drop)
        rest = self.sharpness * (drop - curved) / (1 + self.sharpness * curved)
        return TOP * (1 - (np.log1p(self.sharpness * curved) + rest) / math.log1p(self.sharpness))

    def slope(self, warped: Array) -> Array:
        return (
            self.sharpness
            / math.log1p(self.sharpness)
            / (1 + self.sharpness * self._curved(1 - warped / TOP))
        )

    def undo(self, bent: Array | float) -> Array:
        drop, log = 1 - np.asarray(bent) / TOP, math.log1p(self.sharpness)
        curved = np.minimum(self._curved(drop), 50 / abs(log))
        grown = np.exp(curved * log)
        return TOP * (1 - (np.expm1(curved * log) + grown * log * (drop - curved)) / self.sharpness)

    def _curved(self, drop: Array) -> Array:
        """The part of a drop from the best result, in depths, over which the scale is not straight."""
        return np.clip(drop, 0.0, math.inf if self.sharpness > 0 else 1.0)
