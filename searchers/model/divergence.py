"""Results far below the rest: whether they come from a place or by chance, and what the chance costs.

The warp levels such results off, so the Gaussian process describes a config's ordinary runs. Where a place
always gives them, that does no harm. Where they come by chance they belong in the mean, and this puts them
back. Only a repeat can tell the two apart.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from searchers.model.exposure import Exposure
from searchers.slope import distance
from searchers.space import Array, Space

_NEIGHBOURS = 8  # results that say whether falling far is the way of a place
_STRAY_SHARE = 0.3
_ENOUGH = 30  # a rate of one in ten shows in this many runs 19 times in 20
_WARY = 4.0  # a place counts as fully at risk from a chance of one in this many
_FAR = 0.3  # of the way to the furthest result. Most results crowd at the top, so a rank does not tell.
_LUCK = 0.02  # the chance that falls which can come anywhere all miss the widest circle


def amid_ordinary(space: Space, points: Array, count: Array, falls: Array) -> Array:
    """For each config, with ``falls`` among ``count`` results: whether it fell, where few nearby did."""
    some = np.flatnonzero(falls)
    near = _nearest(distance(space, points[some], points), count, _NEIGHBOURS)
    amid = np.zeros(len(points), dtype=bool)
    amid[some] = near @ falls < _STRAY_SHARE * (near @ count)
    return amid


def as_common_afar(space: Space, top: Array, points: Array, count: Array, falls: Array) -> bool:
    """Whether the results far from ``top`` fell again and again, and as often as the rest.

    Half the rate will do, or chance alone would deny it every other time.
    """
    apart = distance(space, top[None], points)
    near = _nearest(apart, count, 2 * count.sum() / 3)[0]
    near |= apart[0] < _FAR * apart[np.isfinite(apart)].max()
    afar = falls[~near].sum()
    return bool(afar > 1 and 2 * afar * count[near].sum() >= falls[near].sum() * count[~near].sum())


def _nearest(apart: Array, count: Array, results: float) -> Array:
    """For each row of distances, which configs hold the nearest ``results`` results. Ties are all in."""
    order = np.argsort(apart, axis=1, kind="stable")
    last = np.minimum((np.cumsum(count[order], axis=1) < results).sum(axis=1), len(count) - 1)
    each = np.arange(len(apart))
    return apart <= apart[each, order[each, last]][:, None]


@dataclass(frozen=True)
class Risk:
    """How far the falls that may be chance put a config's mean below its ordinary runs, in metric units.

    Attributes:
        points: the configs that have results.
        count: how many each has.
        falls: how many of those may be chance.
        loss: their summed distance below an ordinary result.
        proved: whether some config has given both kinds of result. Until one has, falls widen the gap and
            the interval but move no estimate.
        guess: a hypothesis of ``Exposure`` that is taken for certain. For proposals only.
    """

    space: Space
    points: Array
    count: Array
    falls: Array
    loss: Array
    proved: bool
    guess: int | None = None

    def doubted(self, rng: np.random.Generator) -> Risk:
        """The risk if one guess at where falls come were true, so that a search puts it to the test."""
        return replace(self, guess=self._exposure.draw(rng))

    def expected(self, points: Array) -> Array:
        """The mean loss of the results around each point, and no less than that of all exposed results."""
        if not self.proved:
            return np.zeros(len(points))
        # A search that tries many places finds one where the falls have missed by luck.
        usual = self.loss.sum() / (self._exposure(self.points) @ self.count)
        around = np.mean([loss for _, loss in self._circles(points)], axis=0)
        return self._exposure(points) * np.maximum(around, usual)

    def at_most(self, points: Array, delta: float) -> Array:
        """An upper confidence limit on the loss; 0 where no result around has fallen."""
        limits = [
            loss * gammaincinv(falls + 1, 1 - delta) / np.maximum(falls, 1)
            for falls, loss in self._circles(points)
        ]
        return np.max(limits, axis=0) * np.minimum(_WARY * self._exposure(points), 1.0)

    def at_least(self, points: Array, delta: float) -> Array:
        """A lower confidence limit. A safe place may border a risky one, so it is 0 outside the falls."""
        if not self.proved:
            return np.zeros(len(points))
        limits = [
            np.where(falls > 1, loss * gammaincinv(np.maximum(falls, 1), delta) / np.maximum(falls, 1), 0.0)
            for falls, loss in self._circles(points)
        ]
        return np.where(self._exposure(points) > 1 - delta, np.max(limits, axis=0), 0.0)

    def doubts(self, point: Array) -> Array:
        """The configs around ``point`` to run again, to learn whether their falls were chance."""
        near = _nearest(distance(self.space, point[None], self.points), self.count, self._widest)[0]
        return self.points[near & (self.falls > 0) & (not self.proved)]

    @cached_property
    def _exposure(self) -> Exposure:
        return Exposure(self.space, self.points, self.count, self.falls, self.guess)

    @property
    def _widest(self) -> float:
        """A search tries many places, so one is only clear of risk if so many results around it are."""
        share = max(1 - _LUCK ** (1 / max(self.falls.sum(), 1)), 0.5)
        return float(max(_ENOUGH, share * self.count.sum()))

    def _circles(self, points: Array) -> list[tuple[Array, Array]]:
        """For each size of circle, the number of falls around each point and the mean loss of a result."""
        apart = distance(self.space, points, self.points)
        circles = (_nearest(apart, self.count, size) for size in (_NEIGHBOURS, _ENOUGH, self._widest))
        return [(near @ self.falls, near @ self.loss / (near @ self.count)) for near in circles]
