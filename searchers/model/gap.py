"""The ``model`` basis: how far the best of the whole space may be above the recommended config."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import entropy

from searchers.claim import FEW_RESULTS, FLAT, MODEL, Claim, Wait
from searchers.evidence.failures import FailureMap
from searchers.model.branches import most_neglected
from searchers.model.feasibility import Failures
from searchers.model.regret import RegretBound
from searchers.model.surrogate import Model, Surrogate, checkpoints
from searchers.space import Array

FEWEST_RESULTS = 30  # before these, the model's bound says nothing of the true regret
_FEWEST_ABOVE_FLOOR = 8  # configs. A model of a flat floor is sure that there is nothing else.
LATELY = 0.5  # the share of the run whose gain counts as recent
_WIDTH = 1.5  # beta, in normal quantiles, once the results are many
_RESULTS_PER_PARAMETER = 20.0  # with this many, the allowance for a poorly fitted kernel is one more quantile
_RESULTS_PER_ERROR = 40.0  # for each so many, one standard error's worth of a bound is put down to noise
_HELD = 2  # checkpoints whose gaps still count
_LEAST_WORTH = 0.3  # of a result: early forecasts of like configs err alike, and miss the late starters


def moments(n: int) -> list[int]:
    """The numbers of observations whose gaps count: the last checkpoints, the later first, and now."""
    return [*checkpoints(n)[::-1][:_HELD], n]


def width(model: Model, z: float, results: float, bound: Callable[[float], float] | None = None) -> float:
    """Beta, the standard deviations at which to take a ``bound`` in the metric's units."""
    beyond_noise = 1.0
    if bound is not None and not model.data.exact:
        usual, noise = bound(_WIDTH * z), model.standard_error * results / _RESULTS_PER_ERROR
        beyond_noise = 1 - noise / usual if usual > noise else 0.0
    parameters = math.exp(entropy(model.fit.relevance))
    return z * (_WIDTH + beyond_noise * _RESULTS_PER_PARAMETER * parameters / results)


class _Gap(NamedTuple):
    value: float
    challenger: Array


