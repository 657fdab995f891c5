"""Runs that end far below the rest or in NaN: whether a place always gives them, or they come by chance.

The warp cuts such results off, so the Gaussian process describes a config's ordinary runs. Where a place
always gives them, that does no harm. Where they come by chance they belong in the mean, and ``Risk`` puts
them back. Only a repeat can tell the two apart.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from searchers.model.exposure import Exposure
from searchers.model.observations import Observations
from searchers.model.warp import Warp
from searchers.slope import distance
from searchers.space import Array, Space

_NEIGHBOURS = 8  # results that say whether diverging is the way of a place
_OUTLIER_SHARE = 0.3
_ENOUGH = 30  # a rate of one in ten shows in this many runs 19 times in 20
_WARY = 4.0  # a place counts as fully at risk from a chance of one in this many
_EVERYWHERE = 0.75  # if even the safest config tried is this likely to be exposed, all are
_LUCK = 0.02  # the chance that runs which can diverge anywhere all spare the widest circle
_REPEATED = 2  # configs that must diverge twice in two runs to show that places do; one more under noise


@dataclass(frozen=True)
class Divergence:
    """What the runs that diverged amount to.

    Attributes:
        always: the rows where diverging is the rule. They mark a place to avoid, as failures do.
        outliers: those, and the rows whose only run diverged, perhaps by chance.
        by_chance: which observations are known to have diverged by chance.
        risk: what the runs that may have diverged by chance cost, if there are any.
    """

    always: Array
    outliers: Array
    by_chance: Array
    risk: Risk | None = None


def find_divergence(space: Space, seen: Observations, warp: Warp, rows: Array, *, noisy: bool) -> Divergence:
    """``rows`` are the configs that the model holds, which bounds the cost."""
    real = seen.errors == 0
    far = warp.far(seen.values) & real
    if not far.any() and len(seen.not_finite) == 0:
        return Divergence(rows[:0], rows[:0], far)
    results, low, nan = (seen.count(each) for each in (seen.rows[real], seen.rows[far], seen.not_finite))
    rows = np.union1d(rows, seen.not_finite[-len(rows) :])
    points, runs, diverged = seen.points[rows], results + nan, low + nan
    once = (seen.count(seen.rows) + seen.count(seen.failed) == 1) & (diverged == 1)
    mixed = (diverged > 0) & (diverged < runs)
    outlier = mixed.copy()
    if seen.noise != 0 and ((diverged > 1) & ~mixed).sum() < _REPEATED + noisy:
        outlier[rows] |= once[rows] & _amid_ordinary(space, points, runs[rows], diverged[rows])
    chance = mixed | once if mixed.any() else outlier
    # A run with no value has no place in a mean. It counts as a far result, unless every config is as prone.
    by_luck = (nan * chance)[rows]
    if by_luck.any() and Exposure(space, points, runs[rows], by_luck)(points).min() > _EVERYWHERE:
        diverged, nan = low, 0 * nan
    risk = None
    if (diverged * outlier).any():
        drops = np.median(seen.values[~far]) - seen.values[far]
        loss = seen.count(seen.rows[far], drops) + warp.far_drop * nan
        columns = runs[rows], (diverged * chance)[rows], (loss * chance)[rows]
        risk = Risk(space, points, *columns, confirmed=bool(mixed.any()))
    beyond = seen.count(seen.rows[warp.diverged(seen.values) & far])
    always = np.flatnonzero((beyond > 0) & (beyond == results) & ~outlier)
    by_chance = far & outlier[seen.rows] & (low * mixed).any()
    return Divergence(always, np.append(always, np.flatnonzero(outlier & once)), by_chance, risk)


def _amid_ordinary(space: Space, points: Array, count: Array, diverged: Array) -> Array:
    """Whether each config has a run that diverged, where few of the results nearby did."""
    some = np.flatnonzero(diverged)
    near = _nearest(distance(space, points[some], points), count, _NEIGHBOURS)
    amid = np.zeros(len(points), dtype=bool)
    amid[some] = near @ diverged < _OUTLIER_SHARE * (near @ count)
    return amid


def _nearest(apart: Array, count: Array, results: float) -> Array:
    """For each row of distances, which configs hold the nearest ``results`` results. Ties are all in."""
    order = np.argsort(apart, axis=1, kind="stable")
    last = np.minimum((np.cumsum(count[order], axis=1) < results).sum(axis=1), len(count) - 1)
    each = np.arange(len(apart))
    return apart <= apart[each, order[each, last]][:, None]


@dataclass(frozen=True)
class Risk:
    """How far the runs that may diverge by chance put a config's mean below its ordinary runs.

    A config is judged by the results in circles of a few sizes around it, or by its own if they are enough.
    Losses are in the metric's units.

    Attributes:
        points: the configs that have results.
        count: how many each has.
        diverged: how many of those may have diverged by chance.
        loss: their summed distance below an ordinary result.
        confirmed: whether some config has given both kinds of result. Until one has, the risk widens the
            gap and the interval but moves no estimate.
        guess: a hypothesis of ``Exposure`` that is taken for certain. For proposals only.
    """

    space: Space
    points: Array
    count: Array
    diverged: Array
    loss: Array
    confirmed: bool
    guess: int | None = None

    def sampled(self, rng: np.random.Generator) -> Risk:
        """The risk if one guess at where runs diverge were true, so that a search puts it to the test."""
        return replace(self, guess=self._exposure.draw(rng))

    def expected(self, points: Array) -> Array:
        """The mean loss of the results around each point, and no less than that of all exposed results."""
        if not self.confirmed:
            return np.zeros(len(points))
        # A search that tries many places finds one that has been spared by luck.
        usual = self.loss.sum() / (self._exposure(self.points) @ self.count)
        _, losses, known = self._circles(points)
        around = losses.mean(axis=0)
        return np.where(known, around, self._exposure(points) * np.maximum(around, usual))

    def at_most(self, points: Array, delta: float) -> Array:
        """An upper confidence limit on the loss; 0 where no result around has diverged."""
        diverged, losses, _ = self._circles(points)
        limits = losses * gammaincinv(diverged + 1, 1 - delta) / np.maximum(diverged, 1)
        return limits.max(axis=0) * np.minimum(_WARY * self._exposure(points), 1.0)

    def at_least(self, points: Array, delta: float) -> Array:
        """A lower confidence limit. A safe place may border a risky one, so it is 0 unless surely exposed."""
        if not self.confirmed:
            return np.zeros(len(points))
        diverged, losses, _ = self._circles(points)
        some = np.maximum(diverged, 1)
        limits = np.where(diverged > 1, losses * gammaincinv(some, delta) / some, 0.0)
        return np.where(self._exposure(points) > 1 - delta, limits.max(axis=0), 0.0)

    def suspects(self, point: Array) -> Array:
        """The configs around ``point`` to run again, to learn whether they diverged by chance."""
        near = _nearest(distance(self.space, point[None], self.points), self.count, self._widest)[0]
        return self.points[near & (self.diverged > 0) & (not self.confirmed)]

    @cached_property
    def _exposure(self) -> Exposure:
        return Exposure(self.space, self.points, self.count, self.diverged, self.guess)

    @property
    def _widest(self) -> float:
        """A search tries many places, so one is only clear of risk if so many results around it are."""
        share = max(1 - _LUCK ** (1 / max(self.diverged.sum(), 1)), 0.5)
        return float(max(_ENOUGH, share * self.count.sum()))

    def _circles(self, points: Array) -> tuple[Array, Array, Array]:
        """By circle and point, the diverged runs and the mean loss; and which points have enough own runs."""
        apart = distance(self.space, points, self.points)
        known = (apart == 0) @ self.count >= _ENOUGH
        near = np.array([_nearest(apart, self.count, size) for size in (_NEIGHBOURS, _ENOUGH, self._widest)])
        near[:, known] = apart[known] == 0
        return near @ self.diverged, near @ self.loss / (near @ self.count), known
