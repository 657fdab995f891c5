"""Observations as the model's data: averaged by config, then warped, and capped in number."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from searchers.evidence.noise import agreement_is_telling
from searchers.model.divergence import Divergence, find_divergence
from searchers.model.features import Features
from searchers.model.fitting import Data
from searchers.model.observations import Observations
from searchers.model.warp import Warp
from searchers.space import Array

MOST_CONFIGS = 400  # the model's cost is cubic in this
FIRST = 12  # observations that come before the search closes in, and so show what an ordinary one is
_ROUNDING = 1e-9  # warped results this close are the same result
_OUTLIER_VARIANCE = 2.0  # a smooth model cannot follow a cliff, so a config that diverged only nudges it


@dataclass(frozen=True)
class Pooled:
    """The ``data`` at ``rows`` of the observations. ``real`` says which have a result, not only forecasts."""

    rows: Array
    data: Data
    warp: Warp
    real: Array
    divergence: Divergence


def pool(seen: Observations, features: Features) -> Pooled:
    # A vague forecast must not pass for the best result.
    warp = Warp.of(np.minimum(seen.values, (seen.values - 2 * seen.errors).max()), FIRST, seen.deepest)
    if seen.straight and (span := warp.knee + warp.depth - float(seen.values.min())) > 0:
        warp = Warp(float(seen.values.min()), span)
    rows, data, real = _average(seen, features, warp)
    modelled = rows[real] if real.any() else rows
    found = find_divergence(features.space, seen, warp, modelled, noisy=bool(data.squares.any()))
    if found.by_chance.any():  # those runs count in the risk, and not twice
        kept = ~found.by_chance
        ordinary = replace(seen, rows=seen.rows[kept], values=seen.values[kept], errors=seen.errors[kept])
        rows, data, real = _average(ordinary, features, warp)
        data = replace(data, exact=False)
    extra = data.extra + _OUTLIER_VARIANCE * np.isin(rows, found.outliers)
    return Pooled(rows, replace(data, extra=extra), warp, real, found)


def _average(seen: Observations, features: Features, warp: Warp) -> tuple[Array, Data, Array]:
    """The warp comes after the mean, or it would hide a config's bad runs behind its good ones."""
    real = seen.errors == 0
    results = seen.count(seen.rows[real])
    squares = _scatter(seen, real, warp)
    # Results that differ where the warp is flat would pass for repeats that agree.
    freedom = np.where(_differ(seen, real & warp.far(seen.values)) & (squares == 0), 0, results - 1).clip(0)
    agreed = seen.noise is None and agreement_is_telling(int(freedom.sum()), seen.values[real])
    exact = not squares.any() and (seen.noise == 0 or agreed)
    # The trials that were cut are a config's worse ones, so they count beside its results.
    used = real | ~(exact & (results > 0))[seen.rows]
    row_of, values, errors = seen.rows[used], seen.values[used], seen.errors[used]
    count = seen.count(row_of)
    mean = warp(seen.count(row_of, values) / np.maximum(count, 1))
    spread = (warp(values + errors) - warp(values - errors)) / 2
    extra = (seen.count(row_of, spread) / np.maximum(count, 1)) ** 2
    rows = _choose(np.flatnonzero(count), np.where(results > 0, mean, -np.inf), count, seen.keep)
    inputs = features(seen.points[rows])
    data = Data(inputs, mean[rows], count[rows], freedom[rows], squares[rows], extra[rows], exact)
    return rows, data, results[rows] > 0


def _differ(seen: Observations, among: Array) -> Array:
    """Whether each config has two different values ``among`` the observations."""
    distinct = np.unique(np.column_stack([seen.rows[among], seen.values[among]]), axis=0)
    return seen.count(distinct[:, 0].astype(int)) > 1


def _scatter(seen: Observations, real: Array, warp: Warp) -> Array:
    """Each config's squared deviations on the warped scale: those of the jackknife's pseudo-values."""
    rows, values = seen.rows[real], seen.values[real]
    count = seen.count(rows)
    others = warp((seen.count(rows, values)[rows] - values) / np.maximum(count[rows] - 1, 1))
    middle = seen.count(rows, others) / np.maximum(count, 1)
    squares = (count - 1) ** 2 * seen.count(rows, (others - middle[rows]) ** 2)
    return np.where(squares > count * _ROUNDING**2, squares, 0.0)


def _choose(rows: Array, mean: Array, count: Array, wanted: Array) -> Array:
    """At most ``MOST_CONFIGS`` rows: the best, the most repeated, the first (most spread) and the latest."""
    if len(rows) <= MOST_CONFIGS:
        return rows
    eighth = MOST_CONFIGS // 8
    keep = np.zeros(len(rows), dtype=bool)
    keep[: 3 * eighth] = True
    keep[np.argpartition(-mean[rows], eighth // 2)[: eighth // 2]] = True
    repeated = np.flatnonzero(count[rows] > 1)
    keep[repeated[np.argsort(-count[rows[repeated]], kind="stable")[: 2 * eighth]]] = True
    keep |= np.isin(rows, wanted)
    keep[np.flatnonzero(~keep)[min(keep.sum() - MOST_CONFIGS, -eighth) :]] = True
    return rows[keep]