class ModelGap:
    """The gap is the model's regret bound plus what the search has gained lately.

    The bound is taken at more standard deviations while there are few results for each parameter that
    matters, unless it is due to noise, which the model judges better as results come. A search that is still
    gaining has not reached the top, whatever the model believes. One small gap may be luck, so those of the
    last checkpoints count too. Each is a function of the record up to it, so none needs saving.
    """

    def __init__(self, surrogate: Surrogate) -> None:
        self.surrogate = surrogate
        self.evidence = surrogate.evidence
        self._gaps: dict[int, _Gap] = {}

    def meets(self, epsilon: float) -> bool:
        """Whether the gap of ``claim`` is within ``epsilon``, working out no more than it takes to tell."""
        if self._settled():
            return True
        if self.wait() is not None:
            return False
        if self._headroom() <= epsilon:
            return True
        if any(self._gap_at(n).value > epsilon for n in self._moments()[:-1]):
            return False
        return self._neglect() <= epsilon and self._gap() <= epsilon

    def claim(self) -> Claim:
        evidence = self.evidence
        if evidence.n_results == 0:
            return Claim(MODEL)
        if evidence.space.size == 1:
            return Claim(MODEL, 0.0, 0, float(evidence.results[1].mean()))
        importance, model = self.surrogate.importance(), self.surrogate.model()
        row, (low, estimate, high) = int(model.rows[model.best]), self.value()
        settled = self._settled()
        if not settled and (wait := self.wait()) is not None:
            noise_known = model.data.exact or model.data.freedom.any()
            interval = (low, high) if noise_known else (-math.inf, math.inf)
            return Claim(MODEL, math.inf, row, estimate, interval, importance=importance, wait=wait)
        z = float(ndtri(1 - evidence.assumptions.delta / 2))

        def ceiling(points: Array) -> Array:
            parts = np.array_split(points, 1 + len(points) // 4096)
            mean, variance = np.hstack([model.posterior.predict(model.features(part)) for part in parts])
            return model.undo(mean + (z + 1) * np.sqrt(variance))

        gap = 0.0 if settled else self._gap()
        rival = None if settled else self._gap_at(evidence.n_observations).challenger
        level = low - 1e-6 * model.warp.scale
        return Claim(MODEL, gap, row, estimate, (low, high), ceiling, level, rival, importance=importance)

    def wait(self) -> Wait | None:
        """Why there can be no gap yet, if there cannot."""
        evidence = self.evidence
        more = math.ceil(FEWEST_RESULTS - self.worth(evidence.n_observations))
        if more > 0 or evidence.n_results == 0:
            return Wait(FEW_RESULTS, max(more, 1))
        rows, values, _ = evidence.observations
        above = np.count_nonzero(np.bincount(rows[values > values.min()]))
        more = math.ceil(min(_FEWEST_ABOVE_FLOOR, evidence.space.size / 2) - above)
        return Wait(FLAT, more) if more > 0 and len(self._tried()) < evidence.space.size else None

    def value(self) -> tuple[float, float, float]:
        """The recommended config's true value: the ends of its interval, and its estimate between them."""
        model, delta = self.surrogate.model(), self.evidence.assumptions.delta
        if not model.data.exact:
            return model.value(delta)
        rows, values = self.evidence.results
        result = float(values[rows == model.rows[model.best]].max())
        low, estimate = np.subtract(model.value(delta), model.interval(delta))[:2].tolist()
        return result + low, result + estimate, result

    def _gap(self) -> float:
        return min(max(self._gap_at(n).value for n in self._moments()) + self._neglect(), self._headroom())

    def _moments(self) -> list[int]:
        return moments(self.evidence.n_observations)

    def _gap_at(self, n: int) -> _Gap:
        if n not in self._gaps:
            evidence, model, delta = self.evidence, self.surrogate.model(n), self.evidence.assumptions.delta
            bound = RegretBound(
                model, Failures.of(evidence, model, n).failing, delta, np.random.default_rng(n)
            )
            z, rows = float(ndtri(1 - delta / 2)), evidence.observations[0][:n]
            beta = width(model, z, self.worth(n), bound)
            untried = len(np.unique(rows)) < evidence.space.size
            gain = model.gain_since(rows[: round((1 - LATELY) * n)]) if untried else 0.0
            self._gaps[n] = _Gap(bound(beta) + gain, bound.challenger(beta))
        return self._gaps[n]

    def _neglect(self) -> float:
        """A branch with no trials may be as far above the best config as that is above an ordinary one."""
        if not self.evidence.space.conditions:
            return 0.0
        model = self.surrogate.model()
        branch = most_neglected(model.space, model.points[model.best], self.evidence.points[self._tried()])
        return 0.0 if branch is None else branch.share * model.warp.depth

    def _headroom(self) -> float:
        """How far a declared range lets anything be above the recommended config."""
        declared = self.evidence.assumptions.value_range
        return math.inf if declared is None else max(declared[1] - self.value()[0], 0.0)

    def _tried(self) -> Array:
        return np.union1d(self.evidence.observations[0], np.flatnonzero(self.evidence.failures))

    def _settled(self) -> bool:
        """Whether there is nothing left to be unsure of: one config, or exact values for all that work."""
        evidence = self.evidence
        if evidence.n_results == 0 or evidence.n_tried < evidence.space.size:
            return False
        if evidence.space.size == 1:
            return True
        unknown = evidence.points[evidence.successes == 0]
        if not FailureMap.of(evidence).failing(unknown).all():
            return False
        model = self.surrogate.model()
        return model.data.exact and model.risk is None

    def worth(self, n: int) -> float:
        """How many results the first ``n`` observations are worth. A forecast counts by how far it got."""
        if not self.evidence.observations[2][:n].any():
            return n
        ours = (trial for trial in self.evidence.trials if not trial.provenance.foreign)
        seen = (trial for trial in ours if trial.value is not None or trial.forecast)
        trials = sorted(seen, key=lambda trial: trial.ended or 0)[:n]
        cut = np.array([trial.provenance.length or 0.0 for trial in trials if trial.forecast])
        whole = max((trial.provenance.length or 0.0 for trial in trials if not trial.forecast), default=0.0)
        return n - len(cut) + float(np.sqrt(cut / (whole or math.inf)).clip(_LEAST_WORTH, 1.0).sum())
