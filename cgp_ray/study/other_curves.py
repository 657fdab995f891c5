"""Where a running trial's other metrics are heading, and what that means for cutting it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cgp_ray.record.log import Entry
from cgp_ray.study.trials import Search
from searchers.curves.forecaster import FEWEST
from searchers.threads import one_thread

_RECENT = 64  # complete trials
_REACH = 3.0  # standard deviations


class Heading(NamedTuple):
    """A forecast of a metric's result, in the user's sign, and the range that it can be expected in."""

    latest: float
    mean: float
    sd: float
    low: float
    high: float


def headings(search: Search, number: int) -> dict[str, Heading]:
    """By metric: its latest value, moved on as it moved in the complete trials from the same time.

    A size or a latency does not move, and a running time grows by a steady factor, so where all values
    have one sign the move is a ratio.
    """
    clock, entries, found = search.curves.time_attr, search.log.trials, {}
    complete = [
        (entry, {each.metric: each.value for each in trial.provenance.others})
        for trial, entry in zip(search.evidence.trials, entries, strict=True)
        if trial.value is not None and not trial.provenance.foreign
    ][-_RECENT:]
    for metric in search.problem.settings.others:
        if (latest := _latest(entries[number], metric, clock, math.inf)) is None:
            continue
        earlier = ((_latest(entry, metric, clock, latest[0]), last.get(metric)) for entry, last in complete)
        pairs = np.array([(then[1], last) for then, last in earlier if then and last is not None])
        if len(pairs) < FEWEST:
            continue
        ratios = (pairs * latest[1] > 0).all()
        ends = latest[1] * (pairs[:, 1] / pairs[:, 0]) if ratios else latest[1] + (pairs[:, 1] - pairs[:, 0])
        mean, sd = float(np.median(ends)), float(np.std(ends - ends[0], ddof=1))
        if abs(mean) + sd < 1e100:
            low, high = min(mean - _REACH * sd, ends.min()), max(mean + _REACH * sd, ends.max())
            found[metric] = Heading(latest[1], mean, sd, low, high)
    return found


def is_over_for_good(search: Search, expected: dict[str, Heading]) -> bool:
    """Whether a metric is over its limit now, and can be expected to end over it."""
    limits = ((each, expected[each.metric]) for each in search.problem.constraints if each.metric in expected)
    return any(not any(map(limit.allows, (each.latest, each.low, each.high))) for limit, each in limits)


def level_to_beat(search: Search, number: int, expected: dict[str, Heading]) -> float:
    """The best first objective of the configs within the limits that this trial cannot beat on any other."""
    certifier, evidence = search.optimizer.joint, search.evidence
    assert certifier is not None
    if not certifier.joints.n:
        return -math.inf
    with one_thread():
        joint = certifier.joints.at()
        if not len(joint.front):
            return -math.inf
        values, point = joint.values(joint.front, caution=1.0), evidence.points[[evidence.trials[number].row]]
        for j, outcome in enumerate((each for each in certifier.outcomes if each.objective), start=1):
            if found := expected.get(outcome.metric):
                best = max(outcome.sign * found.low, outcome.sign * found.high)
            else:
                mean, sd = joint.objectives[j].predict(point)
                best = float(joint.objectives[j].undo(mean + _REACH * sd)[0])
            values = values[values[:, j] >= best]
    return float(values[:, 0].max(initial=-math.inf))


def _latest(entry: Entry, metric: str, clock: str, until: float) -> tuple[float, float] | None:
    """The time and the value of the last number for the metric, up to a time."""
    pairs = zip(entry.reports.column(clock), entry.reports.column(metric), strict=True)
    known = [
        (time, x) for time, x in pairs if time is not None and x is not None and time <= until and x == x
    ]
    return known[-1] if known else None
