"""The model of the objective after any number of observations: a function of those alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit
from scipy.stats import rankdata

from searchers.evidence.trials import Evidence
from searchers.model.divergence import Risk
from searchers.model.features import Features
from searchers.model.fitting import Data, Fit, fit
from searchers.model.gp import Kernel, Posterior
from searchers.model.importance import importance
from searchers.model.pooling import pool
from searchers.model.warp import TOP, Warp
from searchers.space import Array, Space

_FIT_LESS_FROM = 200  # past this many observations the kernel is fitted at every other checkpoint only
_FEWEST_FOR_IMPORTANCE = 12
# The recommended config is the luckiest of many, so its interval is widened, and more so downward.
_WIDER, _LOWER = 1.3, 1.6


def checkpoints(n: int) -> list[int]:
    """The numbers of observations, up to ``n``, at which the kernel is fitted and the gap is read."""
    marks, mark = [], 1
    while mark <= n:
        marks.append(mark)
        mark += math.ceil(0.12 * mark)
    return marks


@dataclass(frozen=True)
class Model:
    """A fitted model. ``rows`` are the rows of the evidence that it holds, at ``points``; see ``Pooled``.

    Its posterior is over values that ``warp`` and then ``fit.bend`` have changed; ``undo`` leads back.
    """

    space: Space
    features: Features
    rows: Array
    points: Array
    data: Data
    fit: Fit
    warp: Warp
    real: Array
    lost: Array
    left_out: int
    risk: Risk | None
    declared_noise: float | None

    @property
    def kernel(self) -> Kernel:
        return self.fit.kernel

    @property
    def noisy(self) -> bool:
        """Whether noise has been declared or seen."""
        return bool(self.data.squares.any() or self.declared_noise or (self.risk and self.risk.proved))

    @cached_property
    def posterior(self) -> Posterior:
        return self.fit.posterior(self.data)

    @cached_property
    def best(self) -> int:
        """Where in ``rows`` the config to recommend is: the best estimate, less its standard error."""
        mean, variance = self.posterior.fitted()
        merit = (self.data.y if self.data.exact else mean - np.sqrt(variance)) - self.hazard(self.points)
        return int(np.argmax(np.where(self.real, merit, -math.inf) if self.real.any() else merit))

    def doubted(self, rng: np.random.Generator) -> Model:
        """The same data under a less certain kernel and a guess at the risk. For proposals only."""
        fit = self.fit.doubted(self.features, self.data.exact, rng)
        return replace(self, fit=fit, risk=self.risk and self.risk.doubted(rng))

    def ranked(self) -> Model:
        """The same kernel over normal scores, so that no one result can dominate. For proposals only."""
        values = self.fit.bend(self.data.y)
        scores = ndtri((rankdata(values) - 0.5) / len(values))
        values = values.mean() + values.std() * scores / max(scores.std(), 1e-9)
        return replace(self, data=replace(self.data, y=self.fit.bend.undo(values)))

    def undo(self, values: Array | float) -> Array:
        """The posterior's values in the metric's units."""
        return self.warp.undo(self.fit.bend.undo(values))

    def interval(self, point: Array, delta: float) -> tuple[float, float, float]:
        """Limits that hold the mean of the ordinary runs at ``point``, and its estimate between them."""
        mean, variance = self.posterior.predict(self.features(point[None]))
        reach = _WIDER * float(ndtri(1 - delta / 2)) * np.sqrt(variance)
        low, estimate, high = self.undo(mean + reach * np.array([-1, 0, 1])).tolist()
        return low, estimate, high

    def floor(self, point: Array, delta: float) -> float:
        """A lower limit than ``interval`` gives, for when the noise is larger than the few repeats showed.

        The model then takes luck for merit, and picks the config that had most of it.
        """
        mean, variance = self.posterior.predict(self.features(point[None]))
        reach = _LOWER * float(stdtrit(max(self.data.freedom.sum(), 2), 1 - delta / 2))
        return float(self.undo(mean - reach * np.sqrt(variance))[0])

    def hazard(self, points: Array) -> Array:
        """What to take off the posterior's values at ``points`` for the chance of a run that falls far."""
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

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.features = Features(evidence.space)
        self._fits: dict[int, Fit] = {}
        self._latest: dict[int, Model] = {}  # the last two built: one for proposals, one for the gap
        self._importance: dict[int, Array | None] = {}

    def model(self, n: int | None = None) -> Model:
        n = self.evidence.n_observations if n is None else n
        if n in self._latest:
            return self._latest[n]
        mark, pooled = _fitted_at(n), pool(self.evidence, self.features, n)
        if mark not in self._fits:
            then = pooled if mark == n else pool(self.evidence, self.features, mark)
            self._fits[mark] = fit(then.data, self.features)
        model = Model(
            self.evidence.space,
            self.features,
            pooled.rows,
            self.evidence.points[pooled.rows],
            pooled.data,
            self._fits[mark],
            pooled.warp,
            pooled.real,
            pooled.lost,
            pooled.left_out,
            pooled.risk,
            self.evidence.assumptions.noise,
        )
        self._latest = dict([*list(self._latest.items())[-1:], (n, model)])
        return model

    def importance(self, n: int | None = None) -> Array | None:
        """Each axis's share of the metric's variation, as of the last fit; ``None`` while it is unknown."""
        n = self.evidence.n_observations if n is None else n
        if n < _FEWEST_FOR_IMPORTANCE:
            return None
        if (mark := _fitted_at(n)) not in self._importance:
            model = self.model(mark)
            shares = (
                importance(model.space, model.features, model.posterior) if np.ptp(model.data.y) else None
            )
            self._importance[mark] = shares
        return self._importance[mark]


def _fitted_at(n: int) -> int:
    return [mark for i, mark in enumerate(checkpoints(n)) if mark < _FIT_LESS_FROM or i % 2][-1]
