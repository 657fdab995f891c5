"""The record of trials, and the statistics of each distinct point."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from searchers.assumptions import Assumptions
from searchers.intervals import Series, share
from searchers.space import Array, Space

RUNNING = "running"
OK = "ok"
ABANDONED = "abandoned"
CUT_OFF = "cut_off"
FAILURES = ("failed", "not_finite", "missing", CUT_OFF)
OUTCOMES = (RUNNING, OK, ABANDONED, *FAILURES)

# Squares of larger values overflow. Only a diverged run reports one.
LARGEST_VALUE = 1e150


@dataclass(frozen=True)
class Trial:
    """One evaluation. ``started`` and ``ended`` are ticks of a clock that counts both kinds of event."""

    row: int
    started: int
    ended: int | None = None
    outcome: str = RUNNING
    value: float | None = None


class _Column:
    """One array of ``Evidence`` with an entry for each row, grown by doubling."""

    def __init__(self, fill: float) -> None:
        self.fill = fill

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, evidence: Evidence, owner: type) -> Array:
        return evidence._columns[self.name][: evidence.rows]


class Evidence:
    """Trials in the order suggested, and per-row statistics from real, finished results only.

    A row's interval admits its replicates in the order they were suggested, up to the first still
    running, because how fast a trial ends can depend on its result.
    """

    count = _Column(0)  # results admitted to the interval
    mean = _Column(0.0)  # their mean
    squares = _Column(0.0)  # their squared deviations from it
    lower = _Column(-math.inf)  # LCB_i under the declarations
    upper = _Column(math.inf)  # UCB_i under the declarations
    delta = _Column(1.0)  # the row's share of delta
    waiting = _Column(0)  # trials running, or finished behind one that is
    successes = _Column(0)
    failures = _Column(0)

    def __init__(self, space: Space, assumptions: Assumptions) -> None:
        self.space = space
        self.assumptions = assumptions
        self.rows = 0
        self.trials: list[Trial] = []
        self.outcomes: Counter[str] = Counter()
        self.n_results = 0
        self.running: dict[int, int] = {}  # the row of each running trial
        self.setbacks: list[tuple[int, int]] = []  # each failure's row, and the successes before it
        self.clock = 0
        self._points = np.empty((0, space.dim))
        self._columns = {column.name: np.full(0, column.fill) for column in _COLUMNS}
        self._row_of: dict[bytes, int] = {}
        self._open: dict[int, tuple[Series, deque[int]]] = {}  # by row: the series that new trials join
        self._n_series = 0
        self._result_rows = np.empty(0, dtype=int)
        self._result_values = np.empty(0)

    @property
    def points(self) -> Array:
        return self._points[: self.rows]

    @property
    def results(self) -> tuple[Array, Array]:
        """The row and the value of each successful trial, in the order they finished."""
        return self._result_rows[: self.n_results], self._result_values[: self.n_results]

    def find(self, point: Array) -> int | None:
        return self._row_of.get(point.tobytes())

    def start(self, point: Array) -> int:
        """Record that a trial of ``point`` has been suggested, and return its number."""
        row = self.find(point)
        if row is None:
            row = self._add_row(point)
        if row not in self._open:
            series = Series(share(self.assumptions.delta, self._n_series, self.space.size))
            self._n_series += 1
            self._open[row] = (series, deque())
            self.delta[row] = series.delta
        self._open[row][1].append(len(self.trials))
        self.waiting[row] += 1
        self.outcomes[RUNNING] += 1
        self.running[len(self.trials)] = row
        self.trials.append(Trial(row, self._tick()))
        return len(self.trials) - 1

    def finish(self, number: int, outcome: str, value: float | None = None) -> int:
        """Record how a running trial ended, and return its row."""
        trial = self.trials[number]
        if trial.outcome != RUNNING:
            raise ValueError(f"trial {number} has already ended as {trial.outcome!r}")
        if outcome == RUNNING or outcome not in OUTCOMES:
            raise ValueError(f"trial {number} cannot end as {outcome!r}")
        if (outcome == OK) != (value is not None and abs(value) <= LARGEST_VALUE):
            raise ValueError(f"trial {number} cannot end as {outcome!r} with the value {value!r}")
        row = trial.row
        self.trials[number] = Trial(row, trial.started, self._tick(), outcome, value)
        del self.running[number]
        self.outcomes[RUNNING] -= 1
        self.outcomes[outcome] += 1
        if value is not None:
            self._add_result(row, value)
        elif outcome != ABANDONED:
            self.failures[row] += 1
            self.setbacks.append((row, self.n_results))
        if self.assumptions.noise == 0:  # exact results cannot be biased by their order
            self.waiting[row] -= 1
            if value is not None:
                self._admit(row, self._open[row][0], value)
        else:
            self._admit_in_order(row)
        return row

    def _admit_in_order(self, row: int) -> None:
        if row not in self._open:
            return
        series, queue = self._open[row]
        while queue and (trial := self.trials[queue[0]]).outcome != RUNNING:
            if trial.outcome == ABANDONED:
                # It may have been slow because of its result, so whatever follows it is a biased
                # sample. The series ends here; the row's next trial opens one with a new share.
                del self._open[row]
                self.waiting[row] = 0
                return
            queue.popleft()
            self.waiting[row] -= 1
            if trial.value is not None:
                self._admit(row, series, trial.value)

    def _admit(self, row: int, series: Series, value: float) -> None:
        lower, upper = series.add(value, self.assumptions)
        self.lower[row] = max(self.lower[row], lower)
        self.upper[row] = min(self.upper[row], upper)
        self.count[row] += 1
        deviation = value - self.mean[row]
        self.mean[row] += deviation / self.count[row]
        self.squares[row] += deviation * (value - self.mean[row])

    def _add_row(self, point: Array) -> int:
        if self.rows == len(self._points):
            extra = max(self.rows, 64)
            self._points = np.vstack([self._points, np.zeros((extra, self.space.dim))])
            for column in _COLUMNS:
                self._columns[column.name] = np.append(self._columns[column.name], [column.fill] * extra)
        self._points[self.rows] = point
        self._row_of[point.tobytes()] = self.rows
        self.rows += 1
        return self.rows - 1

    def _add_result(self, row: int, value: float) -> None:
        if self.n_results == len(self._result_rows):
            self._result_rows = np.resize(self._result_rows, 2 * self.n_results + 64)
            self._result_values = np.resize(self._result_values, 2 * self.n_results + 64)
        self._result_rows[self.n_results] = row
        self._result_values[self.n_results] = value
        self.n_results += 1
        self.successes[row] += 1

    def _tick(self) -> int:
        self.clock += 1
        return self.clock


_COLUMNS = [column for column in vars(Evidence).values() if isinstance(column, _Column)]
