"""What is known of each config that was tried."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from cgp_ray.certificate.front import member_of
from cgp_ray.certificate.workings import Workings
from cgp_ray.record.problem import Problem
from cgp_ray.space.paths import Config, leaves, name
from searchers.claim import MODEL
from searchers.comparison import mean
from searchers.evidence.trials import OUTSIDE
from searchers.model.pinned import value_of
from searchers.outcomes.certifier import JointCertifier
from searchers.outcomes.outcome import FrontClaim
from searchers.threads import one_thread

if TYPE_CHECKING:
    from pandas import DataFrame

_UNKNOWN = (-math.inf, math.inf)


class OtherMetric(NamedTuple):
    mean: float
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Tried:
    """One config, in the user's sign. The ``row`` of a baseline outside the space is ``None``.

    ``mean`` is of its own ``runs``. ``estimate`` and ``interval`` are on the certificate's basis.
    ``others`` has the same for each limited metric and further objective that it has a result of.
    """

    row: int | None
    config: Config
    runs: int
    mean: float
    estimate: float
    interval: tuple[float, float]
    active: bool
    recommended: bool
    baseline: bool
    others: dict[str, OtherMetric]

    def is_over(self, problem: Problem) -> bool:
        """Whether the mean of some metric is over its limit."""
        means = {problem.metric: self.mean} if self.runs else {}
        means |= {key: each.mean for key, each in self.others.items()}
        return any(
            not each.allows(means[each.metric]) for each in problem.constraints if each.metric in means
        )


def tried(workings: Workings) -> list[Tried]:
    """The recommended config, then the others from the best estimate down, then those with no result."""
    record, claim, comparison = workings.record, workings.claim, workings.comparison
    problem, best, sign = record.problem, workings.best_row, record.problem.sign
    values: defaultdict[int | None, list[float]] = defaultdict(list)
    for trial in (each for each in record.trials if each.outcome != OUTSIDE):
        values[trial.row] += [] if trial.value is None or trial.provenance.foreign else [trial.value]
    if comparison and comparison.row is None and (comparison.asked or comparison.baseline.values):
        values[None] = comparison.baseline.values
    found, front = [], {each.row for each in claim.front} if isinstance(claim, FrontClaim) else set()
    with one_thread():
        others = _others(workings) if problem.settings.others else {}
        margins = claim.margin(record.points) if len(record.points) else record.points
        for row, own in values.items():
            recommended = row == best and claim.estimate is not None
            if recommended:
                low, estimate, high = claim.interval[0], claim.estimate or 0.0, claim.interval[1]
            else:
                low, estimate, high = _value(workings, row, own)
            ends = sorted((sign * low + 0.0, sign * high + 0.0))
            each = Tried(
                row=row,
                config=problem.config_of(None if row is None else record.points[row]),
                runs=len(own),
                mean=sign * mean(own) + 0.0 if own else math.nan,
                estimate=sign * estimate + 0.0,
                interval=(ends[0], ends[1]),
                active=row is not None and bool(row == claim.row or row in front or margins[row] >= 0),
                recommended=recommended or row in front,
                others=others.get(row, {}),
                baseline=comparison is not None and row == comparison.row,
            )
            found.append(each)
    return sorted(found, key=lambda each: (not each.recommended, not each.runs, -sign * each.estimate))


def _value(workings: Workings, row: int | None, own: list[float]) -> tuple[float, float, float]:
    """The ends of a config's interval, with its estimate between them."""
    certifier, basis, (low, high) = workings.certifier, workings.basis, _UNKNOWN
    if not own:
        return low, math.nan, high
    if certifier.contradiction(certifier.footing(basis)):
        return low, mean(own), high
    if row is None and workings.comparison:
        low, high = workings.comparison.own_interval(row, basis)
    elif row is not None and basis != MODEL:
        bounds = certifier.bounds(certifier.footing(basis))
        low, high = float(bounds.lower[row]), float(bounds.upper[row])
    elif row is not None and isinstance(certifier, JointCertifier):
        return certifier.member(row, basis).estimates[0] or (low, mean(own), high)
    elif row is not None and (found := value_of(certifier.surrogate, row)):
        least, most = certifier.assumptions.value_range or _UNKNOWN
        low, estimate, high = (min(max(each, least), most) for each in found)
        noise_known = math.isfinite(workings.claim.interval[0]) or math.isfinite(workings.claim.interval[1])
        return (low, estimate, high) if noise_known else (-math.inf, estimate, math.inf)
    return low, min(max(mean(own), low), high), high


def _others(workings: Workings) -> dict[int | None, dict[str, OtherMetric]]:
    record, certifier = workings.record, workings.certifier
    assert isinstance(certifier, JointCertifier)
    values: defaultdict[int | None, defaultdict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for trial, label in zip(record.trials, record.labels().of, strict=True):
        known = (label.outside or trial).provenance
        for metric, value, _ in () if known.foreign else known.others:
            if value is not None and metric != record.problem.metric:
                values[None if label.outside else trial.row][metric].append(value)
    found: dict[int | None, dict[str, OtherMetric]] = {}
    void = certifier.contradiction(workings.basis)
    for row, by_metric in values.items():
        member = None if row is None or void else member_of(record, certifier.member(row, workings.basis))
        estimates, intervals = (member.estimates, member.intervals) if member else ({}, {})
        found[row] = {
            key: OtherMetric(mean(own), estimates.get(key, mean(own)), *intervals.get(key, _UNKNOWN))
            for key, own in by_metric.items()
        }
    return found


def dataframe(workings: Workings | None) -> DataFrame:
    import pandas as pd

    if workings is None:
        return pd.DataFrame(columns=["runs", "active", "recommended", "baseline"])
    metric, configs = workings.record.problem.metric, tried(workings)
    given = [{f"config/{name(path)}": leaf for path, leaf in leaves(each.config)} for each in configs]
    columns = {
        "runs": [each.runs for each in configs],
        f"{metric}/mean": [each.mean for each in configs],
        f"{metric}/estimate": [each.estimate for each in configs],
        f"{metric}/low": [each.interval[0] for each in configs],
        f"{metric}/high": [each.interval[1] for each in configs],
        **{
            f"{key}/{part}": [getattr(each.others.get(key), part, math.nan) for each in configs]
            for key in workings.record.problem.settings.others
            for part in OtherMetric._fields
            if key != metric
        },
        **{key: [getattr(each, key) for each in configs] for key in ("active", "recommended", "baseline")},
    }
    return pd.concat([pd.DataFrame(given), pd.DataFrame(columns)], axis=1)
