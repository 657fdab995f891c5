"""Small sets of points for the model to choose among, on turns that do not let it roam the whole space."""

from __future__ import annotations

import numpy as np

from searchers.space import Array, Space

_BLENDS = 96
_PARENTS = 3, 10  # the best sixth of the configs, within these limits


def neighbours(space: Space, rng: np.random.Generator, point: Array) -> Array:
    """Eight points one random step away."""
    return space.perturb(rng, point[None].repeat(8, axis=0), 0.15 * 0.05 ** rng.random())


def blends(space: Space, rng: np.random.Generator, ranked: Array) -> Array:
    """Points in the branch of the first of ``ranked``, with each parameter from one of the best few.

    A parameter is then shaken by how much those configs disagree on it. So one that the model cannot judge
    stays where good results have been, and is not sent to the end of its range, where the doubt is largest.
    """
    parents, axes = ranked[: np.clip(len(ranked) // 6, *_PARENTS)], np.arange(space.dim)
    source = (len(parents) * rng.random((_BLENDS, space.dim)) ** 1.5).astype(int)
    source *= space.active(parents)[source, axes] & ~space.branching
    step = np.clip(parents.std(axis=0) / 2, 0.04, 0.15)
    return space.perturb(rng, space.snap(parents[source, axes]), step, in_branch=True)


def redraws(space: Space, rng: np.random.Generator, point: Array) -> Array:
    """Four copies of ``point``, each with a quarter of its parameters drawn afresh.

    Most draws fall near an end of the range, where a setting tends to switch something off. The copies are
    few, or the model would always find one that it has no reason to doubt.
    """
    fresh = space.from_cube(rng.beta(0.2, 0.2, (4, space.dim)))
    return space.snap(np.where(rng.random(fresh.shape).argsort(axis=1) < space.dim // 4, fresh, point))
