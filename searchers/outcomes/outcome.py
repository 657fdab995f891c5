"""The metrics besides the first objective, and what is claimed about all of them together."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from searchers.claim import Claim
from searchers.evidence.assumptions import Assumptions


@dataclass(frozen=True)
class Outcome:
    """``sign * metric``, of which more is better. A metric with limits on both sides is two outcomes.

    Attributes:
        assumptions: what is declared of it.
        least: its limit, if it has one.
        objective: whether it is to be maximised too.
    """

    metric: str
    sign: float
    assumptions: Assumptions
    least: float = -math.inf
    objective: bool = False

    @property
    def limited(self) -> bool:
        return self.least > -math.inf


class Estimate(NamedTuple):
    low: float
    value: float
    high: float


@dataclass(frozen=True)
class Member:
    """A row of the evidence, with an estimate of the first objective and then of each outcome.

    A config outside the space has no row. ``runs`` counts its results of the first objective.
    """

    row: int | None
    estimates: tuple[Estimate | None, ...]
    runs: int


@dataclass(frozen=True)
class FrontClaim(Claim):
    """Every config within the limits is matched by some member of ``front``, to within all ``gaps`` at once.

    Attributes:
        front: best first, by the first objective. ``row`` is that one's.
        gaps: by objective. ``gap`` is the first.
        nearest: while no config is known to be within the limits, the one that comes nearest.
        infeasible: whether no config at all is within them.
    """

    front: tuple[Member, ...] = ()
    gaps: tuple[float, ...] = ()
    nearest: Member | None = None
    infeasible: bool = False

    def with_gap(self, gap: float) -> FrontClaim:
        """For one objective."""
        return replace(self, gap=gap, gaps=(gap,))
