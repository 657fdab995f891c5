"""The model of the objective after any number of results: a function of those results alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from searchers.evidence.trials import Evidence
from searchers.model.features import Features
from searchers.model.fitting import Data, fit
from searchers.model.gp import Kernel, Posterior
from searchers.model.pooling import pool
from searchers.model.warp import Warp
from searchers.space import Array, Space

_FIT_LESS_FROM = 200  # past this many results the kernel is fitted at every other checkpoint only


def first_phase(space: Space) -> int:
    """How many points are spread over the space before a model is fitted."""
    return int(min(8 + min(space.dim, 32), space.size))


def checkpoints(n: int) -> list[int]:
    """The numbers of results, up to ``n``, at which the kernel is fitted and the gap is read."""
    marks, mark = [], 1
    while mark <= n:
        marks.append(mark)
        mark += math.ceil(0.12 * mark)
    return marks


@dataclass(frozen=True)
class Model:
    """A fitted model. ``rows`` are the rows of the evidence that it holds, at ``points``; see ``Pooled``."""

    space: Space
    features: Features
    rows: Array
    points: Array
    data: Data
    kernel: Kernel
    warp: Warp
    lost: Array
    left_out: int

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.kernel, self.data.inputs, self.data.y, self.data.noise(self.kernel))

    def expecting(self, running: Array) -> Posterior:
        """The posterior as it will be, in variance, once trials at these points end. For proposals only."""
        if len(running) == 0:
            return self.posterior
        return self.posterior.expecting(self.features(running), self.kernel.noise)


def leader(posterior: Posterior) -> int:
    """The config to recommend: the best estimate, less half its standard error, among those tried."""
    mean, variance = posterior.fitted()
    return int(np.argmax(mean - 0.5 * np.sqrt(variance)))


class Surrogate:
    """Builds the ``Model`` of the first ``n`` results, with the kernel of the last checkpoint."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.features = Features(evidence.space)
        self._fits: dict[int, tuple[Warp, Kernel]] = {}
        self._latest: dict[int, Model] = {}  # the last two built: one for proposals, one for the gap

    def model(self, n: int | None = None) -> Model:
        n = self.evidence.n_results if n is None else n
        if n in self._latest:
            return self._latest[n]
        mark = [mark for i, mark in enumerate(checkpoints(n)) if mark < _FIT_LESS_FROM or i % 2][-1]
        if mark not in self._fits:
            warp = Warp.of(self.evidence.results[1][:mark], first_phase(self.evidence.space))
            self._fits[mark] = (
                warp,
                fit(pool(self.evidence, self.features, mark, warp).data, self.features.unordered),
            )
        warp, kernel = self._fits[mark]
        pooled = pool(self.evidence, self.features, n, warp)
        rows, points = pooled.rows, self.evidence.points[pooled.rows]
        model = Model(
            self.evidence.space,
            self.features,
            rows,
            points,
            pooled.data,
            kernel,
            warp,
            pooled.lost,
            pooled.left_out,
        )
        self._latest = dict([*list(self._latest.items())[-1:], (n, model)])
        return model
