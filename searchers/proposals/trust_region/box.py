"""The box of a trust region, and the test that proves it does not hold the optimum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from searchers.certifier import Certifier
from searchers.claim import PROVEN
from searchers.proofs.envelope import maximum
from searchers.proposals.base import State
from searchers.space import Array, Region, Space

# Why a region was retired. Only the first says anything about the objective.
CERTIFIED, STALLED, MERGED = "certified", "stalled", "merged"

_WORK = 1_000_000
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Retired:
    """A region that gets no more trials: why, its last box, and how many trials the run had started."""

    reason: str
    box: Region
    trials: int

    def state(self) -> State:
        return {"reason": self.reason, "box": [each.tolist() for each in self.box], "trials": self.trials}

    @classmethod
    def from_state(cls, state: State) -> Retired:
        low, high = np.array(state["box"], dtype=float)
        return cls(str(state["reason"]), (low, high), int(state["trials"]))


def corners(space: Space, centre: Array, radius: float | Array) -> Region:
    """The box within ``radius`` of ``centre`` on each numeric axis, with every category, in its branch."""
    low = np.where(space.categorical, space.low, space.rounded(centre - radius))
    high = np.where(space.categorical, space.high, space.rounded(centre + radius))
    fixed = space.branching | ~space.active(centre)
    return np.where(fixed, centre, low), np.where(fixed, centre, high)


def is_ruled_out(certifier: Certifier, box: Region) -> bool:
    """Whether u < ell: a bound on U over all of ``box`` lies under the best lower bound anywhere.

    Only declarations count, so with probability 1 - delta this is never true of a box with the optimum.
    """
    declared = certifier.assumptions
    if declared.slope is None or not declared.bounds_noise or certifier.contradiction(PROVEN):
        return False
    bounds = certifier.bounds(PROVEN)
    if bounds.leader is None:
        return False
    level = float(bounds.lower[bounds.leader])
    level -= _ROUNDING * abs(level)
    if bounds.envelope(np.array(box)).max() >= level:
        return False
    return maximum(bounds.envelope, threshold=level, box=box, work=_WORK).bound < level
