"""The box of a trust region, and the test that proves it does not hold the optimum."""

from __future__ import annotations

import numpy as np

from searchers.certifier import Certifier
from searchers.claim import PROVEN
from searchers.envelope import maximum
from searchers.local import Region
from searchers.space import Array, Space

# Why a region was retired. Only the first says anything about the objective.
CERTIFIED, STALLED, MERGED = "certified", "stalled", "merged"

_WORK = 1_000_000
_ROUNDING = 1e-12


def corners(space: Space, centre: Array, radius: float | Array) -> Region:
    """The box within ``radius`` of ``centre`` on each numeric axis, with every category."""
    low, high = space.snap(centre - radius), space.snap(centre + radius)
    return np.where(space.categorical, space.low, low), np.where(space.categorical, space.high, high)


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
