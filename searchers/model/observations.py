"""What a model is fitted to: plain arrays about one metric."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from searchers.evidence.trials import Evidence
from searchers.space import Array


def _no_rows() -> Array:
    return np.empty(0, dtype=int)


@dataclass(frozen=True)
class Observations:
    """Results and forecasts in the order they came. Higher is better.

    Attributes:
        points: the distinct configs, one a row.
        rows: the row of each observation.
        values: its value.
        errors: its standard error if it is a forecast, and 0 if it is a result.
        failed: the row of each trial that gave no value.
        not_finite: the row of each of those whose metric was NaN or infinite.
        noise: the declared noise of one result, if any.
        keep: rows that matter although they are not the best, such as those of a front.
        deepest: the lowest value that the model must tell from its neighbours.
        straight: whether to model the values as they are, with no warp of the bad ones.
    """

    points: Array
    rows: Array
    values: Array
    errors: Array
    failed: Array = field(default_factory=_no_rows)
    not_finite: Array = field(default_factory=_no_rows)
    noise: float | None = None
    keep: Array = field(default_factory=_no_rows)
    deepest: float = math.inf
    straight: bool = False

    @classmethod
    def of(cls, evidence: Evidence, n: int) -> Observations:
        """The first ``n`` observations, and the failures before the last of them."""
        rows, values, errors = (column[:n] for column in evidence.observations)
        failed, not_finite = (
            np.array([row for row, before in events if before < n], dtype=int)
            for events in (evidence.setbacks, evidence.blowups)
        )
        return cls(evidence.points, rows, values, errors, failed, not_finite, evidence.assumptions.noise)

    def count(self, rows: Array, weights: Array | None = None) -> Array:
        """How often each config occurs in ``rows``, or the sum of its ``weights``."""
        return np.bincount(rows, weights, len(self.points))
