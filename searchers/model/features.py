"""Points of a space as inputs of the Gaussian process."""

from __future__ import annotations

import math

import numpy as np

from searchers.model.gp import Inputs
from searchers.space import Array, Category, Space

# An axis's own effect is a sum of these cosines, with variance 1 over the axis.
_WAVES = np.arange(1, 7)
_HEIGHTS = (1 + (_WAVES / 2) ** 2) ** -1.0
_HEIGHTS *= math.sqrt(2 / (_HEIGHTS**2).sum())


class Features:
    """One column for a numeric axis or ranked categories; one for each of any other categories."""

    def __init__(self, space: Space) -> None:
        self._tables: dict[int, Array] = {}
        self.unordered = space.categorical.copy()
        for k, axis in enumerate(space.axes):
            if isinstance(axis, Category) and axis.ranks is not None:
                self._tables[k] = np.array(axis.ranks, dtype=float)[:, None] / max(axis.size - 1, 1)
                self.unordered[k] = False
            elif isinstance(axis, Category):
                self._tables[k] = _simplex(axis.size)
        widths = [self._tables[k].shape[1] if k in self._tables else 1 for k in range(space.dim)]
        self.axis_of = np.repeat(np.arange(space.dim), widths)
        self._waved = ~self.unordered[self.axis_of]
        self._ordered = (~self.unordered & (space.sizes > 2))[self.axis_of]

    def __call__(self, points: Array) -> Inputs:
        z = points
        if self._tables:
            z = np.hstack(
                [
                    self._tables[k][points[:, k].astype(int)] if k in self._tables else points[:, k, None]
                    for k in range(points.shape[1])
                ]
            )
        # Mean 0 and variance 1 over the space.
        edges = ((z[:, self._ordered] - 0.5) ** 2 - 1 / 12).sum(axis=1)
        waves = np.cos(z[:, self._waved, None] * (math.pi * _WAVES)) * _HEIGHTS
        effects = np.hstack([waves.reshape(len(z), -1), math.sqrt(2) * z[:, ~self._waved]])
        return Inputs(
            z,
            effects / math.sqrt(max(1, points.shape[1])),
            edges * math.sqrt(180 / max(1, self._ordered.sum())),
        )


def _simplex(size: int) -> Array:
    """``size`` rows, all 1 apart; past 64, fixed random rows that are nearly so, to bound the cost."""
    if size <= 64:
        return np.eye(size) / math.sqrt(2)
    return np.random.default_rng(size).choice([-1.0, 1.0], (size, 64)) / math.sqrt(128)
