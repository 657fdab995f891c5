"""The record of trials, and the statistics of each distinct point."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from searchers.evidence.assumptions import Assumptions
from searchers.evidence.intervals import Series, first_share, restart_share
from searchers.evidence.provenance import GIVEN, OWN, PLAIN, Provenance
from searchers.evidence.table import Table
from searchers.space import Array, Space

RUNNING = "running"
OK = "ok"
ABANDONED = "abandoned"
CUT_OFF = "cut_off"
CHANGED = "changed"  # its config was changed while it ran
OUTSIDE = "outside"  # it ran a config outside the space, and tells nothing of its row
OVER_LIMIT = "over_limit"  # it reported a metric over its limit, and no objective
FAILURES = ("failed", "not_finite", "missing", CUT_OFF)
OUTCOMES = (RUNNING, OK, ABANDONED, CHANGED, OUTSIDE, OVER_LIMIT, *FAILURES)

# Squares of larger values overflow. Only a diverged run reports one.
LARGEST_VALUE = 1e150
# Squares of tiny differences underflow to 0, which would pass for the absence of noise.
_LEAST_SQUARE = 1e-320


@dataclass(frozen=True)
class Forecast:
    """What a trial that was cut off would probably have given. Only the model and proposals may use it."""

    mean: float
    sd: float
    others: tuple[tuple[str, float, float], ...] = ()  # other metrics, with their means in the user's sign


@dataclass(frozen=True)
class Trial:
    """One evaluation. ``started`` and ``ended`` are ticks of a clock that counts both kinds of event."""

    row: int
    started: int
    ended: int | None = None
    outcome: str = RUNNING
    value: float | None = None
    forecast: Forecast | None = None
    provenance: Provenance = PLAIN


class _Column:
    """One array of ``Evidence`` with an entry for each row, grown by doubling."""

    def __init__(self, fill: float) -> None:
        self.fill = fill

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, evidence: Evidence, owner: type) -> Array:
        return evidence._columns[self.name][: evidence.rows]  # noqa: SLF001


class Evidence:
    """Trials in the order suggested, and per-row statistics from real, finished results only.

    A row's interval admits its replicates in the order they were suggested, up to the first still
    running, because how fast a trial ends can depend on its result. For the same reason a trial that gave
    no value, or was rerun, ends the series, and those after it form a new one with its own share of
    delta. Given results are bounded as a ``Table``. Exact results need none of this care. An
    unconfirmed result enters its row's statistics, but no interval. A trial of another objective keeps its
    number and its row, and is otherwise only listed in ``related``.
    """

    count = _Column(0)  # results of this objective, but for those held back
    mean = _Column(0.0)  # their mean
    squares = _Column(0.0)  # their squared deviations from it
    _lower = _Column(-math.inf)
    _upper = _Column(math.inf)
    delta = _Column(1.0)  # the share of delta of the row's first series
    waiting = _Column(0)  # trials running, or finished behind one that is
    tries = _Column(0)  # trials of this objective, however they ended
    successes = _Column(0)
    failures = _Column(0)

    def __init__(self, space: Space, assumptions: Assumptions) -> None:
        self.space = space
        self.assumptions = assumptions
        self.rows = 0
        self.trials: list[Trial] = []
        self.outcomes: Counter[str] = Counter()  # of the trials of this objective
        self.n_results = 0
        self.running: dict[int, int] = {}  # the row of each running trial
        self.setbacks: list[tuple[int, int]] = []  # each failure's row, and the observations before it
        self.blowups: list[tuple[int, int]] = []  # those of them whose metric was not finite
        self.crashes: list[tuple[int, int]] = []  # those of them that raised, or reported no metric
        self.clock = 0
        self.extremes = (math.inf, -math.inf)  # the lowest and the highest result
        self.rounding = 0.0  # the most by which low precision may have moved a result
        self.related: list[Trial] = []  # those of another objective that have ended
        self.table: Table | None = None  # what has been given since the last own trial began
        self._points = np.empty((0, space.dim))
        self._columns = {column.name: np.full(0, column.fill) for column in _COLUMNS}
        self._row_of: dict[bytes, int] = {}
        self._queues: list[deque[int]] = []  # by row: the trials that are waiting
        self._series: dict[int, Series] = {}  # by row: the series that the next result joins
        self._result_rows = np.empty(0, dtype=int)
        self._result_values = np.empty(0)
        self.n_observations = 0
        self._observations = np.empty((0, 3))

    @property
    def points(self) -> Array:
        return self._points[: self.rows]

    @property
    def lower(self) -> Array:
        """LCB_i under the declarations."""
        return np.maximum(self._lower, self._given_bounds()[:, 0]) if self.table else self._lower

    @property
    def upper(self) -> Array:
        """UCB_i under the declarations."""
        return np.minimum(self._upper, self._given_bounds()[:, 1]) if self.table else self._upper

    @property
    def n_ended(self) -> int:
        """Trials of this objective that were seen to end, with a result or without."""
        return self.n_trials - len(self.running) - self.outcomes[ABANDONED]

    @property
    def n_trials(self) -> int:
        """The trials of this objective, with those that are running."""
        return len(self.trials) - len(self.related)

    @property
    def n_tried(self) -> int:
        """The configs that have had a trial of this objective."""
        return int(np.count_nonzero(self.tries)) if self.related else self.rows

    @property
    def tried(self) -> Array:
        """Their points."""
        return self.points[self.tries > 0] if self.related else self.points

    @property
    def results(self) -> tuple[Array, Array]:
        """The row and the value of each successful trial, in the order they finished."""
        return self._result_rows[: self.n_results], self._result_values[: self.n_results]

    @property
    def observations(self) -> tuple[Array, Array, Array]:
        """Results and forecasts in the order they came: row, value, and a standard error, 0 for a result."""
        rows, values, errors = self._observations[: self.n_observations].T
        return rows.astype(int), values, errors

    def find(self, point: Array) -> int | None:
        return self._row_of.get(point.tobytes())

    def is_untried(self, point: Array) -> bool:
        row = self.find(point)
        return row is None or not self.tries[row]

    def in_table(self, provenance: Provenance) -> bool:
        return provenance.origin == GIVEN and self.assumptions.noise != 0

    def start(self, point: Array, provenance: Provenance = PLAIN) -> int:
        """Record that a trial of ``point`` has begun, and return its number."""
        if not self.in_table(provenance):
            self._close_table()
        elif self.table is None:
            self.table = Table(self.assumptions, self.space.size, self.rows, len(self.trials))
        row = self.find(point)
        if row is None:
            row = self._add_row(point)
        if not self.in_table(provenance):
            self._queues[row].append(len(self.trials))
            self.waiting[row] += 1
        self.tries[row] += 1
        self.outcomes[RUNNING] += 1
        self.running[len(self.trials)] = row
        self.trials.append(Trial(row, self._tick(), provenance=provenance))
        return len(self.trials) - 1

    def finish(
        self,
        number: int,
        outcome: str,
        value: float | None = None,
        forecast: Forecast | None = None,
        provenance: Provenance | None = None,
    ) -> int:
        """Record how a running trial ended, and return its row. A given one ends before another begins."""
        trial = self.trials[number]
        provenance = provenance or trial.provenance
        if trial.outcome != RUNNING:
            raise ValueError(f"trial {number} has already ended as {trial.outcome!r}")
        if outcome == RUNNING or outcome not in OUTCOMES:
            raise ValueError(f"trial {number} cannot end as {outcome!r}")
        if (outcome == OK) != (value is not None and abs(value) <= LARGEST_VALUE):
            raise ValueError(f"trial {number} cannot end as {outcome!r} with the value {value!r}")
        given = provenance.origin == GIVEN
        if given != (trial.provenance.origin == GIVEN) or (given and trial.started != self.clock):
            raise ValueError(f"trial {number} was not given whole")
        if forecast is not None and outcome != CUT_OFF:
            raise ValueError(f"trial {number} has a forecast, but was not cut off")
        row = trial.row
        self.trials[number] = Trial(row, trial.started, self._tick(), outcome, value, forecast, provenance)
        del self.running[number]
        self.outcomes[RUNNING] -= 1
        self.outcomes[outcome] += not provenance.foreign
        if provenance.foreign:
            self.tries[row] -= 1
            self.related.append(self.trials[number])
        elif value is not None:
            self._add_result(row, value)
            self._observe(row, value, 0.0)
            self.rounding = max(self.rounding, provenance.precision * abs(value))
        elif forecast is not None:
            self._observe(row, forecast.mean, max(forecast.sd, math.ulp(forecast.mean)))
        elif outcome in FAILURES:
            self.failures[row] += 1
            self.setbacks.append((row, self.n_observations))
            if outcome == "not_finite":
                self.blowups.append(self.setbacks[-1])
            elif outcome != CUT_OFF:
                self.crashes.append(self.setbacks[-1])
        if self.in_table(provenance):
            self._admit_given(self.trials[number])
            return row
        queue = self._queues[row]
        if self.assumptions.noise == 0:  # exact results cannot be biased by their order
            queue.remove(number)
            queue.appendleft(number)
        while queue and self.trials[queue[0]].outcome != RUNNING:
            self._admit(queue.popleft())
        return row

    def _admit(self, number: int) -> None:
        trial = self.trials[number]
        row, value, foreign = trial.row, trial.value, trial.provenance.foreign
        self.waiting[row] -= 1
        fair = trial.provenance.origin == OWN or self.assumptions.noise == 0
        fair = fair and not (foreign or trial.provenance.unconfirmed)
        if value is None or not fair:
            self._series.pop(row, None)
        if value is None or foreign:
            return
        if fair:
            if row not in self._series:
                self._series[row] = Series(restart_share(self.assumptions.delta, number))
            lower, upper = self._series[row].add(value, self.assumptions)
            self._lower[row] = max(self._lower[row], lower)
            self._upper[row] = min(self._upper[row], upper)
        self._count(row, value)

    def _admit_given(self, trial: Trial) -> None:
        assert self.table is not None
        known = trial.provenance
        if known.unconfirmed or (trial.value is None and not known.foreign):
            self.table.void(trial.row)
        if trial.value is not None and not known.foreign:
            self.table.add(trial.row, trial.value)
            self._count(trial.row, trial.value)

    def _given_bounds(self) -> Array:
        assert self.table is not None
        return self.table.bounds(self.rows, len(self.trials))

    def _close_table(self) -> None:
        """Its bounds are now final. A row that it brought goes on with the same series."""
        if self.table is None:
            return
        self._lower[:], self._upper[:] = self.lower, self.upper
        for row in range(self.table.first_row, self.rows):
            self._series.pop(row, None)
            if row in self.table.series:
                self._series[row] = self.table.series[row]
        self.table = None

    def _count(self, row: int, value: float) -> None:
        self.count[row] += 1
        deviation = value - self.mean[row]
        self.mean[row] += deviation / self.count[row]
        self.squares[row] += deviation * (value - self.mean[row])
        if deviation and self.count[row] > 1 and self.assumptions.noise is None:
            self.squares[row] = max(self.squares[row], _LEAST_SQUARE)

    def _add_row(self, point: Array) -> int:
        if self.rows == len(self._points):
            extra = max(self.rows, 64)
            self._points = np.vstack([self._points, np.zeros((extra, self.space.dim))])
            for column in _COLUMNS:
                self._columns[column.name] = np.append(self._columns[column.name], [column.fill] * extra)
        self._points[self.rows] = point
        self._row_of[point.tobytes()] = self.rows
        row, delta = self.rows, self.assumptions.delta
        self.rows += 1
        self._queues.append(deque())
        if row < self.space.size:
            self.delta[row] = first_share(delta, row, self.space.size)
            self._series[row] = Series(float(self.delta[row]))
        else:  # only a point off the grid can be one too many
            self.delta[row] = restart_share(delta, len(self.trials))
        return row

    def _add_result(self, row: int, value: float) -> None:
        if self.n_results == len(self._result_rows):
            self._result_rows = np.resize(self._result_rows, 2 * self.n_results + 64)
            self._result_values = np.resize(self._result_values, 2 * self.n_results + 64)
        self._result_rows[self.n_results] = row
        self._result_values[self.n_results] = value
        self.n_results += 1
        self.successes[row] += 1
        self.extremes = (min(self.extremes[0], value), max(self.extremes[1], value))

    def _observe(self, row: int, value: float, error: float) -> None:
        if self.n_observations == len(self._observations):
            self._observations = np.resize(self._observations, (2 * self.n_observations + 64, 3))
        self._observations[self.n_observations] = row, value, error
        self.n_observations += 1

    def _tick(self) -> int:
        self.clock += 1
        return self.clock


_COLUMNS = [column for column in vars(Evidence).values() if isinstance(column, _Column)]
