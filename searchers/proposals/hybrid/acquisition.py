"""What a trial at each point is worth, as a sum of terms on a log scale."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx

from searchers.model.surrogate import Model
from searchers.space import Array

_ENOUGH_RUNS = 14  # a collapse on one seed in five shows in this many runs 19 times in 20

Term = Callable[[Array], Array]  # from points to the log of a gain or of a probability


@dataclass(frozen=True)
class Acquisition:
    """The sum of its ``terms``: a log expected improvement, and the log chance of meeting each condition."""

    terms: tuple[Term, ...]

    def __call__(self, points: Array) -> Array:
        return np.sum([term(points) for term in self.terms], axis=0)


@dataclass(frozen=True)
class Only:
    """A term that rules out every point that ``allows`` refuses."""

    allows: Callable[[Array], Array]

    def __call__(self, points: Array) -> Array:
        return np.where(self.allows(points), 0.0, -math.inf)


class LogExpectedImprovement:
    """The log of E max(f(x) - f(incumbent), 0), with the covariance of the two taken into account.

    Under noise it counts only what one result would reveal, as the knowledge gradient does.

    Args:
        model: of the objective.
        pending: the points of running trials. They narrow the variance, so that a batch spreads out.
        exploration: the factor by which the standard deviation is widened.
        within: the part of the space whose best config is the incumbent, if not the whole of it.
        counts: which running trials may become the incumbent, if not all.

    Attributes:
        promising: the configs tried, by falling mean plus standard deviation. A search can start from them.
    """

    def __init__(
        self,
        model: Model,
        pending: Array,
        exploration: float = 1.0,
        within: Callable[[Array], Array] | None = None,
        counts: Callable[[Array], Array] | None = None,
    ) -> None:
        self._model, self._exploration = model, exploration
        self._posterior = model.expecting(pending)
        mean, variance = self._posterior.fitted()
        mean = mean - model.hazard(model.points)
        self.promising = model.points[np.argsort(-(mean + np.sqrt(variance)), kind="stable")]
        self._incumbent = model.best
        if counts is not None and len(pending):
            pending = pending[counts(pending)]
        if within is not None:
            pending = pending[within(pending)]
            if (inside := within(model.points)).any():
                self._incumbent = int(np.argmax(np.where(inside, mean, -math.inf)))
        self._level, self._variance = mean[self._incumbent], variance[self._incumbent]
        if len(pending):
            expected = model.posterior.mean(model.features(pending)) - model.hazard(pending)
            self._level = max(self._level, expected.max())

    def __call__(self, points: Array) -> Array:
        model = self._model
        mean, variance, shared = self._posterior.against(
            model.features(points), model.data.inputs[[self._incumbent]]
        )
        difference = np.maximum(variance + self._variance - 2 * shared, 0.0)
        return _log_gain(mean - model.hazard(points) - self._level, self._move(difference))

    def favours_repeat(self, point: Array, log_chance: float = 0.0) -> bool:
        """Whether another run of the incumbent is worth more than one at ``point``, which counts by a chance.

        The gap is a difference, so the less certain side is measured. And a Gaussian model expects no
        collapse, so until the estimate is worth enough runs to show one, any move of it counts as a gain.
        """
        model, variance = self._model, np.array([self._variance])
        if variance > self._posterior.predict(model.features(point[None]))[1]:
            return True
        few_runs = model.noise_at_top < _ENOUGH_RUNS * self._variance
        return bool(
            few_runs and _log_gain(np.zeros(1), self._move(variance)) > self(point[None]) + log_chance
        )

    def _move(self, variance: Array) -> Array:
        """The standard deviation of the change that one result makes to an estimate with this variance."""
        noise = self._model.noise_at_top if self._model.noisy else 0.0
        return self._exploration * variance / np.sqrt(np.maximum(variance + noise, 1e-300))


def _log_gain(mean: Array, sd: Array) -> Array:
    """log E[max(X, 0)] for a Gaussian X, in a form that does not underflow."""
    sd = np.maximum(sd, np.maximum(mean / 20, 1e-9))
    z = np.maximum(mean / sd, -1e3)
    return np.log(sd) - z * z / 2 + np.log(1 / math.sqrt(2 * math.pi) + z / 2 * erfcx(-z / math.sqrt(2)))
