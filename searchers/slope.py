"""Distance, and how far the objective can move over it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from searchers.space import Array, Space


@dataclass(frozen=True)
class Slope:
    """The Lipschitz constant L: one number, or one for each axis.

    One number multiplies the Euclidean distance. Slopes given for each axis add up instead: ``x + y``
    has slope 1 along each axis and rises by 2, not by the root of 2, across the unit square.

    It says nothing across the branches of a conditional space: there L * d is infinite.
    """

    value: float | tuple[float, ...]

    def times(self, factor: float) -> Slope:
        if isinstance(self.value, tuple):
            return Slope(tuple(factor * each for each in self.value))
        return Slope(factor * self.value)

    def rise(self, space: Space, a: Array, b: Array) -> Array:
        """L * d(a_i, b_j) for every pair, shape (len(a), len(b))."""
        rise = self._rise(space, a, b)
        return np.where(space.same_branch(a, b), rise, math.inf) if space.conditions else rise

    def _rise(self, space: Space, a: Array, b: Array) -> Array:
        if not isinstance(self.value, tuple):
            return self.value * distance(space, a, b)
        slopes, numeric = np.array(self.value), ~space.categorical
        total = cdist(a[:, numeric] * slopes[numeric], b[:, numeric] * slopes[numeric], "cityblock")
        for k in np.flatnonzero(space.categorical):
            total += slopes[k] * (a[:, k, None] != b[None, :, k])
        return total

    def across(self, space: Space) -> float:
        """An upper bound on L * d within any one branch."""
        return sum(self.value) if isinstance(self.value, tuple) else self.value * math.sqrt(space.dim)

    def farthest(self, space: Space, low: Array, high: Array, points: Array) -> Array:
        """The largest L * d(x, points_j) over x in each box ``low_i..high_i``."""
        total, elsewhere = np.zeros((len(low), len(points))), np.zeros((len(low), len(points)), dtype=bool)
        active = space.active(points)
        for k in range(space.dim):
            far = np.maximum(points[:, k] - low[:, k, None], high[:, k, None] - points[:, k])
            if k in space.conditions:
                far *= active[:, k]
            if space.branching[k]:
                elsewhere |= far > 0
            if space.categorical[k]:
                np.minimum(far, 1.0, out=far)
            total += self.value[k] * far if isinstance(self.value, tuple) else far * far
        rise = total if isinstance(self.value, tuple) else self.value * np.sqrt(total)
        return np.where(elsewhere, math.inf, rise) if space.conditions else rise

    def nearest(self, space: Space, low: Array, high: Array, points: Array) -> Array:
        """The smallest L * d(x, points_j) over x in the one box ``low..high``."""
        apart = np.minimum(np.abs(points - np.clip(points, low, high)), 1.0) * space.active(points)
        if isinstance(self.value, tuple):
            rise = apart @ np.array(self.value)
        else:
            rise = self.value * np.sqrt(np.einsum("ij,ij->i", apart, apart))
        return np.where(apart[:, space.branching].any(axis=1), math.inf, rise)


def distance(space: Space, a: Array, b: Array) -> Array:
    """d(a_i, b_j): Euclidean, with two different categories 1 apart. Across branches, only a heuristic."""
    if not space.categorical.any():
        return cdist(a, b)
    squares = cdist(a[:, ~space.categorical], b[:, ~space.categorical], "sqeuclidean")
    for k in np.flatnonzero(space.categorical):
        squares += a[:, k, None] != b[None, :, k]
    return np.sqrt(squares)
