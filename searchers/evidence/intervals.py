"""Confidence intervals that hold at every sample size at once, and their proof.

Series. A series is the replicates of one config in the order they were suggested. The choice to run a trial
is made before its result exists, so a series is a sequence of independent draws. An interval uses a series
only up to its first running trial. It always sees a prefix, then, even if good results arrive sooner than bad
ones.

A trial that fails, gives no finite value, or is cut off, unconfirmed, foreign, changed, rerun or never
answered may be missing because of its result. It ends the series, and the config's next result starts a new
one. A config keeps the tightest bounds that any of its series has given. Each series is a prefix of draws
whatever the lost ones would have given, so with a range the bounds hold even if a blow-up counts as the worst
value in it. Under heavy early stopping or frequent failures the series are short and a proof is slow.

All that is given between two suggestions is one *table*. A config's results in it form a series that is read
only at its end, where both statistics below ignore the order. Each config gets the least share that any in
the table is owed, since a sorted table lists the luckiest first. One with a trial that gave no value, or an
unconfirmed one, has only survivors to show, and gets no bound. Neither does one whose trials from one
experiment are spread over two tables.

Shares. In a space of K configs, which may be infinite, the first series of the i-th config tried gets

    delta_i = 0.95 delta (1 + 24 / K) * 24 / ((i + 24) (i + 25)),    i = 0, 1, ..., K - 1

A later series that starts at trial m gets ``0.05 delta * 100 / ((m + 100) (m + 101))``. That share is set
aside for every trial, so it does not matter how the start was chosen. Both sums telescope, to ``delta`` in
all. It remains to show that one series ever misses with probability at most its share.

With ``noise``. Let S be the sum of the first n errors, in units of the noise. For every real t, ``exp(t S -
t^2 n / 2)`` is a nonnegative supermartingale that starts at 1. So is its average over a normal t with mean 0
and variance 1 / rho:

    M_n = sqrt(rho / (n + rho)) * exp(S^2 / (2 (n + rho))),    rho = 1/4

By Ville's inequality, M ever reaches 1 / delta_i with probability at most delta_i. Otherwise, for all n,

    |mean - true value| < noise * sqrt((n + rho) * log((n + rho) / (rho delta_i^2))) / n

With ``metric_range`` alone. Subtract the bottom of the range, so that results x are never negative. Seven
gamblers with wealths w_k, 1 in all, each bet a fixed part s_k < 1 against the mean being m:

    W_n(m) = sum_k w_k * prod_{j <= n} (1 - s_k + s_k x_j / m)

At the true mean each factor is positive and has expectation 1. By Ville's inequality W then ever reaches 2 /
delta_i with probability at most delta_i / 2. W falls as m grows, so the m at which it equals 2 / delta_i is a
lower bound. Log W is convex in log m, so each Newton step toward that root lands below it. The upper bound is
the same argument from the top of the range. These intervals shrink like 1 / n when the variance is small.
"""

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
