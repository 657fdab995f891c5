"""The results near one trust region, in the units of its model."""

from __future__ import annotations

import math

import numpy as np

from searchers.evidence.trials import Evidence
from searchers.model.features import Features
from searchers.proposals.trust_region.local_model import Sample
from searchers.space import Array

_MOST_CONFIGS = 500  # the model's cost is cubic in this
_KNEE = 4.0  # typical drops below the best, past which a result counts only by its logarithm
_FEWEST_REPLICATES = 3
_ROUNDING = 1e-12  # replicates this close, for their size, show no noise


class View:
    """The configs within ``reach`` of ``centre``, or the nearest ones if those are too few or too many.

    It holds the first ``n`` results, or all. Calling it turns points into the model's inputs.

    Attributes:
        rows: the rows of the evidence that ``sample`` holds.
        length: the distance that is 1 to the model.
        top: the value that is 0 to it.
        scale: the difference in value that is 1 to it.
        noise: the standard deviation of one result, in its units; 0 until replicates show any.
    """

    def __init__(
        self, evidence: Evidence, features: Features, centre: Array, reach: float, n: int | None = None
    ) -> None:
        self.features = features
        row_of, values = (column[:n] for column in evidence.results)
        count = np.bincount(row_of, minlength=evidence.rows)
        mean = np.bincount(row_of, values, evidence.rows) / np.maximum(count, 1)
        squares = np.bincount(row_of, (values - mean[row_of]) ** 2, evidence.rows)
        squares[squares <= count * (_ROUNDING * mean) ** 2] = 0.0

        rows = np.flatnonzero(count)
        self._origin = features(centre[None]).z[0]
        z = features(evidence.points[rows]).z - self._origin
        apart = np.linalg.norm(z, axis=1)
        wanted = max(int((apart <= reach).sum()), 20 + 6 * evidence.space.dim)
        held = np.argsort(apart, kind="stable")[: min(wanted, _MOST_CONFIGS)]
        self.rows = rows = rows[held]
        self.length = float(np.sqrt(np.mean(apart[held] ** 2))) or 1.0

        self.top = float(mean[rows].max())
        drops = self.top - mean[rows]
        self.scale = _typical(drops)
        drops = np.minimum(drops, 1e6 * self.scale) / self.scale
        y = -np.minimum(drops, _KNEE) - np.log1p(np.maximum(drops - _KNEE, 0.0))

        repeated = rows[(count[rows] > 1) & (drops < _KNEE)]
        freedom = int((count[repeated] - 1).sum())
        noise = math.sqrt(squares[repeated].sum() / max(freedom, 1))
        if freedom < _FEWEST_REPLICATES and evidence.assumptions.noise is not None:
            noise = evidence.assumptions.noise
        self.noise = min(noise, 10 * self.scale) / self.scale
        self.sample = Sample(z[held] / self.length, y, self.noise**2 / count[rows])

    def __call__(self, points: Array) -> Array:
        return (self.features(points).z - self._origin) / self.length


def _typical(drops: Array) -> float:
    """The median drop below the best, unless that is of a diverged run, far beyond the better ones."""
    drops = drops[drops > 0]
    if len(drops) == 0:
        return 1.0
    return float(min(np.median(drops), 30 * np.quantile(drops, 0.15)))
