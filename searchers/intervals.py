"""Confidence intervals that hold at every sample size at once. Proofs: docs/guarantee.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from searchers.assumptions import Assumptions
from searchers.space import Array

# Mixing precision of the normal mixture. It puts the tightest radius near 5 results and stays within
# 10% of the best choice from 1 to 1,000.
_RHO = 0.25
_BETS = np.array([0.95, 0.8, 0.55, 0.3, 0.15, 0.06, 0.02, 0.005])
_PSI = -np.log1p(-_BETS) - _BETS


def share(delta: float, index: int, space_size: float) -> float:
    """delta_i for the series opened ``index``-th, from 0. The shares telescope to ``delta``."""
    c = min(space_size, 24.0)
    return delta * c / ((index + c) * (index + c + 1))


def unit_radius(count: Any, delta_i: Any) -> Array:
    """r_i / sigma after ``count`` >= 1 results: the two-sided normal mixture boundary."""
    mixed = count + _RHO
    return np.sqrt(mixed * (np.log(mixed / _RHO) - 2 * np.log(delta_i))) / count


def bernstein_radius(count: int, surprise: float, delta_i: float) -> float:
    """r_i for results in [0, 1], whose squared errors of prediction sum to ``surprise``."""
    return float(np.min((math.log(2 * len(_BETS) / delta_i) + _PSI * surprise) / _BETS)) / count


@dataclass
class Series:
    """Replicates of one point, taken in the order they were suggested, with their share of delta."""

    delta: float
    count: int = 0
    mean: float = 0.0
    surprise: float = 0.0

    def add(self, value: float, assumptions: Assumptions) -> tuple[float, float]:
        """Count one more result, and return (LCB_i, UCB_i) under the declarations alone."""
        low, high = assumptions.value_range or (-math.inf, math.inf)
        if assumptions.value_range:
            forecast = self.mean if self.count else low / 2 + high / 2
            self.surprise += min(abs(value - forecast) / (high - low), 1.0) ** 2
        self.count += 1
        self.mean += (value - self.mean) / self.count
        if assumptions.noise is not None:
            radius = min(assumptions.noise, (high - low) / 2) * float(unit_radius(self.count, self.delta))
        elif assumptions.value_range:
            radius = (high - low) * bernstein_radius(self.count, self.surprise, self.delta)
        else:
            radius = math.inf
        return max(self.mean - radius, low), min(self.mean + radius, high)
