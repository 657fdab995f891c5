"""The ``model`` basis: how far the best of the whole space may be above the recommended config."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from searchers.claim import MODEL, Claim
from searchers.evidence.failures import FailureMap, tally
from searchers.evidence.trials import Evidence
from searchers.model.branches import owed
from searchers.model.climb import climb
from searchers.model.gp import cholesky
from searchers.model.surrogate import Model, Surrogate, checkpoints
from searchers.space import Array

_HOLD = 0.75  # a reading counts until the observations it rests on are this share of all
_RIVALS = 256
_DRAWS = 400
# A kernel fitted to n observations is overconfident, the more so the fewer they are: widen by 1 + this / n.
# Doubt from noise is well judged. What lies beyond it leans on the kernel alone, and takes both numbers.
_SMALL_SAMPLE, _KERNEL_ALONE = 25, 100
# What may be left to gain is this many times the gain over this last share of the run.
_PACE, _LATELY = 3.0, 0.3
_WAIT, _WAIT_PER_AXIS, _MOST_AXES = 24, 5, 16  # observations before the first gap
_LEAST_WORTH = 0.3  # of a result: early forecasts of like configs err alike, and miss the late starters
_MATTERING = 0.95  # the axes that matter are the fewest that hold this share of the importance


@dataclass(frozen=True)
class _Reading:
    gap: float = math.inf
    rival: Array | None = None


class ModelGap:
    """The gap is the largest reading that the model has given lately, plus what the search's pace suggests.

    A single reading under the target is too often luck: the model has not yet met the result that
    contradicts it. And a search that is still gaining has not reached the top, whatever the model believes.
    Each reading is a function of the record up to it, so none needs saving.
    """

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate
        self.evidence = surrogate.evidence
        self._readings: dict[int, _Reading] = {}

    def meets(self, epsilon: float) -> bool:
        """Whether the gap of ``claim`` is within ``epsilon``, reading no more than it takes to tell."""
        if self._settled():
            return True
        if self.evidence.n_results == 0:
            return False
        if self._headroom() <= epsilon:
            return self._reading(self._moments()[0]).gap < math.inf and self._gap() <= epsilon
        worst, pace = 0.0, None
        for n in sorted(self._moments(), key=lambda n: n not in self._readings):
            if n not in self._readings and pace is None:
                pace = self._pace()
            if worst + (pace or 0.0) > epsilon or (worst := max(worst, self._reading(n).gap)) > epsilon:
                return False
        return self._gap() <= epsilon

    def claim(self) -> Claim:
        evidence = self.evidence
        if evidence.n_results == 0:
            return Claim(MODEL)
        if evidence.space.size == 1:
            return Claim(MODEL, 0.0, 0, float(evidence.results[1].mean()))
        importance, model = self.surrogate.importance(), self.surrogate.model()
        row, (low, estimate, high) = int(model.rows[model.best]), self._value()
        gap = 0.0 if self._settled() else self._gap()
        if math.isinf(gap):
            noise_known = model.data.exact or model.data.freedom.any()
            interval = (low, high) if noise_known else (-math.inf, math.inf)
            return Claim(MODEL, gap, row, estimate, interval, importance=importance)
        z = float(ndtri(1 - evidence.assumptions.delta / 2))

        def ceiling(points: Array) -> Array:
            parts = np.array_split(points, 1 + len(points) // 4096)
            mean, variance = np.hstack([model.posterior.predict(model.features(part)) for part in parts])
            return model.undo(mean + (z + 1) * np.sqrt(variance))

        rival = None if self._settled() else self._reading(evidence.n_observations).rival
        level = low - 1e-6 * model.warp.scale
        return Claim(MODEL, gap, row, estimate, (low, high), ceiling, level, rival, importance=importance)

    def _value(self) -> tuple[float, float, float]:
        """The recommended config's true value: the ends of its interval, and its estimate between them."""
        model, delta = self.surrogate.model(), self.evidence.assumptions.delta
        if model.data.exact:
            rows, values = self.evidence.results
            low = estimate = high = float(values[rows == model.rows[model.best]].max())
        else:
            _, estimate, high = model.interval(model.points[model.best], delta)
            low = model.floor(model.points[model.best], delta)
        if model.risk is not None:
            point = model.points[[model.best]]
            most = float(model.risk.at_most(point, delta / 2)[0])
            low, estimate = low - most, estimate - min(float(model.risk.expected(point)[0]), most)
        return low, estimate, high

    def _gap(self) -> float:
        gap = max(self._reading(n).gap for n in self._moments())
        return gap if math.isinf(gap) else min(gap + self._pace(), self._headroom())

    def _headroom(self) -> float:
        """How far a declared range lets anything be above the recommended config."""
        declared = self.evidence.assumptions.value_range
        return math.inf if declared is None else max(declared[1] - self._value()[0], 0.0)

    def _pace(self) -> float:
        """What may be left to gain, going by what the search has gained lately."""
        model, rows = self.surrogate.model(), self.evidence.observations[0]
        if np.bincount(rows).astype(bool).sum() >= model.space.size:
            return 0.0
        return _PACE * model.gain_since(rows[: round((1 - _LATELY) * len(rows))])

    def _settled(self) -> bool:
        """Whether there is nothing left to be unsure of: one config, or exact values for all that work."""
        evidence = self.evidence
        if evidence.n_results == 0 or evidence.rows < evidence.space.size:
            return False
        if evidence.space.size == 1:
            return True
        unknown = evidence.points[evidence.successes == 0]
        if not FailureMap.of(evidence).failing(unknown).all():
            return False
        model = self.surrogate.model()
        return model.data.exact and model.risk is None

    def _moments(self) -> list[int]:
        """The numbers of observations whose readings count, in the order that is cheapest to check."""
        n = self.evidence.n_observations
        marks = checkpoints(n)
        oldest = max([mark for mark in marks if mark <= _HOLD * n], default=0)
        return [mark for mark in reversed(marks) if mark >= oldest] + [n]

    def _reading(self, n: int) -> _Reading:
        if n not in self._readings:
            self._readings[n] = _Reading()
            if not self._too_early(n):
                model = self.surrogate.model(n)
                gap, rival = reading(model, self.evidence, n)
                low, _, high = model.interval(model.points[model.best], self.evidence.assumptions.delta)
                beyond_noise = gap if model.data.exact else max(gap - (high - low), 0.0)
                widened = gap + (_SMALL_SAMPLE * gap + _KERNEL_ALONE * beyond_noise) / self._worth(n)
                self._readings[n] = _Reading(widened, rival)
        return self._readings[n]

    def _worth(self, n: int) -> float:
        """How many results the first ``n`` observations are worth. A forecast counts by how far it got."""
        if not self.evidence.observations[2][:n].any():
            return n
        seen = (trial for trial in self.evidence.trials if trial.value is not None or trial.forecast)
        trials = sorted(seen, key=lambda trial: trial.ended or 0)[:n]
        cut = np.array([trial.provenance.length or 0.0 for trial in trials if trial.forecast])
        whole = max((trial.provenance.length or 0.0 for trial in trials if not trial.forecast), default=0.0)
        return n - len(cut) + float(np.sqrt(cut / (whole or math.inf)).clip(_LEAST_WORTH, 1.0).sum())

    def _too_early(self, n: int) -> bool:
        """Too few observations to judge by, too few above a flat floor, or too few in a rival branch."""
        evidence, space = self.evidence, self.evidence.space
        rows, values, errors = (column[:n] for column in evidence.observations)
        worth = self._worth(n)
        if worth < _WAIT + _WAIT_PER_AXIS or errors.all():
            return True
        if worth < _WAIT + _WAIT_PER_AXIS * min(space.dim, _MOST_AXES):
            shares = self.surrogate.importance(n)
            axes = space.dim if shares is None else 1 + (np.sort(shares)[::-1].cumsum() < _MATTERING).sum()
            if worth < _WAIT + _WAIT_PER_AXIS * axes:
                return True
        tried = evidence.points[np.add(*tally(evidence, n)) > 0]
        if len(tried) >= space.size:
            return False
        if len(np.unique(rows[values > values.min()])) < min(8, space.size / 2):
            return True
        return bool(space.conditions and owed(self.surrogate.model(n), tried))


