"""Observations as the model's data: warped, pooled by config, and capped in number."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from searchers.evidence.failures import tally
from searchers.evidence.noise import agreement_is_telling
from searchers.evidence.trials import Evidence
from searchers.model.divergence import Risk, amid_ordinary, as_common_afar
from searchers.model.features import Features
from searchers.model.fitting import Data
from searchers.model.warp import Warp
from searchers.slope import distance
from searchers.space import Array

MOST_CONFIGS = 400  # the model's cost is cubic in this
_FIRST = 12  # observations that come before the search closes in, and so show what an ordinary one is
_ROUNDING = 1e-9  # warped results this close are the same result
_FELL_AGAIN = (
    2  # configs that must fall twice in two runs to show that falls have places; one more under noise
)
_LOST_DOUBT = 2.0  # the variance with which a config that diverged says that its surroundings are bad


@dataclass(frozen=True)
class Pooled:
    """The ``data`` at ``rows`` of the evidence.

    Attributes:
        real: which of ``rows`` have a result, and not only forecasts.
        lost: the rows where diverging is the rule. A smooth model cannot follow the cliff at their edge, so
            they only nudge it, and mark a place to avoid as failures do.
        left_out: how many results those have.
        risk: what results that fall far by chance add to the picture, if there may be any.
    """

    rows: Array
    data: Data
    warp: Warp
    real: Array
    lost: Array
    left_out: int = 0
    risk: Risk | None = None


def pool(evidence: Evidence, features: Features, n: int) -> Pooled:
    """The first ``n`` observations. Nothing that came after them plays any part."""
    row_of, raw, errors = (column[:n] for column in evidence.observations)
    # A vague forecast must not pass for the best result.
    warp = Warp.of(np.minimum(raw, (raw - 2 * errors).max()), _FIRST)
    pooled = _pool(evidence, features, warp, row_of, raw, errors)
    fell = warp.far(raw) & (errors == 0)
    blown = np.array([row for row, before in evidence.blowups if before < n], dtype=int)
    if not fell.any() and len(blown) == 0:
        return pooled

    by_row = partial(np.bincount, minlength=evidence.rows)
    count, far, blowups = by_row(row_of[errors == 0]), by_row(row_of[fell]), by_row(blown)
    runs, falls = count + blowups, far + blowups
    rows = np.union1d(pooled.rows[pooled.real], blown[-MOST_CONFIGS:])
    once = (np.add(*tally(evidence, n)) == 1) & (falls == 1)
    mixed = (falls > 0) & (falls < runs)
    repeatable = ((falls > 1) & ~mixed).sum() >= _FELL_AGAIN + pooled.data.squares.any()
    stray = mixed.copy()
    if evidence.assumptions.noise != 0 and not repeatable:
        stray[rows] |= once[rows] & amid_ordinary(
            evidence.space, evidence.points[rows], runs[rows], falls[rows]
        )
    chance = mixed | once if mixed.any() else stray
    top = evidence.points[pooled.rows[pooled.data.y.argmax()]]
    # A run with no value has no place in a mean. It counts as a far fall, unless every config is as prone.
    if as_common_afar(evidence.space, top, evidence.points[rows], runs[rows], (blowups * chance)[rows]):
        falls, blowups = far, 0 * blowups
    risk = None
    if (falls * stray).any():
        loss = by_row(row_of[fell], np.median(raw[~fell]) - raw[fell]) + warp.far_drop * blowups
        columns = runs[rows], (falls * chance)[rows], (loss * chance)[rows]
        risk = Risk(evidence.space, evidence.points[rows], *columns, bool(mixed.any()))
    if (far * mixed).any():  # left in, the strays would pass for so much noise that the search lost its way
        kept = ~(fell & stray[row_of])
        pooled = _pool(evidence, features, warp, row_of[kept], raw[kept], errors[kept])
        pooled = replace(pooled, data=replace(pooled.data, exact=False))
    diverged = by_row(row_of[warp.diverged(raw) & fell])
    lost = np.flatnonzero((diverged > 0) & (diverged == count) & ~stray)
    doubt = pooled.data.doubt + _LOST_DOUBT * np.isin(
        pooled.rows, np.append(lost, np.flatnonzero(stray & once))
    )
    return replace(
        pooled, data=replace(pooled.data, doubt=doubt), lost=lost, left_out=int(count[lost].sum()), risk=risk
    )


def _pool(
    evidence: Evidence, features: Features, warp: Warp, row_of: Array, raw: Array, errors: Array
) -> Pooled:
    values, real, size = np.minimum(warp(raw), 1e6), errors == 0, row_of.max() + 1
    results, mean, squares = _by_row(row_of[real], values[real], size)
    count, freedom, doubt = results, np.maximum(results - 1, 0), np.zeros(size)
    declared = evidence.assumptions.noise
    exact = not squares.any() and (
        declared == 0 or (declared is None and agreement_is_telling(int(freedom.sum()), raw[real]))
    )
    if not real.all():
        # The trials that were cut are a config's worse ones, so they count beside its results.
        used = real | ~(exact & (results > 0))[row_of]
        count, mean, _ = _by_row(row_of[used], values[used], size)
        spread = np.minimum(warp(raw + errors) - warp(raw - errors), 1e6) / 2
        doubt = (np.bincount(row_of[used], spread[used], size) / np.maximum(count, 1)) ** 2
    rows = _choose(np.flatnonzero(count), np.where(results > 0, mean, -np.inf), count)
    points = evidence.points[rows]
    height = _height(evidence, points, mean[rows]) if squares.any() else np.zeros(len(rows))
    data = Data(
        features(points), mean[rows], count[rows], freedom[rows], squares[rows], doubt[rows], height, exact
    )
    return Pooled(rows, data, warp, results[rows] > 0, rows[:0])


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
