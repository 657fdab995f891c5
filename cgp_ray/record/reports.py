"""What one trial has reported."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from cgp_ray.storage.files import Document
from searchers.evidence.trials import LARGEST_VALUE

ITERATION, SECONDS, ATTEMPT = "training_iteration", "time_total_s", "_attempt"

_MOST = 256  # reports that are kept
_EARLY = 32  # values that thinning leaves alone, since cuts are decided there

Column = list[float | None]


@dataclass
class Reports:
    """Named numbers: the metric, and each clock in its own unit. NaN is a report that was no finite number.

    Attributes:
        columns: by name, an entry for each report that is kept, ``None`` where it had none. ``ATTEMPT``
            counts the times that Tune had started the trial again.
        marks: by name, the highest entry before the last report, and the one in it. That is what a stopping
            criterion is checked against, so names without a column have them too.
        precision: the share of its size by which rounding may have moved the metric.
        partial: whether some reports were made that are not known.
        continued: whether the trial was allowed to go on after the last one.
    """

    columns: dict[str, Column] = field(default_factory=dict)
    marks: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    precision: float = 0.0
    partial: bool = False
    continued: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def copy(self) -> Reports:
        columns = {key: list(each) for key, each in self.columns.items()}
        return replace(self, columns=columns, marks=dict(self.marks))

    def append(self, report: Mapping[str, float], metric: str, names: Collection[str]) -> None:
        """Add a report. Its ``names`` get a column, and its other entries only a mark."""
        if len(self) >= _MOST:
            self._thin(metric)
        count = len(self)
        for key in report:
            if key in names and key not in self.columns:
                self.columns[key] = [None] * count
        for key, column in self.columns.items():
            column.append(report.get(key))
        for key in {*self.marks, *report}:
            self.marks[key] = _highest(self.marks.get(key, ())), report.get(key)
        self.continued = False

    def column(self, key: str) -> Column:
        return self.columns.get(key) or [None] * len(self)

    def reached(self, key: str) -> float | None:
        """The entry in the last report or, if that lacks it, the highest one before."""
        before, last = self.marks.get(key, (None, None))
        return before if last is None else last

    def before_last(self, key: str) -> float:
        """The highest entry before the last report. Iterations that were not passed on count too."""
        before, last = self.marks.get(key, (None, None))
        if key == ITERATION and last is not None:
            before = max(before or 0.0, last - 1)
        return -math.inf if before is None else before

    def traces(self, key: str) -> bool:
        """Whether ``before_last`` can be trusted, which it cannot if earlier reports were not seen."""
        if key == ITERATION or key not in self.marks:  # a count that began again may have lost some
            return key in self.marks and ATTEMPT not in self.marks
        return not self.partial and (self.marks[key][0] is not None or (self.reached(ITERATION) or 1) <= 1)

    def passed(self, key: str) -> float:
        """The highest entry at which the trial was allowed to go on."""
        marks = self.marks.get(key, ())
        highest = _highest(marks if self.continued else marks[:1])
        return -math.inf if highest is None else highest

    def meets(self, criteria: Mapping[str, float]) -> bool:
        """As Tune reads ``stop={...}``: some entry has reached its bound."""
        return any((at := self.reached(key)) is not None and at >= bound for key, bound in criteria.items())

    def standing(self, metric: str, clock: str) -> list[int]:
        """The reports of the metric, less those that the trial went back on and made again.

        A clock that goes back to its start within one attempt counts folds or phases, which all stand.
        """
        values, times = self.column(metric), self.column(clock if clock in self.columns else ITERATION)
        attempts, kept, attempt = self.column(ATTEMPT), list[int](), None
        first = previous = next((each for each in times if each is not None), 0.0)
        for i, time in enumerate(times):
            if time is not None:
                if attempts[i] != attempt or first < time < previous:
                    while kept and (earlier := times[kept[-1]]) is not None and earlier >= time:
                        kept.pop()
                attempt, previous = attempts[i], time
            if values[i] is not None:
                kept.append(i)
        return kept

    def starts_again(self, clock: str) -> bool:
        """Whether ``clock`` has gone back to where it began within one attempt, as it does at each fold."""
        times = self.columns.get(clock, ())
        if clock == ITERATION or (None not in times and list(times) == sorted(times)):  # type: ignore[type-var]
            return False
        pairs = zip(self.column(clock), self.column(ATTEMPT), strict=True)
        seen = [(time, attempt) for time, attempt in pairs if time is not None]
        return any(b[0] <= seen[0][0] < a[0] and a[1] == b[1] for a, b in pairwise(seen))

    def _thin(self, metric: str) -> None:
        """Halve them. Those that a result may come from stay: the latest, and the extremes of each column."""
        table = np.array(list(self.columns.values()), dtype=float)
        finite = np.flatnonzero(~np.isnan(np.array(self.column(metric), dtype=float)))
        valued = [i for i, each in enumerate(self.column(metric)) if each is not None]
        kept = {0, *range(len(self))[-2:], *valued[:2], *valued[-2:], *finite[:_EARLY], *finite[-2:]}
        for column in table:
            if len(known := np.flatnonzero(~np.isnan(column))):
                fall = np.diff(column[known], append=math.inf).argmin()  # where a clock starts again
                kept.update(known[[column[known].argmin(), column[known].argmax()]], known[fall : fall + 2])
        values = np.array(self.column(metric), dtype=float)[finite]
        extremes = finite[[values.argmin(), values.argmax()]].tolist() if len(finite) else []
        for entries, end in product(self.columns.values(), [*extremes, len(self)]):  # as each stood then
            kept.update([i for i, each in enumerate(entries[: end + 1]) if each is not None][-1:])
        if len(later := finite[_EARLY:]):
            at = np.array(self.column(ITERATION), dtype=float)[later]
            at = at if (np.diff(at) > 0).all() else later
            kept.update(later[np.searchsorted(at, np.linspace(at[0], at[-1], _MOST // 2 - _EARLY))])
        self.columns = {key: [each[i] for i in sorted(kept)] for key, each in self.columns.items()}

    def to_json(self) -> Document:
        """Marks that follow from a column are left out, as is a count of iterations from 1."""
        document: Document = {
            "columns": {
                key: len(each) if key == ITERATION and each == _counting(len(each)) else _encoded(each)
                for key, each in self.columns.items()
            }
        }
        marks = {
            key: _encoded(each)
            for key, each in sorted(self.marks.items())
            if key not in self.columns or each != _marks_of(self.columns[key])
        }
        rest = dict(marks=marks, precision=self.precision, partial=self.partial, continued=self.continued)
        return document | {key: each for key, each in rest.items() if each}

    @classmethod
    def from_json(cls, data: Document, at: str) -> Reports:
        columns = {
            str(key): _counting(each) if type(each) is int and 0 < each <= 2 * _MOST else _decoded(each, at)
            for key, each in data["columns"].items()
        }
        if not all(columns.values()) or len({len(each) for each in columns.values()}) > 1:
            raise ValueError(f"{at} must have one entry in each column for each report")
        marks = {key: _marks_of(each) for key, each in columns.items()}
        for key, pair in data.get("marks", {}).items():
            before, last = _decoded(pair, at)
            marks[str(key)] = before, last
        (precision,) = _decoded([data.get("precision", 0.0)], at)
        if precision is None or not 0 <= precision <= 1:
            raise ValueError(f"{at}.precision must be a share")
        return cls(columns, marks, precision, bool(data.get("partial")), bool(data.get("continued")))


def steps(times: Sequence[float | None]) -> list[float]:
    """How far a clock moved from each reading to the next."""
    return [b - a for a, b in pairwise(each for each in times if each is not None)]


def _highest(entries: Sequence[float | None]) -> float | None:
    highest = None
    for each in entries:
        if each is not None and each == each and (highest is None or each > highest):
            highest = each
    return highest


def _marks_of(column: Column) -> tuple[float | None, float | None]:
    return _highest(column[:-1]), column[-1]


def _counting(count: int) -> Column:
    return [float(each) for each in range(1, count + 1)]


def _encoded(entries: Sequence[float | None]) -> list[Any]:
    return [each if each == each else "nan" for each in entries]


def _decoded(entries: Any, at: str) -> Column:
    if not isinstance(entries, list) or not all(
        each in (None, "nan") or (type(each) in (int, float) and abs(each) <= LARGEST_VALUE)
        for each in entries
    ):
        raise ValueError(f'{at} must hold lists of finite numbers, null and "nan"')
    return [None if each is None else float(each) for each in entries]
