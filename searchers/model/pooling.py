"""Results as the model's data: warped, pooled by config, and capped in number."""

from __future__ import annotations

import numpy as np

from searchers.evidence import Evidence
from searchers.model.features import Features
from searchers.model.fitting import Data
from searchers.model.warp import Warp
from searchers.noise import ROUNDING, agreement_is_telling
from searchers.slope import distance
from searchers.space import Array

MOST_CONFIGS = 400  # the model's cost is cubic in this
_NOISE_PRIOR = 4.0  # replicates that the common noise level is worth, against a config's own
_NEIGHBOURS = 8  # results that decide whether diverging is the way of a place
_STRAY_SHARE = 0.2


def pool(evidence: Evidence, features: Features, n: int, warp: Warp) -> tuple[Array, Data, int]:
    """The rows that the model holds after ``n`` results, their data, and how many strays were left out."""
    row_of, raw = (column[:n] for column in evidence.results)
    values = np.minimum(warp(raw), 1e6)  # a new best can dwarf the scale until the next checkpoint
    count, mean, squares = _by_row(row_of, values)
    rows = _choose(np.flatnonzero(count), mean, count)
    declared, replicates = evidence.assumptions.noise, int((count[rows] - 1).sum())
    exact = not squares.any() and (
        declared == 0 or (declared is None and agreement_is_telling(replicates, mean[rows]))
    )
    strays = 0
    if not exact and (diverged := warp.diverged(raw)).any():
        lost = np.bincount(row_of, diverged)
        dropped = diverged & np.isin(row_of, _stray_rows(evidence, rows, count[rows], lost[rows]))
        strays = int(dropped.sum())
        count, mean, squares = _by_row(row_of[~dropped], values[~dropped], len(count))
        rows = rows[count[rows] > 0]
    count, mean, squares = count[rows], mean[rows], squares[rows]
    total, freedom = float(squares.sum()), int((count - 1).sum())
    # Noise may vary over the space: each config's level is its own scatter, shrunk toward the common one.
    relative = squares * freedom / total if total else count - 1
    weight = (_NOISE_PRIOR + relative) / (_NOISE_PRIOR + count - 1) / count
    inputs = features(evidence.points[rows])
    return rows, Data(inputs, features.axis_of, mean, weight, total, freedom, exact), strays


def _by_row(row_of: Array, values: Array, rows: int = 0) -> tuple[Array, Array, Array]:
    """Each row's count, mean, and squared deviations from it."""
    count = np.bincount(row_of, minlength=rows)
    mean = np.bincount(row_of, values, rows) / np.maximum(count, 1)
    squares = np.bincount(row_of, (values - mean[row_of]) ** 2, rows)
    return count, mean, np.where(squares > count * ROUNDING**2, squares, 0.0)


def _stray_rows(evidence: Evidence, rows: Array, count: Array, lost: Array) -> Array:
    """The rows whose diverged results are rare among the results nearest to them.

    A few of those would pass for so much noise that no gap could close. Where diverging is common it
    stays in the data, and counts against the configs there.
    """
    points, some = evidence.points[rows], np.flatnonzero(lost)
    nearest = np.argsort(distance(evidence.space, points[some], points), axis=1, kind="stable")[
        :, :_NEIGHBOURS
    ]
    needed = np.cumsum(count[nearest], axis=1) - count[nearest] < _NEIGHBOURS
    share = (lost[nearest] * needed).sum(axis=1) / (count[nearest] * needed).sum(axis=1)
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
