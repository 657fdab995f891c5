"""Whether a proof from a declared slope is near enough to spend trials on. No gap depends on it."""

from __future__ import annotations

import math

import numpy as np

from searchers.evidence.intervals import first_share, unit_radius
from searchers.evidence.noise import learned_noise
from searchers.evidence.trials import Evidence
from searchers.slope import Slope, distance

_COARSE = 0.25  # the gap that is priced, as a share of the range of the results
_PLACES = 128
_REPLICATES = 4.0 ** np.arange(6)


def coarse_gap(evidence: Evidence) -> float:
    """About the widest gap that is worth proving. It stands in for the target, which no proposal may use."""
    means = evidence.mean[evidence.count > 0]
    return _COARSE * float(np.ptp(means)) if len(means) else 0.0


def trials_to_cover(evidence: Evidence, slope: Slope) -> float:
    """Roughly how many trials in all would prove a ``coarse_gap``.

    A place that lies some way below the best must be known to within that shortfall plus the gap. That takes
    a grid of some fineness with some replicates at each node. The price is the cheapest such grid's,
    averaged over the space.
    """
    space, seen, gap = evidence.space, evidence.count > 0, coarse_gap(evidence)
    if gap == 0:
        return math.inf
    places, means = space.sample(np.random.default_rng(0), _PLACES), evidence.mean[seen]
    shortfall = means.max() - means[distance(space, places, evidence.points[seen]).argmin(axis=1)]
    noise = learned_noise(evidence) if evidence.assumptions.noise is None else evidence.assumptions.noise
    share = first_share(evidence.assumptions.delta, int(seen.sum()) - 1, space.size)
    radii = (noise if math.isfinite(noise) else 0.0) * unit_radius(_REPLICATES, share)
    slack = np.maximum(shortfall + gap - radii[:, None], 1e-9 * gap)[..., None]

    active = space.active(places) & (space.sizes > 1)
    axes = np.maximum(active.sum(axis=1, keepdims=True), 1)
    steepness = np.array(slope.value) * (axes if isinstance(slope.value, tuple) else np.sqrt(axes))
    nodes = np.clip(steepness / (2 * slack), 1.0, space.sizes)
    apart = space.branching | (space.categorical & (np.array(slope.value) > slack))
    log_nodes = (np.log(np.where(apart, space.sizes, nodes)) * active).sum(axis=2)
    log_trials = np.where(slack[..., 0] > 1e-9 * gap, log_nodes + np.log(_REPLICATES)[:, None], math.inf)
    return float(np.exp(np.minimum(log_trials.min(axis=0), 600.0)).mean())


def ceiling_is_near(evidence: Evidence) -> bool:
    """Whether the top of a declared range would prove a ``coarse_gap``, were the best mean to hold."""
    declared, means = evidence.assumptions.value_range, evidence.mean[evidence.count > 0]
    return declared is not None and len(means) > 0 and declared[1] - means.max() <= coarse_gap(evidence)
