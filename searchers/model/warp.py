"""A change of scale that keeps good results as they are and tames the tail of bad ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from searchers.space import Array

_CLIFF = 30.0


@dataclass(frozen=True)
class Warp:
    """Linear above ``knee``. Below it values level off, never more than ``depth`` lower.

    A diverged run then counts as bad, not as a million times worse than bad, and differences among good
    configs, which are what a gap measures, keep their units.
    """

    knee: float
    depth: float
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, values: Array, first: int) -> Warp:
        """From results in the order they came, of which the ``first`` were spread over the space."""
        top = float(values.max())
        knee = max(float(np.median(values[:first])), float(np.quantile(values, 0.25)))
        drops = np.unique(top - values)[1:]
        if len(drops) == 0:
            return cls(top, 1.0)
        # When most runs diverge the median is one of them, and lies beyond a cliff.
        cliffs = np.flatnonzero(drops[1:] > _CLIFF * drops[:-1])
        cliffs = cliffs[(cliffs >= max(2, len(drops) // 10)) & (drops[cliffs] < top - knee)]
        if len(cliffs):
            knee = top - float(drops[cliffs[-1]])
        bent = cls(knee, top - knee if knee < top else float(np.quantile(drops, 0.25)))
        warped = bent(values) / bent.depth
        return cls(knee, bent.depth, float(warped.mean()) * bent.depth, float(warped.std()) * bent.depth)

    def __call__(self, values: Array) -> Array:
        above = values - self.knee
        return (
            np.where(above >= 0, above, self.depth * np.tanh(above / self.depth)) - self.centre
        ) / self.scale

    def undo(self, warped: Array | float) -> Array:
        above = np.asarray(warped) * self.scale + self.centre
        below = self.depth * np.arctanh(np.clip(above / self.depth, -0.999, 0.0))
        return self.knee + np.where(above >= 0, above, below)
