"""An upper confidence bound on the recommended config's simple regret."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from searchers.model.climb import climb
from searchers.model.surrogate import Model
from searchers.space import Array

_TYPICAL_WIDTH = 5.0  # the standard deviations at which the challengers are searched for


class RegretBound:
    """The most that any config is above the recommended one, at beta standard deviations of the difference.

    The challengers are searched for once, outside the places where trials fail, and serve every beta.
    """

    def __init__(
        self, model: Model, failing: Callable[[Array], Array], delta: float, rng: np.random.Generator
    ) -> None:
        self._model, self._delta = model, delta
        mean, variance = model.posterior.fitted()
        self._mean, self._variance = mean[model.best], variance[model.best]

        def upper(points: Array) -> Array:
            lead, sd = self._against_best(points)
            return np.where(failing(points), -math.inf, lead + _TYPICAL_WIDTH * sd)

        near = model.points[np.argsort(-(mean + 2 * np.sqrt(variance)), kind="stable")[:32]]
        points, scores = climb(model.space, upper, rng, near=near, effort=512)
        lost = {point.tobytes() for point in model.points[np.isin(model.rows, model.lost)]}
        points = points[np.isfinite(scores) & np.array([point.tobytes() not in lost for point in points])]
        self._points = np.vstack([model.points[model.best], points])
        self._lead, self._sd = self._against_best(self._points)

    def __call__(self, beta: float) -> float:
        """The bound in the metric's units, with the most that runs which diverge by chance may cost."""
        model, height = self._model, max(float((self._lead + beta * self._sd).max()), 0.0)
        loss = 0.0 if model.risk is None else model.risk.at_most(model.points[[model.best]], self._delta)[0]
        return float(model.undo(self._mean + height) - model.undo(self._mean) + loss)

    def challenger(self, beta: float) -> Array:
        """The point that sets the bound."""
        return self._points[(self._lead + beta * self._sd).argmax()]

    def _against_best(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of each point's value less the recommended config's."""
        model = self._model
        mean, variance, shared = model.posterior.against(
            model.features(points), model.data.inputs[[model.best]]
        )
        if model.risk is not None:
            mean = mean - model.penalty(model.risk.at_least(points, self._delta))
        return mean - self._mean, np.sqrt(np.maximum(variance + self._variance - 2 * shared, 0.0))
