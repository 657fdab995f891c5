"""The model of the objective after any number of observations: a function of those alone."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from searchers.evidence.trials import Evidence
from searchers.model.divergence import Risk
from searchers.model.features import Features
from searchers.model.fitting import Data, Fit, fit
from searchers.model.gp import Kernel, Posterior
from searchers.model.importance import importance
from searchers.model.observations import Observations
from searchers.model.pooling import pool
from searchers.model.warp import TOP, Warp
from searchers.space import Array, Space

_FIT_LESS_FROM = 200  # past this many observations the kernel is fitted at every other checkpoint only
_FEWEST_FOR_IMPORTANCE = 12
_WIDER = 1.5  # the interval, since the recommended config is the luckiest of many


def checkpoints(n: int) -> list[int]:
    """The numbers of observations, up to ``n``, at which the kernel is fitted and the gap is read."""
    marks, mark = [], 1
    while mark <= n:
        marks.append(mark)
        mark += math.ceil(0.12 * mark)
    return marks


@dataclass(frozen=True)
class Model:
    """A Gaussian process over the mean of each config's runs.

    Its posterior is over values that ``warp`` and then ``fit.bend`` have changed; ``undo`` leads back.

    Attributes:
        rows: the rows of the observations that it holds, which lie at ``points``.
        real: which of those have a result, and not only forecasts.
        lost: the rows of the observations where runs always diverge.
        risk: what runs that diverge by chance cost, if there may be any.
        noisy: whether noise has been declared or seen.
    """

    features: Features
    rows: Array
    points: Array
    data: Data
    fit: Fit
    warp: Warp
    real: Array
    lost: Array
    risk: Risk | None
    noisy: bool

    @classmethod
    def of(cls, seen: Observations, features: Features, fitted: Fit | None = None) -> Model:
        """The model of these observations. Its hyperparameters are fitted to them, unless they are given."""
        pooled = pool(seen, features)
        rows, data, risk = pooled.rows, pooled.data, pooled.divergence.risk
        noisy = bool(data.squares.any() or seen.noise or (risk and risk.confirmed))
        fitted, lost = fitted or fit(data, features), pooled.divergence.always
        points = seen.points[rows]
        return cls(features, rows, points, data, fitted, pooled.warp, pooled.real, lost, risk, noisy)

    @property
    def space(self) -> Space:
        return self.features.space

    @property
    def kernel(self) -> Kernel:
        return self.fit.kernel

    @cached_property
    def posterior(self) -> Posterior:
        return self.fit.posterior(self.data)

    @cached_property
    def best(self) -> int:
        """Where in ``rows`` the config to recommend is: the best estimate, less its standard error."""
        mean, variance = self.posterior.fitted()
        merit = (self.data.y if self.data.exact else mean - np.sqrt(variance)) - self.hazard(self.points)
        return int(np.argmax(np.where(self.real, merit, -math.inf) if self.real.any() else merit))

    def about(self, row: int) -> Model:
        """The same model, but that it recommends this row of the evidence, if it holds it."""
        model = copy.copy(self)
        vars(model)["posterior"] = self.posterior
        for index in np.flatnonzero(self.rows == row).tolist():
            vars(model)["best"] = index
        return model

    def sampled(self, rng: np.random.Generator) -> Model:
        """The same data under other plausible length scales. For proposals only."""
        fit = self.fit.sampled(self.features, self.data.exact, rng)
        return replace(self, fit=fit, risk=self.risk and self.risk.sampled(rng))

    def undo(self, values: Array | float) -> Array:
        """The posterior's values in the metric's units."""
        return self.warp.undo(self.fit.bend.undo(values))

    @property
    def standard_error(self) -> float:
        """Of the recommended config's estimate, in the metric's units."""
        mean, variance = (column[self.best] for column in self.posterior.fitted())
        return float(self.undo(mean + math.sqrt(variance)) - self.undo(mean - math.sqrt(variance))) / 2

    def interval(self, delta: float) -> tuple[float, float, float]:
        """Limits that hold the mean of the recommended config's ordinary runs, and its estimate.

        A few repeats can understate the noise, and the model then takes luck for merit. So the lower limit
        uses Student's t. With no repeat at all, the whole of the config's own result may be luck, so that
        limit is no higher than the other configs' results allow.
        """
        mean, variance = (column[self.best] for column in self.posterior.fitted())
        repeats, level = self.data.freedom.sum(), 1 - delta / 2
        sd = math.sqrt(variance + (0.0 if repeats else self.kernel.own))
        reach = _WIDER * sd * np.array([-stdtrit(max(repeats, 2), level), 0.0, ndtri(level)])
        if not repeats:
            expected, spread = self.posterior.left_out(self.best)
            reach[0] = min(reach[0], expected - ndtri(level) * math.sqrt(spread) - mean)
        low, estimate, high = self.undo(mean + reach).tolist()
        return low, estimate, high

    def value(self, delta: float) -> tuple[float, float, float]:
        """As ``interval``, with the cost of runs that diverge by chance."""
        low, estimate, high = self.interval(delta)
        if self.risk is None:
            return low, estimate, high
        point = self.points[[self.best]]
        most = float(self.risk.at_most(point, delta / 2)[0])
        return low - most, estimate - min(float(self.risk.expected(point)[0]), most), high

    def hazard(self, points: Array) -> Array:
        """What to take off the posterior's values at ``points`` for the chance of a run that diverges."""
        if self.risk is None:
            return np.zeros(len(points))
        return self.penalty(self.risk.expected(points))

    def penalty(self, loss: Array) -> Array:
        """A loss in the metric's units, from a good result, in the posterior's."""
        return TOP - self.fit.bend(TOP - np.minimum(loss / self.warp.scale, 1e12))

    def gain_since(self, earlier: Array) -> float:
        """How much better the recommended config is than the best of the ``earlier`` rows of the evidence."""
        fitted, known = self.posterior.fitted()[0], np.isin(self.rows, earlier)
        if not known.any():
            return 0.0
        return max(float(self.undo(fitted[self.best]) - self.undo(fitted[known].max())), 0.0)

    def expecting(self, running: Array) -> Posterior:
        """The posterior as it will be, in variance, once trials at these points end. For proposals only."""
        if len(running) == 0:
            return self.posterior
        return self.posterior.expecting(self.features(running), self.noise_at_top)

    @property
    def noise_at_top(self) -> float:
        """The variance of one good result, in the posterior's units."""
        return self.kernel.noise * float(self.fit.bend.slope(np.array(TOP))) ** 2


