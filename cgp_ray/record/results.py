"""A trial's result, from its reports."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

from cgp_ray.record.log import Entry
from cgp_ray.record.reports import ITERATION, Column, steps
from searchers.evidence.trials import OK

# Why a value may not be the result that a trial would have given.
LOST_REPORTS, TRAILING_NAN = "lost_reports", "trailing_nan"


@dataclass(frozen=True)
class Result:
    """``value`` is in the user's sign, and only the outcome "ok" has one."""

    outcome: str
    value: float | None = None
    unconfirmed: str | None = None


def has_nan_between(column: Column) -> bool:
    """Whether a number has followed a NaN."""
    return any(a != a and b == b for a, b in pairwise(each for each in column if each is not None))


def result_of(entry: Entry, metric: str, clock: str, sign: float, *, best: bool) -> Result:
    """The last report of the metric or, with ``best``, the best."""
    reports = entry.reports
    column, standing = reports.column(metric), reports.standing(metric, clock)
    finite = {i: value for i in standing if (value := column[i]) is not None and not math.isnan(value)}
    if not finite:
        return Result("not_finite" if standing else "missing")
    if best:
        value = sign * max(sign * each for each in finite.values())
        # A count that begins again may be a fresh start, or a resume that has a better checkpoint behind it.
        hidden = any(each is not None and sign * each > sign * value for each in column)
        return Result(OK, value, LOST_REPORTS if hidden or reports.partial else None)
    last = max(finite)
    if last == standing[-1]:
        return Result(OK, finite[last], LOST_REPORTS if reports.partial and column[-1] is None else None)
    # The trial ends in NaN. It has diverged, unless it reports that between evaluations and none was due.
    times = reports.column(ITERATION)
    intervals, since = steps([0.0, *(times[i] for i in finite)]), steps([times[last], times[standing[-1]]])
    if has_nan_between(column) and since and since[0] < intervals[-1]:
        return Result(OK, finite[last], TRAILING_NAN)
    return Result("not_finite")
