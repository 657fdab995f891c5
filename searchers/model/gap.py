"""The ``model`` basis: how far the best of the whole space may be above the recommended config."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from searchers.claim import MODEL, Claim
from searchers.evidence.failures import FailureMap
from searchers.evidence.trials import Evidence
from searchers.model.climb import climb
from searchers.model.gp import cholesky
from searchers.model.surrogate import Model, Surrogate, checkpoints, leader
from searchers.space import Array

_HOLD = 0.85  # a reading counts until the results it rests on are this share of all
_RIVALS = 256
_DRAWS = 400
# A kernel fitted to n results is overconfident, the more so the fewer they are: widen by 1 + this / n.
_SMALL_SAMPLE = 32


class ModelGap:
    """The gap is the largest that the model has given now or at any checkpoint in the recent past.

    A single reading under the target is too often luck: the model has not yet met the result that
    contradicts it. Each reading is a function of the results up to it, so none needs saving.
    """

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate
        self.evidence = surrogate.evidence
        self._readings: dict[int, tuple[float, Array | None]] = {}

    def meets(self, epsilon: float) -> bool:
        if self._settled():
            return True
        moments = self._moments()
        known_first = sorted(moments, key=lambda n: n not in self._readings)
        return bool(moments) and all(self._reading(n)[0] <= epsilon for n in known_first)

    def claim(self) -> Claim:
        evidence = self.evidence
        if evidence.n_results == 0:
            return Claim(MODEL)
        if evidence.space.size == 1:
            return Claim(MODEL, 0.0, 0, float(evidence.results[1].mean()))
        model = self.surrogate.model()
        best = leader(model.posterior)
        mean, variance = (float(each[best]) for each in model.posterior.fitted())
        z = float(ndtri(1 - evidence.assumptions.delta / 2))
        low, estimate, high = model.warp.undo(mean + z * math.sqrt(variance) * np.array([-1, 0, 1])).tolist()
        row = int(model.rows[best])
        if model.data.exact:
            row = int(evidence.results[0][evidence.results[1].argmax()])
            low = estimate = high = float(evidence.results[1].max())
        if self._settled():
            gap, rival = 0.0, None
        else:
            gap = max(self._reading(n)[0] for n in self._moments())
            rival = self._reading(evidence.n_results)[1]
        if math.isinf(gap):
            noise_known = model.data.exact or model.data.count.max() > 1
            return Claim(MODEL, gap, row, estimate, (low, high) if noise_known else (-math.inf, math.inf))

        def ceiling(points: Array) -> Array:
            parts = np.array_split(points, 1 + len(points) // 4096)
            mean, variance = np.hstack([model.posterior.predict(model.features(part)) for part in parts])
            return model.warp.undo(mean + (z + 1) * np.sqrt(variance))

        level = low - 1e-6 * model.warp.scale
        return Claim(MODEL, gap, row, estimate, (low, high), ceiling, level, rival)

    def _settled(self) -> bool:
        """Whether there is nothing left to be unsure of: one config, or exact values for all that work."""
        evidence = self.evidence
        if evidence.n_results == 0 or evidence.rows < evidence.space.size:
            return False
        if evidence.space.size == 1:
            return True
        unknown = evidence.points[evidence.successes == 0]
        return bool(FailureMap.of(evidence).failing(unknown).all()) and self.surrogate.model().data.exact

    def _moments(self) -> list[int]:
        """The numbers of results whose readings count, in the order that is cheapest to check."""
        n = self.evidence.n_results
        marks = checkpoints(n)
        oldest = max([mark for mark in marks if mark <= _HOLD * n], default=0)
        return [mark for mark in reversed(marks) if mark >= oldest] + ([n] if n else [])

    def _reading(self, n: int) -> tuple[float, Array | None]:
        if n not in self._readings:
            if self._too_early(n):
                self._readings[n] = math.inf, None
            else:
                gap, rival = reading(self.surrogate.model(n), self.evidence, n)
                self._readings[n] = gap * (1 + _SMALL_SAMPLE / n), rival
        return self._readings[n]

    def _too_early(self, n: int) -> bool:
        """Too few results to judge by, or too few that rise above a flat floor."""
        space = self.evidence.space
        rows, values = (column[:n] for column in self.evidence.results)
        if n < 24 + 5 * min(space.dim, 16):
            return True
        failed = np.array([row for row, before in self.evidence.setbacks if before < n], dtype=int)
        configs = len(np.union1d(rows, failed))
        return configs < space.size and len(np.unique(rows[values > values.min()])) < min(8, space.size / 2)


def reading(model: Model, evidence: Evidence, n: int) -> tuple[float, Array | None]:
    """The 1 - delta quantile of max f - f(best) over joint draws, and the strongest rival."""
    posterior, rng = model.posterior, np.random.default_rng(n)
    failures, delta = FailureMap.of(evidence, n, model.lost), evidence.assumptions.delta
    known_bad = {point.tobytes() for point in evidence.points[model.lost]} if model.data.exact else set()
    best = leader(posterior)
    at_best = model.data.inputs[[best]]
    fitted, spread = posterior.fitted()

    def threat(points: Array) -> Array:
        mean, variance, shared = posterior.against(model.features(points), at_best)
        doubt = np.sqrt(np.maximum(variance + spread[best] - 2 * shared, 0.0))
        return np.where(failures.failing(points), -math.inf, mean + 3 * doubt)

    near = model.points[np.argsort(-(fitted + 2 * np.sqrt(spread)), kind="stable")[:32]]
    points, scores = climb(model.space, threat, rng, near=near, effort=768)
    points = points[np.isfinite(scores) & np.array([point.tobytes() not in known_bad for point in points])]
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    if len(points) > _RIVALS:  # the very best are near copies of each other, so also take some from below
        ranks = np.geomspace(1, (len(points) + _RIVALS) // 2, 2 * _RIVALS).astype(int) - 1
        points = points[np.unique(ranks)]
    mean, covariance = posterior.joint(at_best + model.features(points))
    covariance[np.diag_indices(len(mean))] += 1e-9
    draws = mean[:, None] + cholesky(covariance) @ rng.standard_normal((len(mean), _DRAWS))
    regret = draws.max(axis=0) - draws[0]
    # Beyond what the draws resolve, extend their upper tail as a Gaussian one.
    middle, high = np.quantile(regret, [0.5, 0.95])
    quantile = max(high + (high - middle) * (ndtri(1 - delta) / ndtri(0.95) - 1), 0.0)
    top = fitted[best] + quantile
    gap = float(model.warp.undo(top) - model.warp.undo(fitted[best]))
    return gap, points[0] if len(points) else None
