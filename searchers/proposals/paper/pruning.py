"""``rule="paper"``: Algorithms 1, 2 and 4 as printed. What they leave open is in docs/paper.md."""

from __future__ import annotations

import math

import numpy as np

from searchers.claim import ESTIMATED, Claim
from searchers.diagnostics.volume import active_volume
from searchers.evidence.failures import FailureMap
from searchers.evidence.noise import learned_noise
from searchers.model.climb import climb
from searchers.proofs.doubling import FIRST_POINTS
from searchers.proofs.envelope import Envelope
from searchers.proposals.base import Context, State, is_spent, spent_rows
from searchers.proposals.paper import terms
from searchers.proposals.paper.search import maximise
from searchers.proposals.spread import Spread, noise_probe
from searchers.slope import Slope, distance
from searchers.space import Array

PRUNING, REFINING, CONTINUING = "pruning", "refining", "continuing"

_USUAL_BUDGET = 200
_SWITCH_VOLUME = 0.1
_SMOOTH = 0.5
_MOST_PAIRED = 1000  # points in a test of all pairs
_MOST_RUNNING = 256


def _budget(context: Context) -> int:
    """T. Where none is known, or the run has outlived it, it doubles as often as needed."""
    budget = context.budget or _USUAL_BUDGET
    while budget < len(context.certifier.evidence.trials):
        budget *= 2
    return budget


def _noise(context: Context) -> float:
    declared = context.certifier.assumptions.noise
    return learned_noise(context.certifier.evidence) if declared is None else declared


def _radii(context: Context, count: Array) -> Array:
    evidence = context.certifier.evidence
    return terms.radius(_noise(context), count, evidence.rows, _budget(context), evidence.assumptions.delta)


class PaperPruning:
    """CGP and CGP-Adaptive: query the best score, replicate the active points, and repeat.

    Attributes:
        slope: L, or L-hat; ``None`` until there is a first estimate.
        doublings: k, how often it has doubled.
    """

    def __init__(self) -> None:
        self.slope: Slope | None = None
        self.doublings = 0
        self._spread = Spread()
        self._owed: list[list[int]] = []  # replicates still to start, as [row, how many]
        self._queried = True  # whether a round of replication is due

    def propose(self, context: Context) -> Array | None:
        certifier = context.certifier
        opening = 1 if certifier.assumptions.slope or certifier.slope_guess else FIRST_POINTS
        if certifier.evidence.n_tried < min(opening, certifier.space.size):
            return self._spread.propose(context)
        point = noise_probe(context)
        if point is None and (active := self.active_set(context)) is not None:
            point = self.replicate(context, active)
            if point is None:
                point, self._queried = self._query(context, active), True
        return self._spread.propose(context) if point is None else point

    def active_set(self, context: Context) -> terms.ActiveSet | None:
        """A_t, once there are results, a slope and a noise level."""
        evidence = context.certifier.evidence
        rows = np.flatnonzero(evidence.count > 0)
        if len(rows) == 0 or not math.isfinite(_noise(context)):
            return None
        radii = _radii(context, evidence.count[rows])
        self._learn_slope(context, rows, radii)
        if self.slope is None:
            return None
        envelope = Envelope(evidence.space, evidence.points[rows], evidence.mean[rows] + radii, self.slope)
        return terms.ActiveSet(rows, envelope, float((evidence.mean[rows] - radii).max()))

    def _learn_slope(self, context: Context, rows: Array, radii: Array) -> None:
        certifier, evidence = context.certifier, context.certifier.evidence
        space, points, means = evidence.space, evidence.points[rows], evidence.mean[rows]
        self.slope = self.slope or certifier.assumptions.slope or certifier.slope_guess
        if self.slope is None:
            if len(rows) < min(FIRST_POINTS, space.size) or np.ptp(means) == 0:
                return
            if not (steepest := terms.finite_difference(space, points, means)):
                return
            self.slope = Slope(steepest)
        enough = evidence.count[rows] >= math.log(_budget(context) / evidence.assumptions.delta)
        sure = np.flatnonzero(enough | (radii == 0))[-_MOST_PAIRED:]
        while terms.violated(space, self.slope, points[sure], means[sure], radii[sure]):
            self.slope = self.slope.times(2.0)
            self.doublings += 1

    def replicate(self, context: Context, active: terms.ActiveSet) -> Array | None:
        """ceil((r_i / beta_target)^2) more trials of each active point whose radius is above the target."""
        evidence = context.certifier.evidence
        if self._queried and _noise(context) > 0:
            rows = active.rows[active.contains(active.envelope.points)]
            t, delta = len(evidence.trials), evidence.assumptions.delta
            target = terms.target_radius(_noise(context), t, _budget(context), delta)
            excess = _radii(context, (evidence.count + evidence.waiting)[rows]) / target
            self._owed = [[int(row), math.ceil(e**2)] for row, e in zip(rows, excess, strict=True) if e > 1]
        self._queried = False
        spent = spent_rows(context)
        self._owed = [[row, left] for row, left in self._owed if left > 0 and not spent[row]]
        if not self._owed:
            return None
        self._owed[0][1] -= 1
        return evidence.points[self._owed[0][0]]

    def _query(self, context: Context, active: terms.ActiveSet) -> Array | None:
        """The best score in A_t. A running point counts as if it had the height of its nearest neighbour."""
        evidence, known = context.certifier.evidence, active.envelope
        running = evidence.points[(evidence.count == 0) & (evidence.waiting > 0)]
        guesses = known.heights[distance(evidence.space, running, known.points).argmin(axis=1)]
        envelope = Envelope(
            evidence.space, np.vstack([known.points, running]), np.append(known.heights, guesses), self.slope
        )
        failures = FailureMap.of(evidence)
        floor = float(envelope.heights.min())  # no score is lower
        slack = 1e-12 * float(np.abs(envelope.heights).max())

        def score(points: Array) -> Array:
            margin = known(points) - active.level
            values = np.where(margin >= 0, terms.score(envelope, points), floor - slack + margin)
            return np.where(failures.failing(points) | is_spent(context, points), -math.inf, values)

        ceiling = float(envelope.heights.max()) - slack
        return maximise(
            evidence.space, score, context.rng, tried=envelope.points, ceiling=ceiling, floor=floor - slack
        )

    def state(self) -> State:
        return {
            "slope": None if self.slope is None else np.asarray(self.slope.value).tolist(),
            "doublings": self.doublings,
            "spread": self._spread.state(),
            "owed": [list(debt) for debt in self._owed],
            "queried": self._queried,
        }

    def load(self, state: State) -> None:
        slope = state["slope"]
        self.slope = None if slope is None else Slope(tuple(slope) if isinstance(slope, list) else slope)
        self.doublings = int(state["doublings"])
        self._spread.load(state["spread"])
        self._owed = [[int(row), int(left)] for row, left in state["owed"]]
        self._queried = bool(state["queried"])


