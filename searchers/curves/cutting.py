"""Whether a running trial can still matter to the recommendation or the gap."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from searchers.claim import LOCAL, MODEL
from searchers.curves.curve import Curve
from searchers.curves.forecaster import Forecaster
from searchers.evidence.trials import CUT_OFF, Evidence
from searchers.optimizer import Optimizer
from searchers.slope import distance

_FEWEST = 3  # finished curves before any cut
_FRESH = 3.0  # a new trial's gain counts this many times, since it costs little unless it turns out well
_LEAST_GAIN = 0.5  # of epsilon: what a new trial is worth to the gap, where a forecast can stand for a result
_LEAST_LEFT = 0.25  # of a trial. With less, its result and its curve are worth the rest.
_PACE = 1.3  # a trial is judged each time that its length has grown by this factor
_CUTS_PER_SPARED = 10  # k trials are spared by the time of this times k squared cuts


def is_due(curve: Curve) -> bool:
    """Each look is one more chance to cut on bad luck, and costs the driver time."""
    # Evaluations set the pace. Where there is none, it is set by the reports.
    times = curve.times
    if math.isnan(sum(curve.values)) and not curve.has_lapsed:
        times = tuple(curve.finite[0])
    if curve.spared or len(times) < 2:
        return not curve.spared
    before, now = (round((each - times[0]) / (times[1] - times[0]), 6) + 1 for each in times[-2:])
    return int(math.log(now, _PACE)) > int(math.log(before, _PACE))


def is_hopeless(
    curve: Curve, forecaster: Forecaster, evidence: Evidence, epsilon: float, bar: float | None = None
) -> bool:
    """Whether the expected gain from its remaining epochs is less than that from as many of a new trial's.

    The latter is discounted by the share that has run: early on, the next look is cheap and tells much.
    A gain is over ``bar``, which by default is what the best config gives.
    """
    if (prospect := forecaster.prospect(curve)) is None:
        return _has_diverged(curve, forecaster)
    bar = _bar(evidence) if bar is None else bar
    if prospect.left < _LEAST_LEFT or prospect.floor >= bar:
        return False
    fresh = max(_FRESH * prospect.fresh_gain(bar), _LEAST_GAIN * prospect.explained * epsilon)
    return prospect.gain(bar) < prospect.left * (1 - prospect.left) * fresh


def is_needed(optimizer: Optimizer, number: int, epsilon: float) -> bool:
    """Whether the search wants this trial's real result, however poor.

    It repeats a config to learn its mean, of which the trials that survive a cut are no fair sample. It
    knows nothing of a branch in which no trial has finished. And a proof cannot use a forecast, so it comes
    back to the place of a cut until it gets a result there.
    """
    evidence = optimizer.evidence
    space, row = evidence.space, evidence.trials[number].row
    if any(trial.row == row for trial in evidence.trials[:number]):
        return True
    point, done = evidence.points[[row]], evidence.successes > 0
    if optimizer.aim in (MODEL, LOCAL):
        forks = space.branching & space.active(point)[0]
        taken = (evidence.points[done] == point) & space.active(evidence.points[done])
        return not taken.any(axis=0)[forks].all()
    bounds = optimizer.certifier.bounds(optimizer.aim)
    if bounds.leader is not None and bounds.envelope(point)[0] <= bounds.lower[bounds.leader] + epsilon:
        return False
    ended = done.copy()
    ended[[trial.row for trial in evidence.trials if trial.outcome == CUT_OFF]] = True
    return not done[ended][distance(space, point, evidence.points[ended])[0].argmin()]


def is_time_to_spare(curves: Mapping[int, Curve], evidence: Evidence) -> bool:
    """Some hopeless trials run on, or the forecaster would never meet one that starts late and wins."""
    spared = sum(curve.spared for curve in curves.values())
    return evidence.outcomes[CUT_OFF] >= _CUTS_PER_SPARED * (spared + 1) ** 2


def _bar(evidence: Evidence) -> float:
    """What a result must reach to rival the best config. The best result of many is partly luck."""
    tried = evidence.count > 0
    means, counts = evidence.mean[tried], evidence.count[tried]
    noise, freedom = evidence.assumptions.noise, (counts - 1).sum()
    if noise is None and not freedom:
        return float(means.max()) if len(means) > 1 else -math.inf
    if noise is None:
        noise = math.sqrt(evidence.squares.sum() / freedom)
    return float((means - noise / np.sqrt(counts)).max(initial=-math.inf))


def _has_diverged(curve: Curve, forecaster: Forecaster) -> bool:
    """Whether it has been NaN for longer than any trial took to give a number, and has far to go."""
    others = forecaster.curves
    if len(others) < _FEWEST or curve.waits[1] <= max(curve.waits[0], forecaster.longest_wait):
        return False
    if len(curve.finite[0]) and forecaster.takes_best:  # its result is in hand
        return False
    return curve.position <= (1 - _LEAST_LEFT) * float(np.median([each.position for each in others]))
