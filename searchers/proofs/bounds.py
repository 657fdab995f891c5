"""From intervals and a slope to a gap: the ``proven`` and ``estimated`` claims."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from searchers.claim import Claim
from searchers.evidence.intervals import unit_radius
from searchers.evidence.noise import learned_noise
from searchers.evidence.trials import Evidence
from searchers.proofs.envelope import WORK, Envelope, Maximum, maximum
from searchers.slope import Slope
from searchers.space import Array, Region

_ULPS = 64 * np.finfo(float).eps  # allowance for rounding, always on the side of a weaker claim


def declared_intervals(evidence: Evidence) -> tuple[Array, Array]:
    """(LCB, UCB) of every row from the declarations alone; infinite for a row with no admitted result."""
    # A slope that is exactly right of the objective may be a little too low for its rounded values.
    slack = evidence.rounding if evidence.assumptions.slope else 0.0
    if not slack:
        return evidence.lower, evidence.upper
    low, high = evidence.assumptions.value_range or (-math.inf, math.inf)
    lower, upper = evidence.lower, evidence.upper
    return np.maximum(lower - slack, np.minimum(lower, low)), np.minimum(
        upper + slack, np.maximum(upper, high)
    )


def working_intervals(evidence: Evidence) -> tuple[Array, Array]:
    """(LCB, UCB) of every row with the declared noise level, or else with the learned one."""
    if evidence.assumptions.noise is not None:
        return declared_intervals(evidence)
    radius = learned_noise(evidence) * unit_radius(np.maximum(evidence.count, 1), evidence.delta)
    radius[evidence.count == 0] = math.inf
    low, high = evidence.assumptions.value_range or (-math.inf, math.inf)
    seen = evidence.count > 0
    return (
        np.maximum(evidence.mean - radius, np.where(seen, low, -math.inf)),
        np.minimum(evidence.mean + radius, np.where(seen, high, math.inf)),
    )


@dataclass(frozen=True)
class Bounds:
    """The evidence seen through one set of intervals and one slope. Valid until the next result."""

    evidence: Evidence
    lower: Array
    upper: Array
    slope: Slope | None

    @cached_property
    def leader(self) -> int | None:
        """The row with the best lower bound, which is the lower certificate ell; ties go to the mean."""
        return self._best_of(np.flatnonzero(self.evidence.count > 0))

    def _best_of(self, seen: Array) -> int | None:
        if len(seen) == 0:
            return None
        tied = seen[self.lower[seen] == self.lower[seen].max()]
        return int(tied[self.evidence.mean[tied].argmax()])

    @property
    def cap(self) -> float:
        """The top of the declared range."""
        declared = self.evidence.assumptions.value_range
        return declared[1] if declared else math.inf

    @cached_property
    def envelope(self) -> Envelope:
        evidence = self.evidence
        rows = np.flatnonzero(np.isfinite(self.upper))
        return Envelope(evidence.space, evidence.points[rows], self.upper[rows], self.slope, self.cap)

    def rivals(self, row: int) -> Envelope:
        """LCB_row plus a bound on f(x) - f(x_row). That difference is also at most L d(x, x_row)."""
        return self.envelope.with_cone(self.evidence.points[row], self.lower[row])

    def claim(
        self,
        basis: str,
        *,
        target: float | None = None,
        row: int | None = None,
        region: tuple[Array, Array] | None = None,
        work: int = WORK,
    ) -> Claim:
        """The claim about ``row`` (the leader by default), over ``region`` (the whole space by default).

        With a ``target``, work stops as soon as it is known whether the gap is within it.
        """
        row = self.leader if row is None else row
        if row is None:
            return Claim(basis, region=region)
        lower, upper = float(self.lower[row]), float(self.upper[row])
        space = self.evidence.space
        if math.isfinite(lower) and space.size > 1:  # one config has no rival to be near
            # Heights are measured from the lower bound, so that a large offset cannot round a gap away.
            rivals = self.rivals(row)
            steeper = self.slope.times(1 + _ULPS) if self.slope else None
            above = Envelope(space, rivals.points, rivals.heights - lower, steeper, rivals.cap - lower)
            threshold = None if target is None else target * (1 - 2 * _ULPS)
            found = self._maximum(above, threshold, region, work)
            gap = float(max(found.bound, 0.0) * (1 + _ULPS))
        else:
            gap, found = math.inf, Maximum(math.inf)
        level = lower - _ULPS * (abs(lower) + self.slope.across(space)) if self.slope else lower
        estimate = min(max(float(self.evidence.mean[row]), lower), upper)
        return Claim(basis, gap, row, estimate, (lower, upper), self.envelope, level, found.point, region)

    def _maximum(self, above: Envelope, threshold: float | None, box: Region | None, work: int) -> Maximum:
        return maximum(above, floor=0.0, threshold=threshold, box=box, work=work)
