"""What holds a gap open, and roughly how many more trials would close it. A heuristic: no gap depends on it.

Measured against real stopping times by ``python -m benchmarks.forecast``.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from searchers.certifier import Certifier
from searchers.claim import MODEL, PROVEN, Claim, Wait
from searchers.evidence.failures import FailureMap
from searchers.evidence.noise import no_noise_seen
from searchers.proofs.bounds import Bounds
from searchers.proofs.envelope import WORK, maximum
from searchers.space import Array, inside

# What holds a gap open.
NOISE, UNEXPLORED, FAILURES = "noise", "unexplored", "failures"
TOO_EARLY, UNDECLARED, REFUTED = "too_early", "undeclared", "refuted"

MOST_TRIALS = 10_000  # a target that needs more than this many more trials,
MOST_GROWTH = 10  # and this many times those so far, is out of reach

# Trials grow as (gap / target) to this power under the model. Chosen on seeds that the benchmark leaves out.
_MODEL_POWER = {True: 1.5, False: 0.35}  # by whether there is noise

Growth = Callable[[float], float]  # from a target to the factor by which the trials must grow to reach it


@dataclass(frozen=True)
class Outlook:
    """The ``cause`` of a gap after ``trials`` trials, and the ``growth`` to close it, if that can be told."""

    cause: str
    gap: float
    trials: int
    growth: Growth | None = None
    most: float = math.inf  # more trials than these are never needed
    wait: Wait | None = None  # why the model has no gap yet

    def needs(self, epsilon: float) -> float | None:
        """More trials until the gap is within ``epsilon``: infinite if out of reach, None if unknown."""
        if self.gap <= epsilon:
            return 0
        if self.growth is None:
            return None
        with np.errstate(all="ignore"):
            more = min(self.trials * (self.growth(epsilon) - 1), self.most)
        return max(1, math.ceil(more)) if more <= max(MOST_TRIALS, MOST_GROWTH * self.trials) else math.inf

    def reaches(self, more: int) -> float | None:
        """The gap to expect after ``more`` trials, if it is clearly smaller."""
        if not math.isfinite(self.gap):
            return None
        targets = self.gap * np.geomspace(1e-3, 0.9, 100)
        return next((float(each) for each in targets if (self.needs(each) or math.inf) <= more), None)


def outlook(certifier: Certifier, claim: Claim) -> Outlook:
    evidence, basis = certifier.evidence, certifier.footing(claim.basis)
    trials = evidence.n_ended
    if certifier.contradiction(basis):
        return Outlook(REFUTED, claim.gap, trials, _never)
    if basis == PROVEN and not certifier.assumptions.bounds_noise and claim.gap > 0:
        return Outlook(UNDECLARED, claim.gap, trials, _never)
    if claim.row is None and claim.wait is not None:
        return Outlook(TOO_EARLY, claim.gap, trials, wait=claim.wait)
    if claim.row is None:
        return Outlook(FAILURES if trials and not evidence.n_results else TOO_EARLY, claim.gap, trials)
    noisy = not no_noise_seen(evidence)
    most = math.inf if noisy else evidence.space.size - evidence.n_tried + len(evidence.running) or math.inf
    if basis == MODEL:
        found = _of_model(claim, trials, noisy)
    elif blocking_failure(certifier, claim) is not None:
        return Outlook(FAILURES, claim.gap, trials, _never)
    else:
        found = _of_envelope(certifier.bounds(basis), claim, trials, can_learn=basis != PROVEN)
    return replace(found, most=most)


def _never(epsilon: float) -> float:
    return math.inf


def blocking_failure(certifier: Certifier, claim: Claim) -> Array | None:
    """A failing point that holds an envelope's gap open. One outside a local claim's region does not."""

    def margin(points: Array) -> Array:
        within = True if claim.region is None else inside(claim.region, points)
        return np.where(within, claim.margin(points), -math.inf)

    return FailureMap.of(certifier.evidence).blocking(margin, claim.gap, claim.rival) if claim.gap else None


def _of_model(claim: Claim, trials: int, noisy: bool) -> Outlook:
    if math.isinf(claim.gap):
        return Outlook(TOO_EARLY, claim.gap, trials, wait=claim.wait)
    cause = NOISE if noisy and claim.interval[1] - claim.interval[0] >= claim.gap / 2 else UNEXPLORED
    return Outlook(
        cause, claim.gap, trials, lambda epsilon: float(np.divide(claim.gap, epsilon) ** _MODEL_POWER[noisy])
    )


def _of_envelope(bounds: Bounds, claim: Claim, trials: int, *, can_learn: bool) -> Outlook:
    """There are two ways to a small gap: cover the space, or show that the best is close to the cap."""
    assert claim.row is not None
    assert claim.estimate is not None
    space, lower = bounds.evidence.space, claim.interval[0]
    doubt, headroom = claim.estimate - lower, bounds.envelope.cap - claim.estimate
    coverable = bounds.slope is not None or math.isfinite(space.size)
    if not math.isfinite(lower) or (can_learn and not coverable):
        return Outlook(TOO_EARLY, claim.gap, trials)

    def by_cap(epsilon: float) -> float:
        return float(np.divide(doubt, epsilon - headroom) ** 2) if epsilon > headroom else math.inf

    if math.isinf(claim.gap) and bounds.slope is not None:  # some branch has no result
        return Outlook(UNEXPLORED, claim.gap, trials)
    if not coverable:
        return Outlook(NOISE if doubt > headroom else UNDECLARED, claim.gap, trials, by_cap)
    cause, by_cover = _cover(bounds, claim, doubt)
    return Outlook(cause, claim.gap, trials, lambda epsilon: min(by_cap(epsilon), by_cover(epsilon)))


def _cover(bounds: Bounds, claim: Claim, doubt: float) -> tuple[str, Growth]:
    """Each trial stands for a patch of the space that is known to within its shortfall plus the gap.

    The patch must come to be known to within its shortfall plus epsilon, which takes finer cells and more
    replicates in each: the integral of Bachoc, Cesari and Gerchinovitz (2021), on the trials as nodes.
    """
    assert claim.row is not None
    evidence, space, lower = bounds.evidence, bounds.evidence.space, claim.interval[0]
    seen = (evidence.count > 0) & np.isfinite(bounds.upper)
    if claim.region is not None:
        seen &= inside(claim.region, evidence.points)
    count, radius = evidence.count[seen], ((bounds.upper - bounds.lower) / 2)[seen]
    shortfall = np.maximum(claim.estimate - evidence.mean[seen], 0.0)
    first_radius = float(np.median(radius * np.sqrt(count)))
    if bounds.slope is None:
        untried = space.size / len(count)
        gap, slopes = float(bounds.upper[seen].max()) - lower, np.full(space.dim, math.inf)
        cause = UNEXPLORED if untried > 1 else NOISE
    else:
        rivals = replace(bounds.rivals(claim.row), cap=math.inf)
        found = maximum(rivals, floor=lower, box=claim.region, work=WORK // 8)
        gap = claim.gap if claim.gap < 0.999 * (bounds.envelope.cap - lower) else found.bound - lower
        untried, slopes, cause = 1.0, np.broadcast_to(bounds.slope.value, space.dim), UNEXPLORED
        if found.point is not None:  # split the gap at its widest into the two radii and L * distance
            cones = bounds.slope.rise(space, found.point[None], evidence.points[seen])[0]
            nearest = (cones + bounds.upper[seen]).argmin()
            cause = NOISE if doubt + radius[nearest] > cones[nearest] else UNEXPLORED
    if claim.region is not None:
        slopes = slopes * np.where(claim.region[1] > claim.region[0], 1.0, 0.0)

    own_axes = space.active(evidence.points[seen]) & ~space.branching

    def log_cost(slack: Array) -> Array:
        """The trials that it takes to know the whole space to within each ``slack``."""
        slack = np.maximum(slack, 1e-300)
        cells = np.clip(2 * slopes / slack[:, None], 1.0, space.sizes)
        return np.log(cells).sum(axis=1, where=own_axes) + 2 * np.log(
            np.maximum(1.5 * first_radius / slack, 1.0)
        )

    def growth(epsilon: float) -> float:
        factors = np.exp(log_cost(shortfall + epsilon) - log_cost(shortfall + gap))
        return untried * float(np.average(factors, weights=count))

    return cause, growth
