"""Checks of the declarations against the results, and the slope that the results call for."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from searchers.evidence import Evidence
from searchers.noise import ROUNDING, smallest_noise
from searchers.slope import Slope
from searchers.space import Array

# A declared slope that is exactly right must survive results rounded to single precision.
_SINGLE_PRECISION = 2.4e-7


@dataclass(frozen=True)
class Refutation:
    """Results at ``rows`` contradict the declared ``what``: "slope", "noise" or "range".

    ``fit`` is the least that would fit: a factor on the slope, a noise level, or the value out of range.
    """

    what: str
    rows: tuple[int, ...]
    fit: float


def refute_range(evidence: Evidence, row: int, value: float) -> Refutation | None:
    low, high = evidence.assumptions.value_range or (-math.inf, math.inf)
    slack = ROUNDING * (high - low)
    return None if low - slack <= value <= high + slack else Refutation("range", (row,), value)


def refute_noise(evidence: Evidence, row: int) -> Refutation | None:
    """Replicates that scatter more than the declared noise allows."""
    declared = evidence.assumptions.noise
    if declared is None or evidence.count[row] < 2:
        return None
    needed = smallest_noise(evidence)
    if needed <= declared:
        return None
    spread = evidence.squares / np.maximum(evidence.count - 1, 1)
    return Refutation("noise", (int(spread.argmax()),), needed)


def steepest(
    evidence: Evidence, lower: Array, upper: Array, slope: Slope, rows: Array
) -> tuple[float, tuple[int, int]]:
    """The factor on ``slope`` that the intervals demand, over pairs with one side in ``rows``, and the pair.

    A factor above 1 is a lower bound above the envelope: LCB_i > UCB_j + L d(x_i, x_j).
    """
    factor, pair = 0.0, (0, 0)
    low = lower - _SINGLE_PRECISION * np.abs(np.where(np.isfinite(lower), lower, 0.0))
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
