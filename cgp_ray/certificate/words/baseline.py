"""How the recommendation compares with the baseline."""

from __future__ import annotations

import math

from cgp_ray.certificate.figures import Figures
from cgp_ray.record.comparison import Comparison
from cgp_ray.record.problem import Problem
from cgp_ray.space.digits import digits
from searchers.comparison import NO_CHANGE, mean

_ENDS = {
    "failed": "raised an error",
    "not_finite": "gave NaN or no number",
    "missing": "did not report the metric",
    "cut_off": "were stopped early",
    "over_limit": "returned early, over a limit",
    "changed": "had their config changed midway",
}


def gain(c: Figures) -> str:
    assert c.improvement is not None
    if c.improvement == NO_CHANGE:
        return "none shown, so keep the baseline"
    estimate, low, high = c.improvement
    worse = estimate < 0  # which only a limit or another objective can justify
    estimate, low, high = (-estimate, -high, -low) if worse else (estimate, low, high)
    way = f"{'none; ' if worse else ''}{c.metric} is {'higher' if (c.mode == 'max') != worse else 'lower'} by"
    if low == high:
        return f"{way} {estimate:.4g}"
    form = f".{digits(estimate, high - low, least=2)}g"
    return (
        f"{way} about {estimate:{form}}, between {low:{form}} and {high:{form}} "
        f"({100 * (1 - c.delta):.10g}% interval from repeated runs, not a proof)"
    )


def outside(why: str) -> str:
    return f"The baseline is outside the space: {why}. It is run and compared with, but not searched around."


def no_result(comparison: Comparison) -> str:
    lost = comparison.baseline.lost
    if not comparison.can_run:
        return "The baseline holds an object that a saved state only names. Pass baseline= again to run it."
    if not lost:
        return "The baseline has no result yet, so nothing is compared with it."
    ends = " and ".join(_ENDS.get(kind, kind) for kind in lost)
    return f"The baseline has no result, so nothing is compared with it: its trials {ends}."


def notes(comparison: Comparison, problem: Problem, leader: int | None) -> list[str]:
    """``leader`` is the config that would be recommended if there were no baseline."""
    runs, row = comparison.baseline, comparison.choice(leader)
    if not runs.values:
        return [no_result(comparison)]
    said = []
    if row != comparison.row:
        said.append(f"The baseline's {problem.metric} was {_average(problem, runs.values)}.")
    if not comparison.holds_its_place and not problem.settings.objectives:
        said.append("The baseline is not known to be within the limits, so it cannot be recommended.")
    if leader is not None and leader != row and leader != comparison.row:
        said.append(_undecided(comparison, problem, leader))
    if problem.baseline and problem.baseline.why:
        said.append(outside(problem.baseline.why))
    if lost := runs.lost.total():
        total = lost + len(runs.values)
        said.append(
            f"The baseline gave no result in {lost} of its {total} trials. The comparison uses the others."
        )
    return said


def _undecided(comparison: Comparison, problem: Problem, leader: int) -> str:
    values, found = comparison.runs(leader).values, comparison.improvement(leader)
    if not values:
        return "The most promising other config has not been run on this objective yet."
    said = f"The most promising other config gave {_average(problem, values)}"
    if mean(values) <= mean(comparison.baseline.values):
        return f"{said}, which is no better than the baseline."
    if found is None or math.isinf(found.high):
        return f"{said}, but that may be luck. More trials would repeat it and the baseline to find out."
    return (
        f"{said}, but that may be luck: its repeats put its gain over the baseline between "
        f"{found.low:.3g} and {found.high:.3g}. More trials would narrow that."
    )


def _average(problem: Problem, values: list[float]) -> str:
    value = problem.sign * mean(values) + 0.0
    figure = f"{value:.{digits(value, max(values) - min(values), least=4)}g}"
    return f"{figure} in one run" if len(values) == 1 else f"{figure} on average over {len(values)} runs"
