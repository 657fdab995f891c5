"""Where a curve will end, from the finished curves that looked most like it at the same point.

level   a curve's mean over its latest fifth, in warped values
slope   its level, less its mean around half-way to here
gain    a finished curve's result, less its level
n       the finished curves that were under way here, and went further

A local linear regression gives the gain from the level and the slope, and its residuals give the doubt. It
assumes no shape: where early values say nothing, the residuals are as large as the results' own spread.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import beta, stdtr, stdtrit

from searchers.curves.curve import Curve
from searchers.evidence.trials import LARGEST_VALUE, Forecast
from searchers.space import Array

FEWEST = 3  # finished curves behind a forecast
_FIRST, _MOST = 24, 96  # the first ones span the space, and the rest are the latest
_PROBES = np.array([0.4, 0.5, 0.6, 0.8, 0.9, 1.0])  # shares of the way so far
_RIDGE = 0.3
_PRIOR = 0.6  # the residual that is assumed before any is seen, in the results' spread over sqrt(n)
_NEIGHBOURS = 2.0  # the regression leans on the nearest curves: 3, and this many times the root of n
_OWN = 2.0  # the warp is straight for this many times the curve's own distance from the best result
_TRUST = 4.0  # the odds, before any curve is seen, that early values say something
_BEYOND = 4.0  # how far the regression is followed past the finished curves, in their standard deviations
_DRIFT = 0.5  # the doubt for each unit of the way beyond that
_FAR = 100.0  # values this many of the warp's scales from the best are all alike
_PRIOR_AUDITS = 3  # audits that the regression's own width is worth
_WIDER = 1.3  # the errors of forecasts from one regression do not cancel, as the model takes them to


@dataclass(frozen=True)
class AsinhWarp:
    """Linear near the best result and logarithmic far from it, so that one diverged run sets no scale."""

    top: float
    scale: float

    def __call__(self, values: Array | float) -> Array:
        return np.arcsinh(np.clip(values - self.top, -_FAR * self.scale, _FAR * self.scale) / self.scale)

    def undo(self, warped: float) -> float:
        value = self.top + self.scale * math.sinh(min(max(warped, -700.0), 700.0))
        return min(max(value, -LARGEST_VALUE), LARGEST_VALUE)


@dataclass(frozen=True)
class Prospect:
    """A trial's result, as a Student's t over warped values that is never under ``floor``.

    Attributes:
        left: the share of the trial that is still to run.
        peers: the results of the finished curves behind it, warped.
        telling: the chance that curves at this point say anything of their results.
    """

    warp: AsinhWarp
    centre: float
    width: float
    freedom: float
    floor: float
    left: float
    peers: Array
    telling: float

    def gain(self, bar: float) -> float:
        """Its expected improvement on ``bar``, in the metric's units near the best result."""
        own = float(self._gain(np.array(self.centre), bar))
        return self.telling * own + (1 - self.telling) * self.fresh_gain(bar)

    def fresh_gain(self, bar: float) -> float:
        """That of a new trial, which will end like one of the ``peers`` and be as hard to forecast."""
        centres = self.peers.mean() + math.sqrt(self.explained) * (self.peers - self.peers.mean())
        return float(self._gain(centres, bar).mean())

    @property
    def explained(self) -> float:
        """The share of the results' variance that a forecast this sharp accounts for."""
        return max(1 - self.width**2 / float(self.peers.var(ddof=1)), 0.0)

    def error(self, result: float) -> float:
        """How far ``result`` is above the forecast, in its standard deviations."""
        return float(self.warp(result) - self.centre) / self._sd

    def forecast(self) -> Forecast:
        """The Gaussian with the same median and upper tail, which is the side that a gap is about."""
        middle = self.warp.undo(self.centre)
        sd = (self.warp.undo(self.centre + 1.96 * self._sd) - middle) / 1.96
        return Forecast(max(middle, self.floor), min(sd, LARGEST_VALUE))

    @property
    def _sd(self) -> float:
        return _WIDER * self.width * float(stdtrit(self.freedom, 0.975)) / 1.96

    def _gain(self, centres: Array, bar: float) -> Array:
        z, nu = (centres - self.warp(bar)) / self.width, self.freedom
        tail = (1 + z * z / nu) ** ((1 - nu) / 2) * math.sqrt(nu) / (nu - 1) / beta(nu / 2, 0.5)
        return self.warp.scale * self.width * (z * stdtr(nu, z) + tail)


