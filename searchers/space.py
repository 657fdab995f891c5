"""The domain: axes, and points on them.

A numeric coordinate lies in [0, 1]. A categorical coordinate is the index of the category.

An axis with a condition is *active* only for some categories of its parent. Where it is not, its coordinate
is a constant, so that one config is one point. A *branch* is the set of points that agree on every parent.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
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


@dataclass(frozen=True)
class Condition:
    """Active where the earlier, categorical axis ``parent`` is active and has one of ``categories``.

    With several categories, sibling branches share the axis.
    """

    parent: int
    categories: tuple[int, ...]


class Space:
    """A product of axes, some of which may have a condition.

    Attributes:
        conditions: by axis, parents first. A flat space has none.
        branching: which axes are parents.
        idle: the coordinate of each axis where it is not active.
        size: the number of distinct configs.
    """

    def __init__(self, axes: Sequence[Axis], conditions: Mapping[int, Condition] | None = None) -> None:
        self.axes = tuple(axes)
        self.conditions = dict(sorted((conditions or {}).items()))
        self.dim = len(self.axes)
        self.categorical = np.array([isinstance(axis, Category) for axis in self.axes], dtype=bool)
        self.continuous = np.array([isinstance(axis, Real) for axis in self.axes], dtype=bool)
        self.integers = [(k, axis) for k, axis in enumerate(self.axes) if isinstance(axis, Integer)]
        self.sizes = np.array([axis.size for axis in self.axes], dtype=float)
        self.low = np.zeros(self.dim)
        self.high = np.where(self.categorical, self.sizes - 1, np.minimum(self.sizes - 1, 1.0))
        self.branching = np.zeros(self.dim, dtype=bool)
        for k, condition in self.conditions.items():
            self._check(k, condition)
            self.branching[condition.parent] = True
        self._index_conditions()
        self.idle = self.rounded(np.where(self.categorical, 0.0, 0.5))
        self.size = math.prod(self._count(k) for k in range(self.dim) if k not in self.conditions)
        self._listed: Array | None = None

    def _check(self, k: int, condition: Condition) -> None:
        parent, categories = condition.parent, condition.categories
        if not (0 <= parent < k < self.dim and self.categorical[parent]):
            raise ValueError(f"Axis {k} depends on axis {parent}, which must be an earlier, categorical one.")
        if not categories or not all(0 <= each < self.sizes[parent] for each in categories):
            raise ValueError(f"Axis {k} depends on the categories {categories}, which axis {parent} lacks.")

    def _index_conditions(self) -> None:
        """Group the axes that have a condition by depth, so that ``active`` decides a level at a time."""
        depth, levels = np.zeros(self.dim, dtype=int), defaultdict(list)
        for k, when in self.conditions.items():
            depth[k] = depth[when.parent] + 1
            levels[depth[k]].append(k)
        self._levels = []
        for _, axes in sorted(levels.items()):
            whens = [self.conditions[k] for k in axes]
            widest = max(len(when.categories) for when in whens)
            categories = np.array([np.resize(when.categories, widest) for when in whens])
            self._levels.append((np.array(axes), np.array([when.parent for when in whens]), categories))

    def _count(self, k: int) -> float:
        """The number of configs of axis ``k`` and all that depends on it."""
        if not self.branching[k]:
            return float(self.sizes[k])
        counts = [1.0] * int(self.sizes[k])
        for child, condition in self.conditions.items():
            if condition.parent == k:
                below = self._count(child)
                for category in condition.categories:
                    counts[category] *= below
        return sum(counts)

    def active(self, points: Array) -> Array:
        """Which coordinates of ``points`` are in use, in the shape of ``points``."""
        active = np.ones(np.shape(points), dtype=bool)
        for axes, parents, categories in self._levels:
            active[..., axes] = active[..., parents] & (points[..., parents, None] == categories).any(axis=-1)
        return active

    def active_within(self, low: Array, high: Array) -> Array:
        """Which axes are active somewhere in each box. A box stands for the canonical forms of its points."""
        active = np.ones(np.shape(low), dtype=bool)
        for k, condition in self.conditions.items():
            first, last = low[..., condition.parent, None], high[..., condition.parent, None]
            chosen = ((first <= condition.categories) & (last >= condition.categories)).any(axis=-1)
            active[..., k] = active[..., condition.parent] & chosen
        return active

    def canonical(self, points: Array) -> Array:
        """``points`` with each coordinate that is not active at its constant."""
        return np.where(self.active(points), points, self.idle) if self.conditions else points

    def same_branch(self, a: Array, b: Array) -> Array:
        """Whether the canonical points a_i and b_j lie in one branch, shape (len(a), len(b))."""
        same = np.ones((len(a), len(b)), dtype=bool)
        for k in np.flatnonzero(self.branching):
            same &= a[:, k, None] == b[None, :, k]
        return same

    def snap(self, points: Array) -> Array:
        """The nearest points that can really be run."""
        return self.canonical(self.rounded(points))

    def rounded(self, points: Array) -> Array:
        """Each coordinate at the nearest that its axis has, whether or not it is active."""
        points = np.clip(points, self.low, self.high)
        points[..., self.categorical] = np.rint(points[..., self.categorical])
        for k, axis in self.integers:
            points[..., k] = axis.position(axis.level(points[..., k]))
        return points + 0.0  # -0.0 and 0.0 must be one point

    def from_cube(self, uniform: Array) -> Array:
        """Points from rows of the unit cube; uniform rows give each axis uniform values, as in Tune."""
        return self.canonical(self._drawn(uniform))

    def _drawn(self, uniform: Array) -> Array:
        points = np.array(uniform, dtype=float)
        sizes = self.sizes[self.categorical]
        points[..., self.categorical] = np.minimum(np.floor(points[..., self.categorical] * sizes), sizes - 1)
        for k, axis in self.integers:
            points[..., k] = axis.draw(points[..., k])
        return points

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.from_cube(rng.random((count, self.dim)))

    def complete(self, rng: np.random.Generator, partial: Array) -> Array:
        """``partial`` with a random value for each NaN."""
        drawn = self._drawn(rng.random((1, self.dim)))[0]
        return self.snap(np.where(np.isnan(partial), drawn, partial)) if np.isnan(partial).any() else partial

    def perturb(
        self, rng: np.random.Generator, points: Array, step: Array | float, *, in_branch: bool = False
    ) -> Array:
        """Neighbours of ``points``: a Gaussian ``step`` on numeric axes, and a few discrete moves.

        An axis that a move switches on has no value to stay near, so it is drawn afresh. With
        ``in_branch``, no move does that.
        """
        moved = points + rng.standard_normal(points.shape) * step
        if self.continuous.all():
            return np.clip(moved, 0.0, 1.0)
        active = self.active(points)
        jump = rng.random(points.shape) < 1.0 / np.maximum(active.sum(axis=1, keepdims=True), 2)
        if in_branch:
            jump[:, self.branching] = False
        for k, axis in self.integers:  # a step shorter than a level would never move
            hop = jump[:, k] * rng.choice([-1.0, 1.0], len(points))
            moved[:, k] = axis.position(np.clip(axis.level(moved[:, k]) + hop, axis.first, axis.last))
        if self.categorical.any():
            fresh = self._drawn(rng.random(points.shape))
            moved[:, self.categorical] = np.where(jump, fresh, points)[:, self.categorical]
            moved = np.where(active, moved, fresh)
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
            self._listed = self._combinations(range(self.dim))
        return self._listed

    @property
    def n_branches(self) -> float:
        parents = [axis if self.branching[k] else Integer(0, 0) for k, axis in enumerate(self.axes)]
        return Space(parents, self.conditions).size

    def _combinations(self, axes: Sequence[int]) -> Array:
        """Every setting of the discrete ``axes``, the last varying fastest and the others idle."""
        rows = self.idle[None].copy()
        for k in axes:
            levels = self.levels(k)
            active = self.active(rows)[:, k]
            copies = np.where(active, len(levels), 1)
            rows = np.repeat(rows, copies, axis=0)
            rows[np.repeat(active, copies), k] = np.tile(levels, active.sum())
        return rows


def inside(region: Region, points: Array) -> Array:
    return np.asarray(((region[0] <= points) & (points <= region[1])).all(axis=1))