class Surrogate:
    """Builds the ``Model`` of the first ``n`` observations, with the kernel of the last checkpoint."""

    def __init__(self, evidence: Evidence, features: Features | None = None) -> None:
        self.evidence = evidence
        self.features = features or Features(evidence.space)
        self._fits: dict[int, Fit] = {}
        self._latest: dict[int, Model] = {}  # the last two built: one for proposals, one for the gap
        self._importance: dict[int, Array | None] = {}

    def model(self, n: int | None = None) -> Model:
        n = self.evidence.n_observations if n is None else n
        if n in self._latest:
            return self._latest[n]
        mark = fitted_at(n)
        if mark not in self._fits and mark < n:
            self._fits[mark] = Model.of(Observations.of(self.evidence, mark), self.features).fit
        model = Model.of(Observations.of(self.evidence, n), self.features, self._fits.get(mark))
        self._fits[mark] = model.fit
        self._latest = dict([*list(self._latest.items())[-1:], (n, model)])
        return model

    def importance(self, n: int | None = None) -> Array | None:
        """Each axis's share of the metric's variation, as of the last fit; ``None`` while it is unknown."""
        n = self.evidence.n_observations if n is None else n
        if n < _FEWEST_FOR_IMPORTANCE:
            return None
        if (mark := fitted_at(n)) not in self._importance:
            model = self.model(mark)
            shares = (
                importance(model.features, model.posterior, model.points) if np.ptp(model.data.y) else None
            )
            self._importance[mark] = shares
        return self._importance[mark]


def fitted_at(n: int) -> int:
    """The number of observations to which the kernel of the ``n``-th model is fitted."""
    return [mark for i, mark in enumerate(checkpoints(n)) if mark < _FIT_LESS_FROM or i % 2][-1]
