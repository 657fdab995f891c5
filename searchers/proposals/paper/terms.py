"""The paper's quantities as printed. They steer ``rule="paper"``; no certificate uses them.

Glossary:
    t       trials started so far
    T       the budget
    N_t     distinct points tried
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from searchers.proofs.envelope import Envelope
from searchers.slope import Slope
from searchers.space import Array, Space


def radius(noise: float, count: Array, n_points: int, budget: int, delta: float) -> Array:
    """r_i(t) = sigma sqrt(2 log(2 N_t T / delta) / n_i)."""
    return noise * np.sqrt(2 * math.log(2 * n_points * budget / delta) / count)


def target_radius(noise: float, t: int, budget: int, delta: float) -> float:
    """beta_target(t) = sigma sqrt(2 log(2 T^2 / delta) / t)."""
    return noise * math.sqrt(2 * math.log(2 * budget**2 / delta) / t)


def score(envelope: Envelope, points: Array) -> Array:
    """U_t(x) - L min_i d(x, x_i). Infinite in a branch that has no point yet."""
    cones = envelope.cones(points)
    nearest = (cones - envelope.heights).min(axis=1)
    return cones.min(axis=1) - np.where(np.isfinite(nearest), nearest, 0.0)


def violated(space: Space, slope: Slope, points: Array, means: Array, radii: Array) -> bool:
    """Whether |mu_i - mu_j| - 2 (r_i + r_j) > L-hat d(x_i, x_j) for some pair (Algorithm 2)."""
    apart = np.abs(means[:, None] - means) - 2 * (radii[:, None] + radii)
    rise = slope.rise(space, points, points)
    return bool(((apart > rise * (1 + 1e-9)) & (rise > 0)).any())


def finite_difference(space: Space, points: Array, means: Array) -> float:
    """max |y_i - y_j| / d(x_i, x_j), and 0 with no pair."""
    apart = Slope(1.0).rise(space, points, points)
    return float((np.abs(means[:, None] - means)[apart > 0] / apart[apart > 0]).max(initial=0.0))


def smoothness_ratio(space: Space, points: Array, means: Array, active: Array) -> float:
    """rho = L_local / L_global, from the ``active`` points and from all. 1 if either has no estimate."""
    everywhere = finite_difference(space, points, means)
    if active.sum() < 2 or everywhere == 0:
        return 1.0
    return finite_difference(space, points[active], means[active]) / everywhere


@dataclass(frozen=True)
class ActiveSet:
    """A_t = {x : U_t(x) >= ell_t}, from the ``rows`` that have results, with the printed radii."""

    rows: Array
    envelope: Envelope
    level: float

    def contains(self, points: Array) -> Array:
        return self.envelope(points) >= self.level
