"""What intervals are expected to be after running trials, and after further ones. For proposals only."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from scipy.linalg import lapack

from searchers.evidence.intervals import first_share, unit_radius
from searchers.evidence.noise import learned_noise
from searchers.evidence.trials import Evidence
from searchers.proofs.bounds import Bounds
from searchers.slope import Slope, distance
from searchers.space import Array

MORE = np.array([1.0, 2, 4, 8, 16, 40, 100, 300, 1000, 4000])[:, None]  # numbers of further trials weighed
_OVERDUE = 10  # usual trial lengths after which a running trial is no longer counted on
_LATEST = 16


def _stalled(evidence: Evidence) -> list[int]:
    """The rows of overdue trials. A usual one takes as many ticks as the slowest of the latest to end."""
    if not evidence.running:
        return []
    latest = evidence.trials[-len(evidence.running) - _LATEST :]
    lengths = [trial.ended - trial.started for trial in latest if trial.ended]
    since = evidence.clock - _OVERDUE * (max(lengths, default=evidence.clock) + 1)
    oldest = takewhile(lambda number: evidence.trials[number].started < since, evidence.running)
    return [evidence.running[number] for number in oldest]


@dataclass(frozen=True)
class Options:
    """Points that could be tried: first the ``rows`` of the evidence, then new ones.

    ``lower`` and ``upper`` have a row for each of ``MORE``: the interval after that many further trials.
    """

    rows: Array
    points: Array
    lower: Array
    upper: Array


class Outlook:
    """Each row's ``tries``, ``centre``, ``lower`` and ``upper`` once the running trials have ended.

    A ``stalled`` row waits behind a trial that may never end, and is taken as it stands. Otherwise the
    result expected of that trial would hide, for good, the place that keeps the real gap open.
    """

    def __init__(self, bounds: Bounds, proving: bool, guesses: dict[int, float]) -> None:
        evidence, declared = bounds.evidence, bounds.evidence.assumptions
        self.evidence: Evidence = evidence
        self.slope = bounds.slope or Slope(1.0)
        self.range = declared.value_range if proving and declared.noise is None else None
        self.noise = learned_noise(evidence) if declared.noise is None else declared.noise
        if not math.isfinite(self.noise):
            self.noise = 0.0
        self.tries, self.centre = evidence.count + evidence.waiting, evidence.mean.copy()
        self.lower, self.upper = bounds.lower.copy(), bounds.upper.copy()
        self.centre[list(guesses)] = list(guesses.values())
        self.stalled = _stalled(evidence)
        self.tries[self.stalled] = evidence.count[self.stalled]
        rows = np.flatnonzero(self.tries > evidence.count)
        if len(rows):
            below, above = self._radii(self.centre[rows], self.tries[rows], evidence.delta[rows])
            self.lower[rows] = np.maximum(self.lower[rows], self.centre[rows] - below)
            self.upper[rows] = np.minimum(self.upper[rows], self.centre[rows] + above)

    def options(self, rows: Array, new: Array) -> Options:
        """What more trials would bring at ``rows``, which have been tried, and at the ``new`` points."""
        evidence = self.evidence
        points = np.vstack([evidence.points[rows], new])
        tries, centre, delta = np.zeros((3, len(points)))
        tries[: len(rows)], centre[: len(rows)] = self.tries[rows], self.centre[rows]
        delta[: len(rows)] = evidence.delta[rows]
        delta[len(rows) :] = first_share(evidence.assumptions.delta, evidence.rows, evidence.space.size)
        expected = self._smooth(rows, points) if len(new) else centre
        centre = expected + (centre - expected) * (tries / (tries + MORE))
        below, above = self._radii(centre, tries + MORE, delta)
        return Options(rows, points, centre - below, centre + above)

    def _radii(self, centre: Array, count: Array, delta: Array) -> tuple[Array, Array]:
        radius = self.noise * unit_radius(count, delta)
        if self.range is None:
            return radius, radius
        unseen = -np.expm1(np.log(delta / 5) / count)  # how often a result at the far bound could still come
        below, above = centre - self.range[0], self.range[1] - centre
        return (
            np.minimum(np.hypot(radius, unseen * below), below),
            np.minimum(np.hypot(radius, unseen * above), above),
        )

    def _smooth(self, rows: Array, points: Array) -> Array:
        """The likely true values at ``points``, which start with ``rows``: kriging on those rows alone."""
        space, means, tries = self.evidence.space, self.centre[rows], self.tries[rows]
        level = means.mean()
        variance = float(((means - level) ** 2).mean())
        if variance == 0:
            return np.full(len(points), level)
        if isinstance(self.slope.value, tuple) and not space.categorical.any():
            points = points * np.array(self.slope.value)
        s = distance(space, points, points[: len(rows)])
        s *= 1.5 / max(float(s[: len(rows)].mean()), 1e-12)
        kernel = (1 + s) * np.exp(-s)
        covariance = kernel[: len(rows)] + np.diag(self.noise**2 / variance / tries + 1e-4)
        return level + kernel @ lapack.dposv(covariance, means - level)[1]
