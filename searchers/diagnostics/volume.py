"""Vol(A_t): the share of the space that is still active. An estimate; no gap depends on it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from searchers.claim import Claim
from searchers.space import Array, Space

_GRID = 10_000
_REPEATS = 4
_WALKERS = 400
_KEPT = 0.2  # the share of walkers that goes on to the next level
_MOST_LEVELS = 30


@dataclass(frozen=True)
class Volume:
    """An estimate and its standard error."""

    value: float
    error: float


def active_volume(space: Space, claim: Claim) -> Volume:
    """Counted in a small finite space; else on grids, or by subset simulation where they see too little."""
    if claim.ceiling is None or claim.level == -math.inf:
        return Volume(1.0, 0.0)
    if space.size <= _GRID:
        return Volume(float((claim.margin(space.everything()) >= 0).mean()), 0.0)
    rng = np.random.default_rng(0)
    if space.dim <= 5:
        shares = [_on_grid(space, claim, rng) for _ in range(_REPEATS)]
    if space.dim > 5 or np.mean(shares) < 0.01:
        shares = [_by_subsets(space, claim, rng) for _ in range(2 * _REPEATS)]
    return Volume(float(np.mean(shares)), float(np.std(shares, ddof=1) / math.sqrt(len(shares))))


def _on_grid(space: Space, claim: Claim, rng: np.random.Generator) -> float:
    """One point at random in each cell of a grid, which is unbiased whatever the shape of the set."""
    side = round((_GRID / _REPEATS) ** (1 / space.dim))
    cells = np.indices((side,) * space.dim).reshape(space.dim, -1).T
    return float((claim.margin(space.from_cube((cells + rng.random(cells.shape)) / side)) >= 0).mean())


def _by_subsets(space: Space, claim: Claim, rng: np.random.Generator) -> float:
    """A product of shares of nested sets {U >= ell - tau}, each sampled by a walk within the one before."""
    cube = rng.random((_WALKERS, space.dim))
    margins = claim.margin(space.from_cube(cube))
    share, step = 1.0, 0.3
    for _ in range(_MOST_LEVELS):
        level = float(np.quantile(margins, 1 - _KEPT, method="higher"))
        if level == margins.min():  # ties: go up to the next value, if there is one
            level = float(margins[margins > level].min(initial=math.inf))
        if level >= 0:
            break
        inside = np.flatnonzero(margins >= level)
        share *= len(inside) / _WALKERS
        seeds = np.resize(inside, _WALKERS)
        cube, margins = cube[seeds], margins[seeds]
        for _ in range(6):
            moved = _reflect(cube + step * rng.standard_normal(cube.shape))
            new = claim.margin(space.from_cube(moved))
            accepted = new >= level
            cube[accepted], margins[accepted] = moved[accepted], new[accepted]
            step = min(step * math.exp(2 * (accepted.mean() - 0.35)), 0.5)
    return share * float((margins >= 0).mean())


def _reflect(cube: Array) -> Array:
    """Fold into the unit cube, which keeps the walk symmetric."""
    return 1 - np.abs(1 - np.mod(cube, 2))
