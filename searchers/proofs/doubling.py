"""CGP-Adaptive's estimate of the slope, L-hat (Algorithm 2)."""

from __future__ import annotations

import math

import numpy as np

from searchers.evidence.trials import Evidence
from searchers.proofs.refutation import steepest
from searchers.slope import Slope
from searchers.space import Array

FIRST_POINTS = 10
# Results show only the slopes between points tried, which are shallower than the steepest one.
_MARGIN = 1.5


class LearnedSlope:
    """Starts from a guess, or from finite differences, and doubles whenever the intervals demand more."""

    def __init__(self, guess: Slope | None) -> None:
        self.slope = guess
        self.doublings = 0

    def update(self, evidence: Evidence, lower: Array, upper: Array, rows: Array) -> None:
        """Take account of new intervals at ``rows``."""
        if self.slope is None:
            self.slope = _finite_differences(evidence)
            if self.slope is None:
                return
            rows = np.arange(evidence.rows)
        factor = _MARGIN * steepest(evidence, lower, upper, self.slope, rows)[0]
        if 1 < factor < math.inf:
            doublings = math.ceil(math.log2(factor))
            self.slope = self.slope.times(2.0**doublings)
            self.doublings += doublings


def _finite_differences(evidence: Evidence) -> Slope | None:
    """L-hat_0, once enough points have results and they are not all equal: a flat start shows no slope."""
    seen = np.flatnonzero(evidence.count > 0)
    if len(seen) < min(FIRST_POINTS, evidence.space.size) or np.ptp(evidence.mean[seen]) == 0:
        return None
    lower = np.where(evidence.count > 0, evidence.mean, -math.inf)
    upper = np.where(evidence.count > 0, evidence.mean, math.inf)
    factor = steepest(evidence, lower, upper, Slope(1.0), seen)[0]
    return Slope(factor) if 0 < factor < math.inf else None