class Forecaster:
    """Learns from finished ``curves`` and their ``results``, which with ``best`` are their best values.

    Forecasts are widened until the ``errors`` that audits found in earlier ones would be ordinary. Only a
    result above its forecast counts, since the other kind makes no cut wrong.
    """

    def __init__(
        self, curves: Sequence[Curve], results: Sequence[float], *, best: bool, errors: Sequence[float] = ()
    ) -> None:
        self.takes_best = best
        squares = sum(min(max(each, 0.0), _FAR) ** 2 for each in errors)
        self._widening = max(math.sqrt((_PRIOR_AUDITS + squares) / (_PRIOR_AUDITS + len(errors))), 1.0)
        usable = [i for i, curve in enumerate(curves) if len(curve.finite[0])]
        usable = usable[:_FIRST] + usable[_FIRST:][_FIRST - _MOST :]
        self.curves = [curves[i] for i in usable]
        self.longest_wait = max((curve.waits[0] for curve in self.curves), default=0.0)
        self._paths = [self._path(curve) for curve in self.curves]
        self._results = np.array([results[i] for i in usable])
        self._spans = np.array([(at[0], at[-1]) for at, _ in self._paths]).reshape(-1, 2)
        self._probed: dict[float, tuple[Array, Array]] = {}

    def prospect(self, curve: Curve) -> Prospect | None:
        """``None`` if the curve has lapsed into NaN, or too few finished ones say anything of its future."""
        at, values = self._path(curve)
        if len(at) == 0 or (curve.has_lapsed and not self.takes_best):
            return None
        position = curve.position
        peers, probed = self._peers_at(position)
        results = self._results[peers]
        if len(peers) < FEWEST or results.min() == results.max():
            return None
        drops = np.abs(results.max() - np.append(results[:12], probed[:12, -1]))
        drops = np.sort(drops[drops > 0])
        scale = min(drops[len(drops) // 2], 10 * drops[len(drops) // 4])  # even if most diverged
        own = np.interp(position * _PROBES, at, values)
        warp = AsinhWarp(float(results.max()), float(max(scale, _OWN * (results.max() - own[-1]))))
        warped = warp(np.vstack([probed, own]))
        level, ends = warped[:, 3:].mean(axis=1), warp(results)
        slope = level - warped[:, :3].mean(axis=1)
        end = float(np.median(self._spans[peers, 1]))
        left = 1 - max(position, 0.0) / end if end > 0 else 0.0
        features = np.column_stack([level, slope])
        gain, width, freedom = _regress(features, ends - level[:-1], ends.var(), left)
        floor = float(values[-1]) if self.takes_best else -math.inf
        centre, telling = float(level[-1] + gain), _telling(features[:-1], ends)
        return Prospect(warp, centre, self._widening * width, freedom, floor, left, ends, telling)

    def forecast(self, curve: Curve) -> Forecast | None:
        """Of a trial that was cut. One that was NaN for less long than a finished one may end anywhere."""
        if (prospect := self.prospect(curve)) is not None:
            return prospect.forecast()
        if not curve.has_lapsed or curve.waits[1] >= self.longest_wait:
            return None
        middle = float(np.median(self._results))
        sd = min(float(self._results.max()) - middle, LARGEST_VALUE)
        return Forecast(middle, sd) if sd > 0 else None

    def _path(self, curve: Curve) -> tuple[Array, Array]:
        """What its result would have been at each report."""
        at, values = curve.finite
        return at, np.maximum.accumulate(values) if self.takes_best else values

    def _peers_at(self, position: float) -> tuple[Array, Array]:
        if position not in self._probed:
            if len(self._probed) > 256:  # times that never recur
                self._probed.clear()
            peers = np.flatnonzero((self._spans[:, 0] <= position) & (position < self._spans[:, 1]))
            probes = position * _PROBES
            self._probed[position] = peers, np.array([np.interp(probes, *self._paths[i]) for i in peers])
        return self._probed[position]


def _telling(features: Array, ends: Array) -> float:
    """The chance that ``ends`` depend on ``features``: a linear Bayes factor, under Zellner's g-prior."""
    n, centred, deviations = len(ends), features - features.mean(axis=0), ends - ends.mean()
    slopes, _, rank, _ = np.linalg.lstsq(centred, deviations, rcond=1e-9)
    unexplained = float(((deviations - centred @ slopes) ** 2).sum() / (deviations**2).sum())
    log_factor = ((n - 1 - rank) * math.log1p(n) - (n - 1) * math.log1p(n * unexplained)) / 2
    return 1 / (1 + math.exp(-log_factor) / _TRUST)


def _regress(features: Array, gains: Array, variance: float, left: float) -> tuple[float, float, float]:
    """The gain at the last row of ``features`` from those at the others: its centre, width and freedom."""
    n = len(gains)
    known, units = features[:-1], np.sqrt(features[:-1].var(axis=0) + 1e-4 * variance + 1e-30)
    here = np.clip(features[-1], known.min(axis=0) - _BEYOND * units, known.max(axis=0) + _BEYOND * units)
    offsets, excess = (known - here) / units, np.linalg.norm(features[-1] - here)
    apart = np.sqrt((offsets**2).sum(axis=1))
    reach = np.sort(apart)[min(n - 1, int(3 + _NEIGHBOURS * math.sqrt(n)))] + 1e-9
    weights = 1 / (1 + (apart / reach) ** 2) ** 2
    weights /= weights.max()
    total = weights.sum()
    middle, usual = weights @ offsets / total, weights @ gains / total
    centred = offsets - middle
    inverse = np.linalg.inv((centred.T * weights) @ centred + _RIDGE * np.clip(reach**2, 1e-6, 1) * np.eye(2))
    slopes = inverse @ ((centred.T * weights) @ (gains - usual))
    residuals = gains - usual - centred @ slopes
    freedom = 1 + weights @ (1 - weights * (1 / total + ((centred @ inverse) * centred).sum(axis=1)))
    scatter = ((_PRIOR * left) ** 2 * variance / n + weights @ residuals**2) / freedom
    width = math.sqrt(scatter * (1 + 1 / total + middle @ inverse @ middle) + (_DRIFT * excess) ** 2)
    return float(usual - middle @ slopes), max(width, 1e-12), float(freedom + 2)
