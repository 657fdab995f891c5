"""The models of all metrics after any number of trials: a function of those alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy.special import ndtri

from searchers.evidence.trials import Evidence
from searchers.model.features import Features
from searchers.model.observations import Observations
from searchers.model.surrogate import fitted_at
from searchers.outcomes.metric_model import MetricModel, Scale
from searchers.outcomes.outcome import Estimate, Member, Outcome
from searchers.space import Array

_MOST_KEPT, _KEPT_FITS = 100, 4


def undominated(values: Array) -> Array:
    """The indices of the rows that no other equals or beats in every column, by falling first column."""
    left, front = np.lexsort(-values.T[::-1]), []
    while len(left):
        front.append(left[0])
        left = left[(values[left] > values[left[0]]).any(axis=1)]
    return np.array(front, dtype=int)


@dataclass(frozen=True)
class Joint:
    """``models`` has the first objective's, then one for each outcome; ``None`` where nothing was seen.

    Attributes:
        z: the standard errors by which a noisy metric must be within its limit.
        order: the row of each trial that gave any value.
    """

    models: Sequence[MetricModel | None]
    outcomes: Sequence[Outcome]
    z: float
    order: Sequence[int]

    @cached_property
    def objectives(self) -> list[MetricModel]:
        """Their models, or none if one is missing."""
        wanted = [self.models[0], *(m for m, each in self._others if each.objective)]
        return [each for each in wanted if each] if all(wanted) else []

    @cached_property
    def limits(self) -> list[tuple[MetricModel, float]]:
        """Those that have a model."""
        return [(model, each.least) for model, each in self._others if model and each.limited]

    @cached_property
    def eligible(self) -> Array:
        """The rows that may be recommended: with a result of every metric, and surely within the limits."""
        if not all(self.models):
            return np.empty(0, dtype=int)
        first = self.objectives[0].model
        rows = first.rows[first.real]
        for model, _ in self._others:
            rows = rows[model.runs[rows] > 0] if model else rows
        for model, least in self.limits:
            rows = rows[model.surely_reaches(rows, least, self.z)] if len(rows) else rows
        return rows

    @cached_property
    def front(self) -> Array:
        """None of it beats another member by the estimates that are shown, either."""
        rows = self.front_of(self.eligible)
        return rows[undominated(self.values(rows))] if len(rows) > 1 else rows

    def front_of(self, rows: Array) -> Array:
        """Under noise, by each estimate less its standard error, so that luck makes no member."""
        return rows[undominated(self.values(rows, caution=1.0))] if len(rows) else rows

    def values(self, rows: Array, caution: float = 0.0) -> Array:
        """A row for each config, and a column for each objective."""
        return np.column_stack([each.values(rows, caution) for each in self.objectives])

    @cached_property
    def usual_weights(self) -> Array:
        """Where the user gives no epsilon, each objective counts by its spread."""
        return np.array([each.spread for each in self.objectives])

    @property
    def is_exact(self) -> bool:
        return all(each.model.data.exact and each.model.risk is None for each in self.models if each)

    @property
    def is_noisy(self) -> bool:
        return any(each.model.noisy for each in self.models if each)

    @cached_property
    def seem_within(self) -> Array:
        """By row: whether the means of its own results are within every limit."""
        found = [m.means >= each.least if m else False for m, each in self._others if each.limited]
        return reduce(np.logical_and, found, np.ones(self._rows, dtype=bool))

    @cached_property
    def seem_over(self) -> Array:
        """By row: whether one of them is over its limit."""
        found = [each.means < least for each, least in self.limits]
        return reduce(np.logical_or, found, np.zeros(self._rows, dtype=bool))

    def tried(self, n: int) -> Array:
        """The rows of the first ``n`` trials that gave any value."""
        return np.unique(np.array(self.order[:n], dtype=int))

    def luck(self, points: Array) -> Array:
        """By how many standard deviations the limited metrics must err together, for a point to be within."""
        over = [np.minimum(each.score(points, least), 0.0) ** 2 for each, least in self.limits]
        return np.sqrt(sum(over, np.zeros(len(points))))

    def shortfalls(self) -> Array:
        """By row: how far its results are from the limits, at most, as a share of each limit or spread."""
        short = [(least - each.means) / max(abs(least), each.spread) for each, least in self.limits]
        return np.nan_to_num(
            reduce(np.fmax, short, np.full(self._rows, np.nan)), nan=math.inf, posinf=math.inf
        )

    @property
    def nearest(self) -> int | None:
        """The row that comes nearest to being within the limits."""
        short = self.shortfalls()
        return int(short.argmin()) if short.min(initial=math.inf) < math.inf else None

    def member(self, row: int, delta: float) -> Member:
        runs = int(self.models[0].runs[row]) if self.models[0] else 0
        return Member(row, tuple(each.estimate(row, delta) if each else None for each in self.models), runs)

    def tops(self, delta: float) -> list[Estimate]:
        """By objective, the estimate of the member that is best at it."""
        rows = self.front[self.values(self.front).argmax(axis=0)].tolist() if len(self.front) else []
        return [
            e for each, row in zip(self.objectives, rows, strict=False) if (e := each.estimate(row, delta))
        ]

    @property
    def _rows(self) -> int:
        return next(len(each.seen.points) for each in self.models if each)

    @property
    def _others(self) -> list[tuple[MetricModel | None, Outcome]]:
        return list(zip(self.models[1:], self.outcomes, strict=True))


class Joints:
    """Builds the ``Joint`` of the first ``n`` trials that gave any value, with the last checkpoint's kernels.

    Args:
        evidences: of the first objective, then of each outcome. All hold the same trials and rows.
    """

    def __init__(
        self, evidences: Sequence[Evidence], outcomes: Sequence[Outcome], features: Features
    ) -> None:
        self.evidences, self.outcomes, self.features = evidences, outcomes, features
        self._counts = [[0] * len(evidences)]
        self._order: list[int] = []
        self._fitted: dict[int, Sequence[MetricModel | None]] = {}  # at the last few checkpoints
        self._latest: dict[int, Joint] = {}  # the last two built: one for proposals, one for the gap

    def note(self, row: int) -> None:
        """A trial of this row has ended."""
        if (counts := [each.n_observations for each in self.evidences]) != self._counts[-1]:
            self._counts.append(counts)
            self._order.append(row)

    @property
    def n(self) -> int:
        return len(self._counts) - 1

    def observations(self, n: int) -> list[int]:
        """How many of each metric the first ``n`` trials gave."""
        return self._counts[n]

    def at(self, n: int | None = None) -> Joint:
        n = self.n if n is None else n
        if n not in self._latest:
            mark = fitted_at(max(n, 1))
            if mark not in self._fitted and mark < n:
                self._build(mark, mark)
            self._latest = dict([*list(self._latest.items())[-1:], (n, self._build(n, mark))])
        return self._latest[n]

    def _build(self, n: int, mark: int) -> Joint:
        fitted = self._fitted.get(mark, [None] * len(self.evidences))
        seen = [Observations.of(*each) for each in zip(self.evidences, self._counts[n], strict=True)]
        keep, deepest = self._seeming_front(seen)
        models: list[MetricModel | None] = []
        for each, outcome, before in zip(seen, [None, *self.outcomes], fitted, strict=True):
            if len(each.values) == 0:
                models.append(None)
            elif outcome is None:
                each, fit = replace(each, keep=keep, deepest=deepest), before.model.fit if before else None
                models.append(MetricModel.of(each, Scale(), self.features, fit))
            else:
                least = outcome.least
                each = replace(
                    each, keep=keep, deepest=max(least, each.values.min()) if outcome.limited else math.inf
                )
                models.append(
                    before.updated(each, least)
                    if before
                    else MetricModel.on_best_scale(each, least, self.features)
                )
        if n == mark:
            self._fitted = dict([*list(self._fitted.items())[-_KEPT_FITS:], (mark, models)])
        z = float(ndtri(1 - self.evidences[0].assumptions.delta / 2))
        return Joint(models, self.outcomes, z, self._order[:n])

    def _seeming_front(self, seen: list[Observations]) -> tuple[Array, float]:
        """The rows that lead by their own results, and the worst first objective among them."""
        with np.errstate(invalid="ignore"):
            means = np.column_stack(
                [each.count(each.rows, each.values) / each.count(each.rows) for each in seen]
            )
        least = [-math.inf, *(each.least for each in self.outcomes)]
        rows = np.flatnonzero((means >= least).all(axis=1))
        front = rows[undominated(means[rows][:, [True, *(each.objective for each in self.outcomes)]])]
        leading = rows[np.argsort(-means[rows, 0], kind="stable")[: _MOST_KEPT // 4]]
        keep = np.append(front[:: 1 + len(front) // _MOST_KEPT], leading)
        return keep, float(means[front, 0].min(initial=math.inf))
