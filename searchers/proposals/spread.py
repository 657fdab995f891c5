"""Proposals for when nothing is known yet, or nothing better is on offer."""

from __future__ import annotations

import numpy as np
from scipy.stats import qmc

from searchers.evidence.failures import FailureMap
from searchers.evidence.noise import no_noise_seen
from searchers.proposals.base import LISTABLE, Context, State, spent_rows
from searchers.space import Array

_MOST_TO_EVEN = 48  # configs; later the least tried category is the one that has proved worst


class Spread:
    """Untried points along a scrambled Sobol sequence, then the least tried point that is not spent.

    Args:
        even: whether to open near the middle of the ranges, and to give each category its turn.
    """

    def __init__(self, *, even: bool = False) -> None:
        self._even = even
        self._seed: int | None = None
        self._used = 0
        self._cube = np.empty((0, 0))

    def propose(self, context: Context) -> Array | None:
        evidence, space = context.certifier.evidence, context.certifier.space
        if evidence.n_tried < space.size:
            failures = FailureMap.of(evidence)
            for attempt in range(32):
                point = self._next(context, even=self._even and attempt < 4)
                if evidence.is_untried(point) and (attempt >= 4 or not failures.failing(point[None])[0]):
                    return point
            small = space.size <= max(LISTABLE, 4 * evidence.rows)
            rest = context.rng.permutation(space.everything()) if small else space.sample(context.rng, 4096)
            for point in rest:
                if evidence.is_untried(point):
                    return point
        rows = np.flatnonzero(~spent_rows(context))
        if len(rows) == 0:
            return None
        tried = (evidence.successes + evidence.failures + evidence.waiting)[rows]
        rows = rows[tried == tried.min()]
        return evidence.points[rows[evidence.mean[rows].argmax()]]

    def _next(self, context: Context, *, even: bool) -> Array:
        space = context.certifier.space
        if self._seed is None:
            self._seed = int(context.rng.integers(2**31))
        if self._used >= len(self._cube):
            sobol = qmc.Sobol(max(space.dim, 1), seed=self._seed)
            self._cube = sobol.random_base2(max(6, self._used.bit_length()))[:, : space.dim]
        self._used += 1
        cube = self._cube[self._used - 1]
        return space.from_cube(_evened(context, cube) if even else cube)

    def state(self) -> State:
        return {"seed": self._seed, "used": self._used}

    def load(self, state: State) -> None:
        self._seed = None if state["seed"] is None else int(state["seed"])
        self._used = int(state["used"])


def _evened(context: Context, cube: Array) -> Array:
    """``cube`` with each unordered axis at a least tried category, and the first drawn in toward the middle.

    People centre their ranges on a setting that they know to work.
    """
    evidence, features = context.certifier.evidence, context.certifier.surrogate.features
    cube = np.where(features.unordered | (evidence.n_tried > 0), cube, 0.4 + 0.2 * cube)
    if evidence.n_tried <= _MOST_TO_EVEN and features.unordered.any():
        tried = evidence.tried
        active = evidence.space.active(tried)
        for k in np.flatnonzero(features.unordered):
            size = int(evidence.space.sizes[k])
            tries = np.bincount(tried[active[:, k], k].astype(int), minlength=size)
            fewest = np.flatnonzero(tries == tries.min())
            cube[k] = (fewest[int(cube[k] * len(fewest))] + 0.5) / size
    return cube


def noise_probe(context: Context) -> Array | None:
    """A replicate, while too few exist to tell how much noise there is, or whether there is any.

    Three are spent at the start. If they agree, a new best value is repeated once at most each time
    the trials double, since noise can be absent on a plateau and present at the top.
    """
    evidence = context.certifier.evidence
    if evidence.assumptions.noise is not None:
        return None
    seen = np.flatnonzero(evidence.count > 0)
    tries = (evidence.count + evidence.waiting)[seen]
    replicates = int((tries - 1).sum())
    if len(seen) == 0 or replicates >= max(3, evidence.n_trials.bit_length() - 2):
        return None
    if replicates < 3:
        rows = seen[tries == tries.min()]
        return evidence.points[rows[evidence.mean[rows].argmax()]]
    best = evidence.mean[seen] == evidence.mean[seen].max()
    if no_noise_seen(evidence) and (tries[best] == 1).all():
        return evidence.points[seen[best][0]]
    return None
