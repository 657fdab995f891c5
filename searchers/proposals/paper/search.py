"""The paper's search for the best score: CMA-ES with restarts, and Voronoi vertices in few dimensions."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import QhullError, Voronoi

from searchers.proposals.base import LISTABLE
from searchers.space import Array, Space

Score = Callable[[Array], Array]

_RESTARTS = 10
_GENERATIONS = 20
_POPULATION = 24
_MOST_VORONOI_AXES = 3


def maximise(
    space: Space, score: Score, rng: np.random.Generator, *, tried: Array, ceiling: float, floor: float
) -> Array | None:
    """The best point found, or ``None`` if every score was minus infinity.

    Args:
        space: where to search.
        score: the function to maximise.
        rng: the only source of randomness.
        tried: the points tried so far.
        ceiling: no score is higher, so the search ends on reaching it.
        floor: a score below this marks a point outside the active set, which is a poor place to start.
    """
    best, highest = None, -math.inf
    for points, scores in _candidates(space, score, rng, tried, floor):
        if scores.max() > highest:
            highest = float(scores.max())
            best = points[rng.choice(np.flatnonzero(scores == highest))]
        if highest >= ceiling:
            break
    return best


def _candidates(
    space: Space, score: Score, rng: np.random.Generator, tried: Array, floor: float
) -> Iterator[tuple[Array, Array]]:
    if space.size <= LISTABLE:
        yield space.everything(), score(space.everything())
        return
    if space.dim <= _MOST_VORONOI_AXES and len(vertices := voronoi_vertices(space, tried)):
        yield vertices, score(vertices)
    near = space.perturb(rng, tried[rng.integers(len(tried), size=128)], 0.3 * 0.01 ** rng.random((128, 1)))
    starts = rng.permutation(np.vstack([space.sample(rng, 128), near]))
    scores = score(starts)
    yield starts, scores
    for start in starts[np.argsort(-np.minimum(scores, floor), kind="stable")[:_RESTARTS]]:
        yield from _evolve(space, score, rng, start)


def voronoi_vertices(space: Space, points: Array) -> Array:
    """The points of the space nearest to the corners of the Voronoi cells of ``points``."""
    if space.dim == 1:
        ordered = np.sort(points, axis=0)
        return space.snap((ordered[1:] + ordered[:-1]) / 2)
    try:
        return space.snap(Voronoi(points).vertices)
    except QhullError:  # too few points, or all in one plane
        return points[:0]


def _evolve(
    space: Space, score: Score, rng: np.random.Generator, start: Array
) -> Iterator[tuple[Array, Array]]:
    """Each generation of one run of CMA-ES, its samples moved to the nearest points of the space."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import cma  # slow to import, and no other rule needs it

        options = {
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": math.nan,  # leaves NumPy's global state alone
            "popsize": _POPULATION,
            "verbose": -9,
            "verb_log": 0,
            "signals_filename": "",
        }
        # cma needs two axes, so a single one gets an idle partner.
        mean = np.resize(start / np.maximum(space.high, 1.0), max(space.dim, 2))
        strategy = cma.CMAEvolutionStrategy(mean, 0.2, options)
    for _ in range(_GENERATIONS):
        asked = strategy.ask()
        points = space.snap(np.array(asked)[:, : space.dim] * space.high)
        scores = score(points)
        yield points, scores
        if scores.min() == scores.max():
            return
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            strategy.tell(asked, np.argsort(np.argsort(-scores, kind="stable")).tolist())
