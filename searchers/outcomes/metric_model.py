"""The model of one metric among several, on the scale that suits it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from searchers.model.features import Features
from searchers.model.fitting import Fit, log_likelihood
from searchers.model.gap import FEWEST_RESULTS
from searchers.model.observations import Observations
from searchers.model.pooling import FIRST
from searchers.model.surrogate import Model
from searchers.model.warp import Warp
from searchers.outcomes.outcome import Estimate
from searchers.space import Array

_TOP = 10.0  # the log of the best value. Fixed, so that the metric's unit does not matter to the warp.
_TIE = 1e-6  # in the posterior's units: a value that equals its limit is within it
_RUNS_AHEAD = 4
_NEGLIGIBLE_NOISE = 1e-4  # a fitted variance, in the warp's units: half a percent of the metric's spread
_FEWEST_TO_CHOOSE = 12  # configs, before they are asked which scale suits


@dataclass(frozen=True)
class Scale:
    """The log of a metric whose values all have the sign of ``unit``; with a unit of 0, the metric itself."""

    unit: float = 0.0

    @classmethod
    def log_if_possible(cls, values: Array, limit: float) -> Scale:
        signs = np.sign(np.append(values, limit) if math.isfinite(limit) else values)
        return cls(float(values.max()) if abs(signs.sum()) == len(signs) else 0.0)

    def __call__(self, values: Array) -> Array:
        if not self.unit:
            return values
        return _TOP + np.sign(self.unit) * np.log(np.maximum(values / self.unit, 1e-300))

    def undo(self, scaled: Array) -> Array:
        if not self.unit:
            return scaled
        return self.unit * np.exp(np.clip(np.sign(self.unit) * (scaled - _TOP), -300, 300))

    def of_means(self, seen: Observations) -> Observations:
        """Observations whose mean at each config is the scaled mean. The mean of logs would be biased."""
        if not self.unit:
            return seen
        mean = (seen.count(seen.rows, seen.values) / np.maximum(seen.count(seen.rows), 1))[seen.rows]
        values = self(mean) + (seen.values - mean) / np.abs(mean)
        deepest = float(self(np.array(seen.deepest))) if math.isfinite(seen.deepest) else seen.deepest
        return replace(seen, values=values, errors=seen.errors / np.abs(mean), deepest=deepest)


@dataclass(frozen=True)
class MetricModel:
    """A ``model`` of what was ``seen``, after ``scale``. More is better, and values are the metric's own."""

    model: Model
    scale: Scale
    seen: Observations

    @classmethod
    def of(cls, seen: Observations, scale: Scale, features: Features, fitted: Fit | None) -> MetricModel:
        return cls(Model.of(scale.of_means(seen), features, fitted), scale, seen)

    @classmethod
    def on_best_scale(cls, seen: Observations, limit: float, features: Features) -> MetricModel:
        """By marginal likelihood. A count of weights is a sum, a latency a product, and a loss has a tail."""
        log = Scale.log_if_possible(seen.values, limit)
        warped = cls.of(seen, log, features, None)
        if len(warped.model.rows) < _FEWEST_TO_CHOOSE or warped.model.warp.diverged(log(seen.values)).any():
            return warped
        straight = (
            cls.of(replace(seen, straight=True), each, features, None)
            for each in dict.fromkeys([Scale(), log])
        )
        return max([warped, *straight], key=cls._log_likelihood)

    def updated(self, seen: Observations, limit: float) -> MetricModel:
        """With the same kind of scale and the same kernel. A run that has diverged since needs the warp."""
        log, features = Scale.log_if_possible(seen.values, limit), self.model.features
        if not self.seen.straight:
            return self.of(seen, log, features, self.model.fit)
        if self.model.warp.far(self.scale(seen.values)).any():
            return self.on_best_scale(seen, limit, features)
        return self.of(
            replace(seen, straight=True), log if self.scale.unit else Scale(), features, self.model.fit
        )

    def _log_likelihood(self) -> float:
        """Of the metric's own values, so with the Jacobian of the scale and the warp."""
        model, step = self.model, 1e-6
        values = self.scale.undo(model.warp.undo(model.data.y + np.array([[0.0], [step]])))
        jacobian = -np.log(np.maximum(values[1] - values[0], 1e-300) / step) @ (1 + model.data.freedom)
        return log_likelihood(model.fit.theta, model.data, model.features)[0] + float(jacobian)

    @cached_property
    def runs(self) -> Array:
        """By row of the evidence, its results."""
        return self.seen.count(self.seen.rows[self.seen.errors == 0])

    @cached_property
    def _is_unrepeated(self) -> bool:
        """Whether results enough to model have no repeat among them, as another searcher's seldom do."""
        return self.runs.sum() >= FEWEST_RESULTS and not (
            self.model.data.exact or self.model.data.freedom.any()
        )

    @property
    def _may_be_lucky(self) -> bool:
        """Whether a config's own results should give way to the model's estimate."""
        return self.model.noisy or (self._is_unrepeated and self.model.kernel.noise > _NEGLIGIBLE_NOISE)

    @cached_property
    def means(self) -> Array:
        """By row of the evidence, the mean of its results; NaN if it has none."""
        seen, real = self.seen, self.seen.errors == 0
        rows, values, some = seen.rows[real], seen.values[real], np.full(len(seen.points), np.nan)
        some[rows] = values  # so that equal results have just that mean
        return some + seen.count(rows, values - some[rows]) / np.maximum(self.runs, 1)

    @cached_property
    def spread(self) -> float:
        """From an ordinary value of the metric to the best."""
        warp = (
            Warp.of(self.scale.of_means(self.seen).values, FIRST) if self.seen.straight else self.model.warp
        )
        return float(np.ptp(self.scale.undo(np.array([warp.knee, warp.knee + warp.depth])))) or 1.0

    def inner(self, values: Array | float) -> Array:
        """Values of the metric in the posterior's units."""
        return self.model.fit.bend(self.model.warp(self.scale(np.asarray(values, dtype=float))))

    def undo(self, inner: Array | float) -> Array:
        return self.scale.undo(self.model.undo(inner))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation, in the posterior's units."""
        mean, variance = self.model.posterior.predict(self.model.features(points))
        return mean - self.model.hazard(points), np.sqrt(variance)

    def values(self, rows: Array, caution: float = 0.0) -> Array:
        """Of tried configs: their own results or, under noise, estimates less ``caution`` errors."""
        if not self._may_be_lucky:
            return self.means[rows]
        mean, sd = self.predict(self.seen.points[rows])
        return self.undo(mean - caution * sd)

    def score(self, points: Array, least: float) -> Array:
        """By how many standard deviations each point is expected to exceed ``least``."""
        mean, sd = self.predict(points)
        return (mean - self.inner(least) + _TIE) / np.maximum(sd, _TIE / 8)

    def surely_reaches(self, rows: Array, least: float, z: float) -> Array:
        """Whether tried configs do, by their own results and, unless those are exact, by ``z`` errors."""
        reaches = self.means[rows] >= least
        if self.model.data.exact:
            return reaches
        agreed = (self.runs[rows] > 1) & (not self.model.noisy)
        return reaches & (agreed | (self.score(self.seen.points[rows], least) >= z))

    def log_chance(self, least: float, z: float, pending: Array) -> Callable[[Array], Array]:
        """That a point, after a few runs, is seen to exceed ``least`` by ``z`` standard errors.

        Under noise this falls to nothing for a config that lies on the limit, which no runs could settle.
        """
        model, posterior, level = self.model, self.model.expecting(pending), self.inner(least) - _TIE
        slope = model.fit.bend.slope(model.warp(self.scale(np.array(least))))
        noise = float(model.kernel.noise * slope**2) / _RUNS_AHEAD if model.noisy else 0.0

        def term(points: Array) -> Array:
            mean, variance = posterior.predict(model.features(points))
            after = variance * noise / np.maximum(variance + noise, 1e-300)
            lead = mean - model.hazard(points) - level - z * np.sqrt(after)
            return log_ndtr(lead / np.maximum(np.sqrt(variance - after), _TIE / 8))

        return term

    def estimate(self, row: int, delta: float) -> Estimate | None:
        """Of a tried config's true value; ``None`` if it has no result."""
        model, mean = self.model, float(self.means[row])
        if not self.runs[row]:
            return None
        if model.data.exact:
            return Estimate(mean, mean, mean)
        noise_known = model.data.freedom.any() or self.seen.noise or self._is_unrepeated
        if row not in model.rows or not noise_known:
            return Estimate(-math.inf, mean, math.inf)
        found = model.about(row).value(delta)
        low, value, high = self.scale.undo(np.array(found)).tolist()
        return (
            Estimate(low, value, high)
            if self._may_be_lucky
            else Estimate(min(low, mean), mean, max(high, mean))
        )