def reading(model: Model, evidence: Evidence, n: int) -> tuple[float, Array | None]:
    """The 1 - delta quantile of max f - f(best) over joint draws, and the strongest rival."""
    posterior, rng, best = model.posterior, np.random.default_rng(n), model.best
    failures, delta = FailureMap.of(evidence, n, model.lost), evidence.assumptions.delta
    known_bad = {point.tobytes() for point in evidence.points[model.lost]}
    at_best = model.data.inputs[[best]]
    fitted, spread = posterior.fitted()

    def handicap(points: Array) -> Array | float:
        return 0.0 if model.risk is None else model.penalty(model.risk.at_least(points, delta))

    def threat(points: Array) -> Array:
        mean, variance, shared = posterior.against(model.features(points), at_best)
        doubt = np.sqrt(np.maximum(variance + spread[best] - 2 * shared, 0.0))
        return np.where(failures.failing(points), -math.inf, mean + 3 * doubt - handicap(points))

    near = model.points[np.argsort(-(fitted + 2 * np.sqrt(spread)), kind="stable")[:32]]
    points, scores = climb(model.space, threat, rng, near=near, effort=512)
    points = points[np.isfinite(scores) & np.array([point.tobytes() not in known_bad for point in points])]
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    if len(points) > _RIVALS:  # the very best are near copies of each other, so also take some from below
        ranks = np.geomspace(1, (len(points) + _RIVALS) // 2, 2 * _RIVALS).astype(int) - 1
        points = points[np.unique(ranks)]
    mean, covariance = posterior.joint(at_best + model.features(points))
    mean[1:] -= handicap(points)
    covariance[np.diag_indices(len(mean))] += 1e-9
    draws = mean[:, None] + cholesky(covariance) @ rng.standard_normal((len(mean), _DRAWS))
    regret = draws.max(axis=0) - draws[0]
    # Beyond what the draws resolve, extend their upper tail as a Gaussian one.
    middle, high = np.quantile(regret, [0.5, 0.95])
    quantile = max(high + (high - middle) * (ndtri(1 - delta) / ndtri(0.95) - 1), 0.0)
    gap = float(model.undo(fitted[best] + quantile) - model.undo(fitted[best]))
    if model.risk is not None:
        gap += float(model.risk.at_most(model.points[[best]], delta)[0])
    return gap, points[0] if len(points) else None
