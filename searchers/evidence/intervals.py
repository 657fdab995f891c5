"""Confidence intervals that hold at every sample size at once. Proofs: docs/how-it-works.md."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from searchers.evidence.assumptions import Assumptions
from searchers.space import Array

# Mixing precision of the normal mixture. For shares from 1e-5 to 1e-2, the radius at every count from 1 to
# 1,000 is within 18% of what the best precision for that count would give.
_RHO = 0.25
_EARLY_ROWS = 24.0  # about half of delta goes to this many first rows
_RESTARTS = 0.05  # the part of delta kept for series that follow an interrupted one
_STAKES = np.array([0.99, 0.7, 0.4, 0.2, 0.08, 0.03, 0.01])  # the part of its wealth that each gambler bets
_WEALTH = np.array([0.4, 0.15, 0.15, 0.1, 0.1, 0.05, 0.05])  # what each starts with; 1 in all


def first_share(delta: float, row: int, space_size: float) -> float:
    """delta_i for a row's first series. Over the rows of the space, the shares telescope to 95% of delta."""
    c = _EARLY_ROWS
    return (1 - _RESTARTS) * delta * (1 + c / space_size) * c / ((row + c) * (row + c + 1))


def restart_share(delta: float, trial: int) -> float:
    """delta_i for a later series, which starts at this trial. Over all trials, the other 5% of delta."""
    return _RESTARTS * delta * 100 / ((trial + 100) * (trial + 101))


def unit_radius(count: Any, delta_i: Any) -> Array:
    """r_i / sigma after ``count`` >= 1 results: the two-sided normal mixture boundary."""
    mixed = count + _RHO
    return np.sqrt(mixed * (np.log(mixed / _RHO) - 2 * np.log(delta_i))) / count


def betting_bound(values: Array, alpha: float) -> float:
    """A lower bound on the mean of values that are never negative, ever wrong with a chance under alpha.

    It is the mean m at which the gamblers' wealth, sum_k w_k prod_j (1 - s_k + s_k x_j / m), reaches
    1 / alpha. Log wealth falls and is convex in log m, so every Newton step lands on the safe side.
    """
    bound, stakes = float(values.mean()), _STAKES[:, None]
    for _ in range(4):
        if bound < 1e-100:
            return 0.0
        won = stakes * (values / bound)
        factors = 1 - stakes + won
        logs = np.log(factors).sum(axis=1)
        wealth = _WEALTH * np.exp(logs - logs.max())
        excess = math.log(wealth.sum() * alpha) + logs.max()
        step = excess * wealth.sum() / (wealth @ (won / factors).sum(axis=1))
        bound *= math.exp(step)
        if abs(step) < 1e-3 / len(values):
            break
    return bound * (1 - 1e-12)


@dataclass
class Series:
    """Replicates of one point, taken in the order they were suggested, with their share of delta."""

    delta: float
    values: list[float] = field(default_factory=list)
    _excess: float = 0.0  # the sum of the values less the first, which keeps its digits at any offset
    _next_bet: int = 1

    def append(self, value: float) -> None:
        self.values.append(value)
        self._excess += value - self.values[0]

    def add(self, value: float, assumptions: Assumptions) -> tuple[float, float]:
        """Count one more result, and return an (LCB_i, UCB_i) under the declarations alone."""
        self.append(value)
        count = len(self.values)
        if assumptions.noise is None and assumptions.value_range:
            if count < self._next_bet:
                return assumptions.value_range
            self._next_bet = count + 1 + count // 100  # a pass over every value, so ever more rarely
        return self.interval(assumptions)

    def interval(self, assumptions: Assumptions) -> tuple[float, float]:
        """(LCB_i, UCB_i) from all the values. With noise, it does not depend on their order."""
        low, high = assumptions.value_range or (-math.inf, math.inf)
        count, first = len(self.values), self.values[0]
        if assumptions.noise == 0:
            lower = upper = min(max(first, low), high)
            return lower, upper
        if assumptions.noise is not None:
            radius = min(assumptions.noise, (high - low) / 2) * float(unit_radius(count, self.delta))
            lower, upper = first + (self._excess / count - radius), first + (self._excess / count + radius)
        elif assumptions.value_range:
            values = np.clip(self.values, low, high)
            lower = low + betting_bound(values - low, self.delta / 2)
            upper = high - betting_bound(high - values, self.delta / 2)
        else:
            return low, high
        lower, upper = math.nextafter(lower, -math.inf), math.nextafter(upper, math.inf)
        return min(max(lower, low), high), max(min(upper, high), low)
