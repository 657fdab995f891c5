"""What a trial gave for the limited metrics and the further objectives."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cgp_ray.record.log import LIVE, RETURNED, STOPPED, TOLD, Entry, Experiment
from cgp_ray.record.problem import Problem
from cgp_ray.record.reports import ITERATION
from cgp_ray.record.results import LOST_REPORTS, Result, result_of
from searchers.evidence.provenance import Other
from searchers.evidence.trials import CUT_OFF, OK, OVER_LIMIT

EARLY = "early"  # why a value is unconfirmed: its trial returned over a limit, short of any declared length

_OTHERS_KEPT = (OK, "missing", "not_finite")  # outcomes of the first objective


def others_of(
    entry: Entry, then: Experiment, problem: Problem, first: Result, *, is_long: bool
) -> tuple[str, list[Other]]:
    """The outcome of a trial that has ended, and its other results. ``first`` is its first objective's.

    A trial that never reported that objective, and reported a metric over its limit, is no failure. Its
    values are final if it ``is_long`` enough for ``full_length``, or if there is only one that is exact.
    """
    found = {metric: _result(entry, then, problem, metric, first) for metric in problem.settings.others}
    values = {key: _on_limits(key, each, problem) for key, each in found.items() if each.value is not None}
    over = any(not c.allows(values[c.metric].value or 0.0) for c in problem.constraints if c.metric in values)
    returned, unreported = entry.end in (RETURNED, TOLD), then.metric not in entry.reports.columns
    stopped_at_once = entry.end == STOPPED and len(entry.reports) == 1
    cut_for_it = entry.end == CUT_OFF and then.source == LIVE
    if over and unreported and not entry.changed and (returned or stopped_at_once or cut_for_it):
        final = is_long or _is_one_exact_value(entry, then, problem)
        outcome, doubt = OVER_LIMIT, STOPPED if not returned else None if final else EARLY
    elif first.outcome in _OTHERS_KEPT:
        outcome, doubt = first.outcome, None if first.outcome == OK else STOPPED
    else:
        return first.outcome, []
    others = [Other(metric, each.value, doubt or each.unconfirmed) for metric, each in values.items()]
    if outcome == OK and then.source == LIVE and not over:
        others += [Other(metric, None) for metric in found if metric in then.metrics and metric not in values]
    return outcome, others


def _is_one_exact_value(entry: Entry, then: Experiment, problem: Problem) -> bool:
    """A second metric may not have settled yet, and a noisy one may have been read until it was over."""
    reported = [key for key in {*then.metrics, *problem.settings.others} if key in entry.reports.marks]
    once = len(entry.reports) == 1 and (entry.reports.reached(ITERATION) or 1) == 1
    return once and len(reported) == 1 and problem.settings.noises.get(reported[0]) == 0


def _on_limits(metric: str, result: Result, problem: Problem) -> Result:
    """A value that is a limit in single precision, such as 0.9, is on that limit and not beside it."""
    for bound in (each.bound for each in problem.constraints if each.metric == metric):
        if abs(bound) < 2**23 and result.value == float(np.float32(bound)) != round(bound):
            return replace(result, value=bound)
    return result


def _result(entry: Entry, then: Experiment, problem: Problem, metric: str, first: Result) -> Result:
    """The last report of the metric or, with ``score="best"``, the one that stood at the best report."""
    reports, best = entry.reports, problem.settings.score == "best" and first.value is not None
    if metric == problem.metric:
        return first
    if metric not in reports.columns:  # so at most the last report is known
        value = reports.marks.get(metric, (None, None))[1]
        moved = best and reports.column(then.metric).index(first.value) < len(reports) - 1
        known = value is not None and math.isfinite(value)
        return Result(OK, value, LOST_REPORTS if moved else None) if known else Result("missing")
    if best:
        column = reports.column(metric)[: reports.column(then.metric).index(first.value) + 1]
        if earlier := [each for each in column if each is not None]:
            return Result(OK, earlier[-1]) if math.isfinite(earlier[-1]) else Result("not_finite")
    return result_of(entry, metric, then.time_attr, 1.0, best=False)
