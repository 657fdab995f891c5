"""What is known of each config that was tried."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cgp_ray.certificate.workings import Workings
from cgp_ray.space.paths import Config, leaves, name
from searchers.claim import MODEL
from searchers.comparison import mean
from searchers.evidence.trials import OUTSIDE
from searchers.model.pinned import value_of
from searchers.threads import one_thread

if TYPE_CHECKING:
    from pandas import DataFrame

_UNKNOWN = (-math.inf, math.inf)


@dataclass(frozen=True)
class Tried:
    """One config, in the user's sign. The ``row`` of a baseline outside the space is ``None``.

    ``mean`` is of its own ``runs``. ``estimate`` and ``interval`` are on the certificate's basis.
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


def tried(workings: Workings) -> list[Tried]:
    """The recommended config, then the others from the best estimate down, then those with no result."""
    record, claim, comparison = workings.record, workings.claim, workings.comparison
    problem, best, sign = record.problem, workings.best_row, record.problem.sign
    values: defaultdict[int | None, list[float]] = defaultdict(list)
    for trial in (each for each in record.trials if each.outcome != OUTSIDE):
        values[trial.row] += [] if trial.value is None or trial.provenance.foreign else [trial.value]
    if comparison and comparison.row is None and (comparison.asked or comparison.baseline.values):
        values[None] = comparison.baseline.values
    found = []
    with one_thread():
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
                active=row is not None and bool(row == claim.row or margins[row] >= 0),
                recommended=recommended,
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
    elif row is not None and (found := value_of(certifier.surrogate, row)):
        least, most = certifier.assumptions.value_range or _UNKNOWN
        low, estimate, high = (min(max(each, least), most) for each in found)
        noise_known = math.isfinite(workings.claim.interval[0]) or math.isfinite(workings.claim.interval[1])
        return (low, estimate, high) if noise_known else (-math.inf, estimate, math.inf)
    return low, min(max(mean(own), low), high), high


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
        **{key: [getattr(each, key) for each in configs] for key in ("active", "recommended", "baseline")},
    }
    return pd.concat([pd.DataFrame(given), pd.DataFrame(columns)], axis=1)
