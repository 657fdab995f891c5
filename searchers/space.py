"""The domain: axes, and points on them.

A numeric coordinate lies in [0, 1]. A categorical coordinate is the index of the category.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Region = tuple[Array, Array]  # the lowest and the highest corner, both points of the space


@dataclass(frozen=True)
class Real:
    """Every coordinate in [0, 1]."""

    @property
    def size(self) -> float:
        return math.inf


@dataclass(frozen=True)
class Integer:
    """The whole numbers ``first..last``, spread over [0, 1] on a linear or a log scale."""

    first: int
    last: int
    log: bool = False

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    def position(self, level: Any) -> Array:
        """The coordinate of each whole number in ``level``."""
        offset = np.asarray(level, dtype=float) - self.first
        if self.size == 1:
            return np.zeros_like(offset)
        if self.log:
            return np.log1p(offset / self.first) / np.log1p((self.size - 1) / self.first)
        return offset / (self.size - 1)

    def level(self, position: Any) -> Array:
        """The whole number nearest to each coordinate."""
        unit = np.clip(position, 0.0, 1.0)
        if self.log:
            return self.first + np.rint(self.first * np.expm1(unit * np.log1p((self.size - 1) / self.first)))
        return self.first + np.rint(unit * (self.size - 1))

    def draw(self, uniform: Array) -> Array:
        """Coordinates from uniform numbers, the end levels getting whole cells like the others."""
        if self.log:
            offset = self.first * np.expm1(uniform * np.log1p(self.size / self.first))
        else:
            offset = uniform * self.size
        return self.position(self.first + np.minimum(np.floor(offset), self.size - 1))


@dataclass(frozen=True)
class Category:
    """``size`` categories, all 1 apart. ``ranks`` orders them, as a hint to models only."""

    size: int
    ranks: tuple[int, ...] | None = None


Axis = Real | Integer | Category


class Space:
    """A product of axes."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = tuple(axes)
        self.dim = len(self.axes)
        self.categorical = np.array([isinstance(axis, Category) for axis in self.axes], dtype=bool)
        self.continuous = np.array([isinstance(axis, Real) for axis in self.axes], dtype=bool)
        self.integers = [(k, axis) for k, axis in enumerate(self.axes) if isinstance(axis, Integer)]
        self.sizes = np.array([axis.size for axis in self.axes], dtype=float)
        self.size = math.prod(self.sizes.tolist())
        self.low = np.zeros(self.dim)
        self.high = np.where(self.categorical, self.sizes - 1, np.minimum(self.sizes - 1, 1.0))
        self._listed: Array | None = None

    def snap(self, points: Array) -> Array:
        """The nearest points that can really be run."""
        points = np.clip(points, self.low, self.high)
        points[..., self.categorical] = np.rint(points[..., self.categorical])
        for k, axis in self.integers:
            points[..., k] = axis.position(axis.level(points[..., k]))
        return points + 0.0  # -0.0 and 0.0 must be one point

    def from_cube(self, uniform: Array) -> Array:
        """Points from rows of the unit cube; uniform rows give uniform points."""
        points = np.array(uniform, dtype=float)
        sizes = self.sizes[self.categorical]
        points[..., self.categorical] = np.minimum(np.floor(points[..., self.categorical] * sizes), sizes - 1)
        for k, axis in self.integers:
            points[..., k] = axis.draw(points[..., k])
        return points

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.from_cube(rng.random((count, self.dim)))

    def perturb(self, rng: np.random.Generator, points: Array, step: Array | float) -> Array:
        """Neighbours of ``points``: a Gaussian ``step`` on numeric axes, and a few discrete moves."""
        moved = points + rng.standard_normal(points.shape) * step
        if self.continuous.all():
            return np.clip(moved, 0.0, 1.0)
        jump = rng.random(points.shape) < 1.0 / max(self.dim, 2)
        for k, axis in self.integers:  # a step shorter than a level would never move
            hop = jump[:, k] * rng.choice([-1.0, 1.0], len(points))
            moved[:, k] = axis.position(np.clip(axis.level(moved[:, k]) + hop, axis.first, axis.last))
        if self.categorical.any():
            redrawn = np.where(jump, self.sample(rng, len(points)), points)
            moved[:, self.categorical] = redrawn[:, self.categorical]
        return self.snap(moved)

    def levels(self, k: int) -> Array:
        """Every coordinate of the discrete axis ``k``."""
        axis = self.axes[k]
        if isinstance(axis, Integer):
            return axis.position(np.arange(axis.first, axis.last + 1))
        return np.arange(axis.size, dtype=float)

    def everything(self) -> Array:
        """Every point of a finite space. The caller checks that ``size`` is small."""
        if self._listed is None:
            rows = list(itertools.product(*(self.levels(k) for k in range(self.dim))))
            self._listed = np.array(rows, dtype=float).reshape(len(rows), self.dim)
        return self._listed


def inside(region: Region, points: Array) -> Array:
    return np.asarray(((region[0] <= points) & (points <= region[1])).all(axis=1))
