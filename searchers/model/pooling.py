"""Results as the model's data: warped, pooled by config, and capped in number."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from searchers.evidence.noise import agreement_is_telling
from searchers.evidence.trials import Evidence
from searchers.model.features import Features
from searchers.model.fitting import Data
from searchers.model.warp import Warp
from searchers.slope import distance
from searchers.space import Array

MOST_CONFIGS = 400  # the model's cost is cubic in this
_NEIGHBOURS = 8  # results that decide whether diverging is the way of a place
_STRAY_SHARE = 0.2
_ROUNDING = 1e-9  # warped results this close are the same result


@dataclass(frozen=True)
class Pooled:
    """The ``data`` at ``rows`` of the evidence, and what was left out of it.

    A smooth model cannot follow the cliff at the edge of a region that diverges, so the rows that have only
    ever diverged are ``lost``: they mark a place to avoid, as failures do, and are left out along with
    the strays. They stay in if some config diverges often but not always, since then a good result
    next to them may be mere luck. ``left_out`` counts results.
    """

    rows: Array
    data: Data
    lost: Array
    left_out: int


def pool(evidence: Evidence, features: Features, n: int, warp: Warp) -> Pooled:
    """The first ``n`` results."""
    row_of, raw = (column[:n] for column in evidence.results)
    values = np.minimum(warp(raw), 1e6)  # a new best can dwarf the scale until the next checkpoint
    count, mean, squares = _by_row(row_of, values)
    rows = _choose(np.flatnonzero(count), mean, count)
    declared, replicates = evidence.assumptions.noise, int((count[rows] - 1).sum())
    exact = not squares.any() and (
        declared == 0 or (declared is None and agreement_is_telling(replicates, raw))
    )
    lost, left_out = rows[:0], 0
    if (diverged := warp.diverged(raw)).any():
        times = np.bincount(row_of, diverged)
        lost = np.flatnonzero((times == count) & (count > 0))
        strays = _stray_rows(evidence, rows, count[rows], times[rows])
        by_chance = np.setdiff1d(np.flatnonzero((times > 0) & (times < count)), strays)
        dropped = diverged & np.isin(row_of, strays if len(by_chance) else np.append(lost, strays))
        count, mean, squares = _by_row(row_of[~dropped], values[~dropped], len(count))
        rows, left_out = rows[count[rows] > 0], int(dropped.sum())
    points = evidence.points[rows]
    height = _height(evidence, points, mean[rows]) if not exact else np.zeros(len(rows))
    data = Data(features(points), features.axis_of, mean[rows], count[rows], squares[rows], height, exact)
    return Pooled(rows, data, lost, left_out)


def _by_row(row_of: Array, values: Array, rows: int = 0) -> tuple[Array, Array, Array]:
    """Each row's count, mean, and squared deviations from it."""
    count = np.bincount(row_of, minlength=rows)
    mean = np.bincount(row_of, values, rows) / np.maximum(count, 1)
    squares = np.bincount(row_of, (values - mean[row_of]) ** 2, rows)
    return count, mean, np.where(squares > count * _ROUNDING**2, squares, 0.0)


def _height(evidence: Evidence, points: Array, mean: Array) -> Array:
    """The level on which noise depends: the mean over a config and its nearest few, less a good result's."""
    k = min(4, len(points))
    nearest = np.argpartition(distance(evidence.space, points, points), k - 1, axis=1)[:, :k]
    return np.clip(mean[nearest].mean(axis=1), 0.0, 2.0) - 1.5


def _stray_rows(evidence: Evidence, rows: Array, count: Array, times: Array) -> Array:
    """The rows whose diverged results are rare among the results nearest to them.

    A few of those would pass for so much noise that no gap could close. Where diverging is common it
    stays in the data, and counts against the configs there.
    """
    points, some = evidence.points[rows], np.flatnonzero(times)
    nearest = np.argsort(distance(evidence.space, points[some], points), axis=1, kind="stable")
    nearest = nearest[:, :_NEIGHBOURS]
    needed = np.cumsum(count[nearest], axis=1) - count[nearest] < _NEIGHBOURS
    share = (times[nearest] * needed).sum(axis=1) / (count[nearest] * needed).sum(axis=1)
    return rows[some[share < _STRAY_SHARE]]


def _choose(rows: Array, mean: Array, count: Array) -> Array:
    """At most ``MOST_CONFIGS`` rows: the best, the most repeated, the first (most spread) and the latest."""
    if len(rows) <= MOST_CONFIGS:
        return rows
    eighth = MOST_CONFIGS // 8
    keep = np.zeros(len(rows), dtype=bool)
    keep[: 3 * eighth] = True
    keep[np.argpartition(-mean[rows], eighth // 2)[: eighth // 2]] = True
    repeated = np.flatnonzero(count[rows] > 1)
    keep[repeated[np.argsort(-count[rows[repeated]], kind="stable")[: 2 * eighth]]] = True
    keep[np.flatnonzero(~keep)[keep.sum() - MOST_CONFIGS :]] = True
    return rows[keep]