class PaperHybrid:
    """CGP until Vol(A_t) < 0.1 or t > T / 3; then GP-UCB within A_t if rho < 0.5, and else more CGP.

    Attributes:
        phase: ``"pruning"`` at first, then ``"refining"`` (GP-UCB) or ``"continuing"`` (CGP) for good.
        rho: the smoothness ratio at the switch, ``None`` before it.
    """

    def __init__(self) -> None:
        self.phase = PRUNING
        self.rho: float | None = None
        self._pruning = PaperPruning()
        self._next_volume = 1

    def propose(self, context: Context) -> Array | None:
        point = None
        if self.phase != CONTINUING and (active := self._pruning.active_set(context)) is not None:
            if self.phase == PRUNING and self._time_to_switch(context, active):
                rows, points = active.rows[-_MOST_PAIRED:], active.envelope.points[-_MOST_PAIRED:]
                means = context.certifier.evidence.mean[rows]
                self.rho = terms.smoothness_ratio(
                    context.certifier.space, points, means, active.contains(points)
                )
                self.phase = REFINING if self.rho < _SMOOTH else CONTINUING
            if self.phase == REFINING:
                point = _gp_ucb(context, active)
        return self._pruning.propose(context) if point is None else point

    def _time_to_switch(self, context: Context, active: terms.ActiveSet) -> bool:
        evidence = context.certifier.evidence
        if len(evidence.trials) > _budget(context) / 3:
            return True
        if evidence.n_results < self._next_volume:
            return False
        self._next_volume = math.ceil(1.05 * evidence.n_results)
        claim = Claim(ESTIMATED, ceiling=active.envelope, level=active.level)
        return active_volume(evidence.space, claim).value < _SWITCH_VOLUME

    def state(self) -> State:
        return {
            "phase": self.phase,
            "rho": self.rho,
            "pruning": self._pruning.state(),
            "next_volume": self._next_volume,
        }

    def load(self, state: State) -> None:
        self.phase = str(state["phase"])
        self.rho = None if state["rho"] is None else float(state["rho"])
        self._pruning.load(state["pruning"])
        self._next_volume = int(state["next_volume"])


def _gp_ucb(context: Context, active: terms.ActiveSet) -> Array | None:
    """The highest mean + sqrt(2 log(t^2 pi^2 / 6 delta)) standard deviations within A_t."""
    evidence = context.certifier.evidence
    model = context.certifier.surrogate.model()
    posterior = model.expecting(evidence.points[list(evidence.running.values())[-_MOST_RUNNING:]])
    weight = 2 * math.log((len(evidence.trials) * math.pi) ** 2 / (6 * evidence.assumptions.delta))
    failures = FailureMap.of(evidence)

    def ucb(points: Array) -> Array:
        mean, variance = posterior.predict(model.features(points))
        allowed = active.contains(points) & ~failures.failing(points)
        return np.where(allowed, mean + np.sqrt(weight * variance), -math.inf)

    near = active.envelope.points[np.argsort(-evidence.mean[active.rows], kind="stable")[:12]]
    points, scores = climb(evidence.space, ucb, context.rng, near=near, effort=192)
    points = points[np.isfinite(scores) & ~is_spent(context, points)]
    return points[0] if len(points) else None
