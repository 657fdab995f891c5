"""Where trials fail: a limit whose metric is seen only as a yes or a no."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from searchers.evidence.failures import FailureMap
from searchers.evidence.trials import Evidence
from searchers.model.features import Features
from searchers.model.surrogate import Model
from searchers.space import Array

_FEWEST = 3  # configs that have failed, before a boundary is looked for
_TELLING = 3.0  # the log Bayes factor over failures that strike anywhere alike
_MARGIN = 1.0  # in log odds. Trials keep this far inside the boundary, and the gap looks this far beyond it.
_INTERCEPT_VARIANCE, _FIRST_VARIANCE, _MOST_VARIANCE = 100.0, 25.0, 1e4
_RECENT = 600


@dataclass(frozen=True)
class Classifier:
    """Logistic regression of success on the features, with a prior variance learned for each axis.

    Memory and time are near to products of the parameters, so on log scales the boundary is near to a plane.

    Attributes:
        successes: the log odds at the configs that have succeeded.
    """

    features: Features
    weights: Array
    successes: Array

    @classmethod
    def of(cls, features: Features, points: Array, works: Array) -> Classifier | None:
        """``None`` unless a boundary explains the failures far better than chance does."""
        x, groups = _design(features, points), np.append(0, 1 + features.axis_of)
        variances = np.append(_INTERCEPT_VARIANCE, np.full(features.space.dim, _FIRST_VARIANCE))
        weights = np.zeros(x.shape[1])
        for _ in range(6):  # MacKay's fixed point for the evidence
            weights, spreads, evidence = _laplace(x, works, variances[groups], weights)
            determined = np.bincount(groups, 1 - spreads / variances[groups])
            found = np.bincount(groups, weights**2) / np.maximum(determined, 1e-9)
            variances[1:] = np.clip(found[1:], 1e-2, _MOST_VARIANCE)
        by_chance = _laplace(x[:, :1], works, variances[:1], np.zeros(1))[2]
        telling = evidence - by_chance > _TELLING + math.log(features.space.dim)  # any axis may fit by luck
        return cls(features, weights, x[works] @ weights) if telling else None

    def __call__(self, points: Array) -> Array:
        """The log odds of success."""
        return _design(self.features, points) @ self.weights


def _design(features: Features, points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), features(points).z - 0.5])


def _laplace(x: Array, y: Array, variances: Array, weights: Array) -> tuple[Array, Array, float]:
    """The most probable weights by Newton's method, their variances, and the log marginal likelihood."""

    def density(w: Array) -> float:
        return float(log_expit(np.where(y, 1, -1) * (x @ w)).sum() - w @ (w / variances) / 2)

    for _ in range(30):
        chance = expit(x @ weights)
        hessian = (x.T * (chance * (1 - chance))) @ x + np.diag(1 / variances)
        step, before = np.linalg.solve(hessian, x.T @ (y - chance) - weights / variances), density(weights)
        while density(weights + step) < before and np.abs(step).max() > 1e-9:
            step /= 2
        weights = weights + step
        if density(weights) - before < 1e-3:
            break
    occam = (np.linalg.slogdet(hessian)[1] + np.log(variances).sum()) / 2
    return weights, np.linalg.inv(hessian).diagonal(), density(weights) - occam


@dataclass(frozen=True)
class Failures:
    """The ``neighbours`` of failed trials, and the ``boundary`` that they lie beyond, if there is one."""

    neighbours: FailureMap
    boundary: Classifier | None = None

    @classmethod
    def of(cls, evidence: Evidence, model: Model, n: int | None = None) -> Failures:
        """As they are now, or as they were when the ``n``-th observation came."""
        neighbours = FailureMap.of(evidence, n, model.lost)
        worked = np.unique(evidence.observations[0][:n])
        crashed = [row for row, before in evidence.crashes if n is None or before < n]
        failed = np.setdiff1d(crashed, worked).astype(int)[-_RECENT:]
        if len(failed) < _FEWEST or len(worked) < _FEWEST:
            return cls(neighbours)
        rows = np.append(failed, worked[-_RECENT:])
        works = np.arange(len(rows)) >= len(failed)
        return cls(neighbours, Classifier.of(model.features, evidence.points[rows], works))

    def failing(self, points: Array) -> Array:
        """Whether a gap may leave each point out. Nothing as likely to work as one that has, is."""
        near = self.neighbours.failing(points)
        if self.boundary is None:
            return near
        return near | (self.boundary(points) < min(-_MARGIN, self.boundary.successes.min()))

    def log_chance(self, points: Array) -> Array:
        """A term of an acquisition. The objective's model has no data beyond the boundary, and its promise
        there outgrows any odds, so the chance counts as none."""
        allowed = ~self.neighbours.failing(points)
        if self.boundary is None:
            return np.where(allowed, 0.0, -math.inf)
        odds = self.boundary(points)
        allowed &= odds >= min(_MARGIN, np.median(self.boundary.successes))
        return np.where(allowed, log_expit(odds), -math.inf)
