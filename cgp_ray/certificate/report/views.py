"""The numbers behind the plots, in the core's coordinates and sign."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cgp_ray.certificate.workings import Workings, claim_of
from searchers.claim import Claim
from searchers.evidence.trials import Evidence
from searchers.space import Array, Space

_MOMENTS = 24
_MOST_PAIRS = 6


def history(workings: Workings) -> Iterator[tuple[int, Claim]]:
    """The claim that could have been made after each of some numbers of trials. The last is now."""
    record = workings.record
    certifier, last = record.problem.optimizer().certifier, workings.certifier.evidence.n_ended
    moments = set(np.rint(last * np.linspace(0, 1, _MOMENTS + 1)[1:-1] ** 1.3).tolist()) - {0, last}
    for _ in certifier.replaying(record.points, record.trials):
        if not moments:
            break
        if (n := certifier.evidence.n_ended) in moments:
            moments.remove(n)
            yield n, claim_of(certifier, replace(workings, row=None))
    yield last, in_the_space(workings)


def in_the_space(workings: Workings) -> Claim:
    """The certificate's claim or, if that is about a baseline outside the space, the best within it."""
    if workings.best_row is not None:
        return workings.claim
    return claim_of(workings.certifier, workings)


@dataclass(frozen=True)
class Landscape:
    """The ceiling around the ``best`` point. ``others`` are high points, whose coordinates are tried too.

    ``anchors`` has a row for each axis: the best point tried in which it is active, if there is one.
    """

    space: Space
    claim: Claim
    best: Array
    others: Array
    anchors: Array

    @classmethod
    def of(cls, evidence: Evidence, claim: Claim) -> Landscape:
        assert claim.row is not None
        space, tried, rng = evidence.space, evidence.points, np.random.default_rng(0)
        points = np.vstack([tried[-200:], space.sample(rng, 1024)])
        margins = claim.margin(points)
        high = points[
            np.argsort(-np.where(np.isfinite(margins), margins, -np.inf))[: max(4, 256 // space.dim)]
        ]
        merit = np.where(evidence.count > 0, evidence.mean, -np.inf)
        ranked = tried[np.lexsort((-merit, np.arange(len(tried)) != claim.row))]
        others = np.vstack([high, points[-max(1, 256 // space.dim) :]])
        return cls(space, claim, tried[claim.row], others, ranked[space.active(ranked).argmax(axis=0)])

    def grid(self, k: int, most: int) -> Array:
        """Coordinates along axis ``k``, its anchor's among them."""
        if self.space.sizes[k] <= most:
            return self.space.levels(k)
        points = np.tile(self.best, (most, 1))
        points[:, k] = np.linspace(self.space.low[k], self.space.high[k], most)
        return np.unique(np.append(self.space.rounded(points)[:, k], self.anchors[k, k]))

    def along(self, k: int) -> tuple[Array, Array, Array]:
        """Coordinates on axis ``k``; U - ell there through its anchor; and the highest found anywhere."""
        grid = self.grid(k, 120 if self.space.dim <= 8 else 40)
        points = np.repeat(
            self._with(k, np.vstack([self.anchors[k], self.others]))[:, None, :], len(grid), axis=1
        )
        points[:, :, k] = grid
        margins = self.claim.margin(self.space.canonical(points.reshape(-1, self.space.dim))).reshape(
            -1, len(grid)
        )
        return grid, margins[0], margins.max(axis=0)

    def over(self, j: int, k: int) -> tuple[Array, Array, Array]:
        """Coordinates on two axes, and U - ell on that plane through the best point, ``k`` by row."""
        across, up = (self.grid(axis, 110 if self.space.dim == 2 else 48) for axis in (j, k))
        points = np.tile(self.best, (len(up), len(across), 1))
        points[:, :, j], points[:, :, k] = across[None, :], up[:, None]
        return across, up, self.claim.margin(points.reshape(-1, self.space.dim)).reshape(len(up), -1)

    def telling_pairs(self, through: list[Array]) -> list[tuple[int, int]]:
        """Pairs of the best branch's axes along which U falls lowest. ``through`` is U - ell along each."""
        space = self.space
        own = np.flatnonzero(space.active(self.best) & ~space.branching & (space.sizes > 1)).tolist()
        axes = sorted(own, key=lambda k: through[k].min())
        return list(itertools.combinations(sorted(axes[:4]), 2))[:_MOST_PAIRS]

    def _with(self, k: int, points: Array) -> Array:
        """``points`` in branches that have axis ``k``, with its anchor's value for any axis that is idle."""
        points = np.where(self.space.active(points), points, self.anchors.diagonal())
        while condition := self.space.conditions.get(k):
            k, wanted = condition.parent, condition.categories
            points[:, k] = np.where(np.isin(points[:, k], wanted), points[:, k], wanted[0])
        return points
