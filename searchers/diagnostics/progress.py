"""The paper's measures of progress: beta, eta and alpha. Estimates; no gap depends on them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from searchers.certifier import Certifier
from searchers.claim import ESTIMATED, PROVEN, Claim
from searchers.diagnostics.volume import active_volume
from searchers.model.climb import climb
from searchers.proofs.envelope import Envelope
from searchers.slope import Slope
from searchers.space import Array


def diagnose(certifier: Certifier, claim: Claim) -> dict[str, float]:
    if claim.row is None:
        return dict.fromkeys(("beta", "eta", "alpha"), math.nan)
    return {
        "beta": active_radius(certifier, claim),
        "eta": covering_radius(certifier, claim),
        "alpha": near_optimality_dimension(certifier, claim),
    }


def _active_rows(certifier: Certifier, claim: Claim) -> Array:
    evidence = certifier.evidence
    return np.flatnonzero((evidence.count > 0) & (claim.margin(evidence.points) >= 0))


def active_radius(certifier: Certifier, claim: Claim) -> float:
    """beta_t: the largest confidence radius among the points tried that are still active."""
    bounds, rows = (
        certifier.bounds(PROVEN if claim.basis == PROVEN else ESTIMATED),
        _active_rows(certifier, claim),
    )
    return float(((bounds.upper - bounds.lower)[rows] / 2).max()) if len(rows) else math.nan


def covering_radius(certifier: Certifier, claim: Claim) -> float:
    """eta_t: how far an active point can be from every point tried. Found by search, so it may be low."""
    evidence = certifier.evidence
    tried = evidence.points[evidence.count > 0]
    nearest = Envelope(evidence.space, tried, np.zeros(len(tried)), Slope(1.0))

    def score(points: Array) -> Array:
        return np.where(claim.margin(points) >= 0, nearest(points), 0.0)

    near = evidence.points[np.append(_active_rows(certifier, claim)[-200:], claim.row or 0)]
    return float(climb(evidence.space, score, np.random.default_rng(0), near=near, effort=2048)[1][0])


def near_optimality_dimension(certifier: Certifier, claim: Claim) -> float:
    """alpha-hat: d less the slope of log Vol(A_t) on log gap, as the run went (the shrinkage theorem)."""
    evidence, space = certifier.evidence, certifier.space
    gaps, volumes = [], []
    for tick in np.geomspace(max(evidence.clock / 6, 1), evidence.clock, 6):
        begun = [trial for trial in evidence.trials if trial.started <= tick]
        earlier = Certifier(space, certifier.assumptions, certifier.slope_guess)
        earlier.replay(
            evidence.points, [t if (t.ended or 0) <= tick else replace(t, ended=None) for t in begun]
        )
        then = earlier.claim(claim.basis)
        volume = active_volume(space, then).value
        if 0 < then.gap < math.inf and 0 < volume < 0.9:
            gaps.append(then.gap)
            volumes.append(volume)
    if len(gaps) < 3 or max(gaps) < 1.2 * min(gaps):
        return math.nan
    return float(np.clip(space.dim - np.polyfit(np.log(gaps), np.log(volumes), 1)[0], 0, space.dim))
