"""The numbers behind the plots, in the core's coordinates and sign."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cgp_ray.certificate.workings import Workings, claim_of
from searchers.claim import Claim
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
            yield n, claim_of(certifier, workings.basis, workings.corners)
    yield last, workings.claim


@dataclass(frozen=True)
class Landscape:
    """The ceiling around the ``best`` point. ``others`` are high points, whose coordinates are tried too."""

    space: Space
    claim: Claim
    best: Array
    others: Array

    @classmethod
    def of(cls, space: Space, claim: Claim, tried: Array) -> Landscape:
        assert claim.row is not None
        rng = np.random.default_rng(0)
        points = np.vstack([tried[-200:], space.sample(rng, 1024)])
        margins = claim.margin(points)
        high = points[
            np.argsort(-np.where(np.isfinite(margins), margins, -np.inf))[: max(4, 256 // space.dim)]
        ]
        return cls(space, claim, tried[claim.row], np.vstack([high, points[-max(1, 256 // space.dim) :]]))

    def grid(self, k: int, most: int) -> Array:
        """Coordinates along axis ``k``, the best point's among them."""
        if self.space.sizes[k] <= most:
            return self.space.levels(k)
        points = np.tile(self.best, (most, 1))
        points[:, k] = np.linspace(self.space.low[k], self.space.high[k], most)
        return np.unique(np.append(self.space.snap(points)[:, k], self.best[k]))

    def along(self, k: int) -> tuple[Array, Array, Array]:
        """Coordinates on axis ``k``; U - ell there through the best point; and the highest found anywhere."""
        grid = self.grid(k, 120 if self.space.dim <= 8 else 40)
        points = np.repeat(np.vstack([self.best, self.others])[:, None, :], len(grid), axis=1)
        points[:, :, k] = grid
        margins = self.claim.margin(points.reshape(-1, self.space.dim)).reshape(-1, len(grid))
        return grid, margins[0], margins.max(axis=0)

    def over(self, j: int, k: int) -> tuple[Array, Array, Array]:
        """Coordinates on two axes, and U - ell on that plane through the best point, ``k`` by row."""
        across, up = (self.grid(axis, 110 if self.space.dim == 2 else 48) for axis in (j, k))
        points = np.tile(self.best, (len(up), len(across), 1))
        points[:, :, j], points[:, :, k] = across[None, :], up[:, None]
        return across, up, self.claim.margin(points.reshape(-1, self.space.dim)).reshape(len(up), -1)


def telling_pairs(space: Space, through: list[Array]) -> list[tuple[int, int]]:
    """Pairs of the axes along which U falls lowest. ``through`` holds U - ell along each axis."""
    axes = sorted((k for k in range(space.dim) if space.sizes[k] > 1), key=lambda k: through[k].min())
    return list(itertools.combinations(sorted(axes[:4]), 2))[:_MOST_PAIRS]
