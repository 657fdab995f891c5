"""Points of a space as inputs of the Gaussian process."""

from __future__ import annotations

import math

import numpy as np

from searchers.model.gp import Inputs
from searchers.space import Array, Category, Space

# An ordered axis's own effect is a sum of cosines of these heights, with variance 1 over the axis.
_HEIGHTS = (1 + (np.arange(1, 7) / 2) ** 2) ** -1.0
_HEIGHTS *= math.sqrt(2 / (_HEIGHTS**2).sum())


class Features:
    """One column for a numeric axis or ranked categories; one for each of any other categories.

    A parameter that is switched off sits at the middle of its axis and has no effect.

    Attributes:
        axis_of: the axis behind each column of z.
        effect_of: the axis behind each column of the effects.
        width: how many parameters a config has, on average.
        unordered: which axes are categories with no order.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self._tables: dict[int, Array] = {}
        self.unordered = space.categorical.copy()
        for k, axis in enumerate(space.axes):
            if isinstance(axis, Category) and axis.ranks is not None and not space.branching[k]:
                self._tables[k] = np.array(axis.ranks, dtype=float)[:, None] / max(axis.size - 1, 1)
                self.unordered[k] = False
            elif isinstance(axis, Category):
                self._tables[k] = _simplex(axis.size)
        widths = [self._tables[k].shape[1] if k in self._tables else 1 for k in range(space.dim)]
        self.axis_of = np.repeat(np.arange(space.dim), widths)
        self._waved = ~self.unordered[self.axis_of]
        self._ordered = (~self.unordered & (space.sizes > 2))[self.axis_of]
        self._middle = np.full(len(self.axis_of), 0.5)
        for k in np.flatnonzero(self.unordered).tolist():
            self._middle[self.axis_of == k] = self._tables[k].mean(axis=0)
        self.width = float(space.active(space.sample(np.random.default_rng(0), 256)).sum(axis=1).mean())
        waves = np.tile(self.axis_of[self._waved], len(_HEIGHTS))
        self.effect_of = np.append(waves, self.axis_of[~self._waved])

    def __call__(self, points: Array) -> Inputs:
        z = points
        if self._tables:
            z = points[:, self.axis_of]
            for k, table in self._tables.items():
                z[:, self.axis_of == k] = table[points[:, k].astype(int)]
        effects = np.hstack([*_waves(z[:, self._waved]), math.sqrt(2) * z[:, ~self._waved]])
        edges = (z - 0.5) ** 2 - 1 / 12
        if self.space.conditions:
            active = self.space.active(points)
            on = active[:, self.axis_of]
            z, edges, effects = np.where(on, z, self._middle), edges * on, effects * active[:, self.effect_of]
        # The bowl has mean 0 and variance 1 over the space.
        bowl = edges @ self._ordered * math.sqrt(180 / max(1, self._ordered.sum()))
        return Inputs(z, effects, bowl, np.empty((len(z), 0)))

    def position(self, points: Array, k: int) -> Array:
        """Where each point lies on the ordered axis ``k``, from 0 to 1."""
        return self._tables[k][points[:, k].astype(int), 0] if k in self._tables else points[:, k]


def _waves(z: Array) -> list[Array]:
    """cos(j pi z) for j = 1, 2, ..., each at its height, by Chebyshev's recurrence."""
    waves = [np.ones_like(z), np.cos(math.pi * z)]
    twice = 2 * waves[1]
    while len(waves) <= len(_HEIGHTS):
        waves.append(twice * waves[-1] - waves[-2])
    return [height * wave for height, wave in zip(_HEIGHTS, waves[1:], strict=True)]


def _simplex(size: int) -> Array:
    """``size`` rows, all 1 apart; past 64, fixed random rows that are nearly so, to bound the cost."""
    if size <= 64:
        return np.eye(size) / math.sqrt(2)
    return np.random.default_rng(size).choice([-1.0, 1.0], (size, 64)) / math.sqrt(128)
