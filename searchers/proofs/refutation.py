"""Checks of the declarations against the results, and the slope that the results call for."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from searchers.evidence.trials import Evidence
from searchers.slope import Slope
from searchers.space import Array

SINGLE_PRECISION = 2.4e-7
_DOUBLE_PRECISION = 8 * np.finfo(float).eps


@dataclass(frozen=True)
class Refutation:
    """Results at ``rows`` contradict the declared ``what``: "slope", "noise" or "range".

    ``fit`` is the least that would fit: a factor on the slope, a noise level, or the value out of range.
    """

    what: str
    rows: tuple[int, ...]
    fit: float


def rounding(low: float, high: float) -> float:
    """How far rounding may move results between these two.

    A declaration that is exactly right must survive single precision, but a large offset must not hide a
    contradiction: beyond double precision, no more than a thousandth of the variation is forgiven.
    """
    size = max(abs(low), abs(high))
    return float(min(SINGLE_PRECISION * size, 1e-3 * (high - low)) + _DOUBLE_PRECISION * size)


def refute_range(evidence: Evidence, row: int, value: float) -> Refutation | None:
    if evidence.assumptions.value_range is None:
        return None
    low, high = evidence.assumptions.value_range
    slack = rounding(low, high) + min(evidence.rounding, (high - low) / 100)
    return None if low - slack <= value <= high + slack else Refutation("range", (row,), value)


def refute_noise(evidence: Evidence, row: int) -> Refutation | None:
    """Replicates that scatter more than the declared noise allows, at this row or over all of them.

    Rows are replicated because their first results were lucky, which inflates their scatter. So the pooled
    test counts every trial as a degree of freedom, replicated or not.
    """
    declared, count = evidence.assumptions.noise, int(evidence.count[row])
    if declared is None or count < 2:
        return None
    needed = max(
        least_noise(evidence.squares[row], count - 1, evidence.delta[row] / 20),
        least_noise(evidence.squares.sum(), len(evidence.trials), evidence.assumptions.delta / 20),
    )
    return Refutation("noise", (row,), needed) if needed > declared + rounding(*evidence.extremes) else None


def least_noise(squares: float, freedom: int, alpha: float) -> float:
    """The least sub-Gaussian scale that a growing sum of squares allows; ever wrong with chance under alpha.

    Inverts the Chernoff bound P(squares > s m sigma^2) <= exp(-m (s - 1 - log s) / 2) at alpha / m (m + 1).
    """
    level = 2 * math.log(freedom * (freedom + 1) / alpha) / freedom
    s = -lambertw(-math.exp(-1 - level), k=-1).real
    return math.sqrt(max(squares, 0.0) / (freedom * s))


def steepest(
    evidence: Evidence, lower: Array, upper: Array, slope: Slope, rows: Array
) -> tuple[float, tuple[int, int]]:
    """The factor on ``slope`` that the intervals demand, over pairs with one side in ``rows``, and the pair.

    A factor above 1 is a lower bound above the envelope: LCB_i > UCB_j + L d(x_i, x_j).
    """
    factor, pair = 0.0, (0, 0)
    low = lower - rounding(*evidence.extremes)
    for start in range(0, len(rows), 128):
        some = rows[start : start + 128]
        apart = np.maximum(low[some, None] - upper, low - upper[some, None])
        apart[np.arange(len(some)), some] = 0.0
        if not (apart > 0).any():
            continue
        rise = slope.rise(evidence.space, evidence.points[some], evidence.points)
        with np.errstate(divide="ignore", over="ignore"):
            needed = np.divide(apart, rise, out=np.zeros_like(rise), where=apart > 0)
        i, j = np.unravel_index(needed.argmax(), needed.shape)
        if needed[i, j] > factor:
            factor, pair = float(needed[i, j]), (int(some[i]), int(j))
    return factor, pair
