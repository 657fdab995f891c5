"""CGP's default rule: each trial goes where it is expected to close the gap most."""

from __future__ import annotations

import math

import numpy as np

from searchers.claim import ESTIMATED, PROVEN
from searchers.evidence.failures import FailureMap
from searchers.evidence.trials import Evidence
from searchers.proofs.envelope import Envelope
from searchers.proposals.base import LISTABLE, Context, State, is_spent, spent_rows
from searchers.proposals.cgp.expected import MORE, Outlook
from searchers.proposals.cgp.peaks import Peaks
from searchers.slope import Slope, distance
from searchers.space import Array, Space

_OUTSIDE_EVERY = 8  # with a learned slope, one trial in this many ignores the pruning
_PROBE_EVERY = 16  # one trial in this many may go where trials have been failing
_EDGE_TURN = 9  # and this one of them may go to the edge of such a place
_LEADER_EVERY = 3  # the most often that the leader is considered
_NEIGHBOURS = 20  # rows that a local decision looks at
_WINDOW = 64  # points at which it measures the envelope
_CONES = 128  # cones that it measures it with
_NEW = 16  # new points that it weighs
_DEPTH = 0.3  # how much of the gap it tries to shave off the peak
_FINE = 1e-3  # a gap under this share of L times the diameter needs a finer search
_PATIENCE = 3.0  # a leader is chosen as if trials were this many times cheaper, as they will be


class Balanced:
    """Raises the best lower bound while that pays better, and otherwise lowers the envelope's peak.

    Running trials count as if they had ended as expected. The target gap is never used.
    """

    def __init__(self) -> None:
        self._peaks = Peaks()
        self._guesses: dict[int, float] = {}  # imputed values of rows that have no result yet
        self._turn = 0

    def propose(self, context: Context) -> Array | None:
        certifier, evidence = context.certifier, context.certifier.evidence
        proving = context.aim == PROVEN and certifier.assumptions.bounds_noise and not certifier.refutation
        bounds = certifier.bounds(PROVEN if proving else ESTIMATED)
        if not np.isfinite(bounds.lower).any():
            return None
        self._turn += 1
        self._impute(evidence)
        outlook = Outlook(bounds, proving, self._guesses)
        usable = _repeatable(context, outlook)
        if bounds.slope is None:
            return _without_slope(context, outlook, usable)
        usable[outlook.stalled] = False
        if bounds.slope is not certifier.assumptions.slope and self._turn % _OUTSIDE_EVERY == 0:
            return _emptiest(context)

        leader = int(outlook.lower.argmax())
        level, heights = outlook.lower[leader], outlook.upper.copy()
        heights[leader] = level  # as in Bounds.rivals
        envelope = Envelope(evidence.space, evidence.points, heights, bounds.slope)
        failures = FailureMap.of(evidence) if self._turn % _PROBE_EVERY not in (1, _EDGE_TURN) else None
        peak = self._peak(context, envelope, failures, evidence.points[outlook.stalled])
        if peak is None or envelope(peak[None])[0] == math.inf:  # in a branch that has no result yet
            return peak
        if envelope(peak[None])[0] - level < _FINE * bounds.slope.across(evidence.space):
            peak = _finer_peak(context, envelope, peak, evidence.points[leader], failures)
        cones = envelope.cones(peak[None])[0]
        gap = float(cones.min() - level)
        if self._turn % _PROBE_EVERY == _EDGE_TURN and evidence.setbacks:
            failures = FailureMap.of(evidence)
            if failures.failing(peak[None])[0]:
                return _edge(context, failures, peak, evidence.points[cones.argmin()])
        if self._turn % _LEADER_EVERY == 0:
            point = _raise_leader(context, outlook, usable, min(gap, bounds.cap - level))
            if point is not None and _allowed(context, point, failures):
                return point
        point = _lower_peak(context, outlook, usable, envelope, peak, cones, gap)
        return point if point is not None and _allowed(context, point, failures) else peak

    def _impute(self, evidence: Evidence) -> None:
        unknown = np.flatnonzero((evidence.count == 0) & (evidence.waiting > 0)).tolist()
        new = [row for row in unknown if row not in self._guesses]
        if new:
            apart = distance(evidence.space, evidence.points[new], evidence.points)
            nearest = np.where(evidence.count > 0, apart, math.inf).argmin(axis=1)
            self._guesses.update(zip(new, evidence.mean[nearest].tolist(), strict=True))
        self._guesses = {row: self._guesses[row] for row in unknown}

    def _peak(
        self, context: Context, envelope: Envelope, failures: FailureMap | None, stalled: Array
    ) -> Array | None:
        """Roughly the envelope's highest point. The more rows there are, the fewer points are scored."""
        evidence = context.certifier.evidence

        def score(points: Array) -> Array:
            values = np.minimum(envelope(points), np.finfo(float).max)
            if failures is not None:
                values[failures.failing(points)] = -math.inf
            if evidence.space.size < math.inf or evidence.setbacks:
                values[is_spent(context, points)] = -math.inf
            if len(stalled):
                values[distance(evidence.space, points, stalled).min(axis=1) == 0] = -math.inf
            return values

        hints = evidence.points[:0]
        if failures is None and evidence.setbacks:  # failures may have been bad luck, so look there again
            failed = evidence.points[(evidence.successes == 0) & (evidence.failures > 0)]
            hints = evidence.space.perturb(context.rng, context.rng.permutation(failed)[:24], 0.01)
        effort = min(max(40_000 // evidence.rows, 12), 144)
        points = self._peaks.search(evidence.space, score, context.rng, effort, hints)
        points = points[~is_spent(context, points)]
        return points[0] if len(points) else None

    def state(self) -> State:
        guesses = [[row, guess] for row, guess in self._guesses.items()]
        return {"peaks": self._peaks.state(), "guesses": guesses, "turn": self._turn}

    def load(self, state: State) -> None:
        self._peaks.load(state["peaks"])
        self._guesses = {int(row): float(guess) for row, guess in state["guesses"]}
        self._turn = int(state["turn"])


def under_ceiling(context: Context) -> Array | None:
    """A replicate that raises the best lower bound toward the top of the declared range, if one is due."""
    outlook = Outlook(context.certifier.bounds(PROVEN), True, {})
    return _without_slope(context, outlook, _repeatable(context, outlook) & (outlook.evidence.count > 0))


def _repeatable(context: Context, outlook: Outlook) -> Array:
    evidence = outlook.evidence
    return ~spent_rows(context) & (outlook.tries > 0) & ((evidence.failures == 0) | (evidence.successes > 0))


def _finer_peak(
    context: Context, envelope: Envelope, peak: Array, leader: Array, failures: FailureMap | None
) -> Array:
    """A higher point close to the leader, if there is one. ``Peaks`` takes steps too long to find it."""
    space, tried = envelope.space, envelope.points
    apart = distance(space, leader[None], tried)[0]
    rows = context.rng.choice(np.flatnonzero(apart <= max(apart.min(), 0.02)), 128)
    points = space.perturb(context.rng, tried[rows], 0.5 * apart[rows, None], in_branch=True)
    best = np.argsort(-envelope(points), kind="stable")[:8].repeat(8)
    points = np.vstack(
        [
            points[best],
            space.perturb(context.rng, points[best], 0.1 * apart[rows[best], None], in_branch=True),
        ]
    )
    points = points[~is_spent(context, points)]
    points = np.vstack([peak, points if failures is None else points[~failures.failing(points)]])
    return points[envelope(points).argmax()]


def _lower_peak(
    context: Context,
    outlook: Outlook,
    usable: Array,
    envelope: Envelope,
    peak: Array,
    cones: Array,
    gap: float,
) -> Array | None:
    """The replicate or new point that takes most, per trial, off the top of the envelope around ``peak``."""
    space, slope = envelope.space, outlook.slope
    lowest = _lowest(cones, _CONES)
    rows, near, goal = lowest[:_NEIGHBOURS], envelope.only(lowest), cones.min() - _DEPTH * gap
    reach = max(goal - outlook.centre[rows[:4]].mean(), gap / 2)  # the most that one row could rule out
    window = _around(space, slope, context.rng, peak, reach, _WINDOW)
    excess = near(window) - goal
    if len(lowest) == _CONES:  # away from the peak, the cones left out may have covered the window already
        excess = np.minimum(excess, cones[lowest[-1]] - slope.rise(space, peak[None], window)[0] - goal)
    high = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)]
    if gap <= 0 or len(high) == 0:
        return None
    window, excess = window[high], np.minimum(excess[high], _DEPTH * gap)
    options = outlook.options(rows, window[:: -(-len(window) // _NEW)])
    above = slope.rise(space, options.points, window) - (goal + excess)
    gains = np.clip(-(options.upper[:, :, None] + above), 0.0, excess).sum(axis=2) / MORE
    gains[:, : len(rows)] *= usable[rows] * _reliability(outlook.evidence, rows)
    gains[:, len(rows) :] *= slope.rise(space, options.points[len(rows) :], near.points).min(axis=1) > 0
    best = gains.max(axis=0)
    return options.points[best.argmax()] if best.max() > 0 else None


def _raise_leader(context: Context, outlook: Outlook, usable: Array, gap: float) -> Array | None:
    """The point whose lower bound is best worth raising, if a trial there beats one spent on the envelope."""
    evidence, slope = outlook.evidence, outlook.slope
    tried, leader = outlook.tries > 0, outlook.lower.argmax()
    promise = outlook.centre - 1.5 * outlook.noise / np.sqrt(np.maximum(outlook.tries, 1))
    anchor = evidence.points[np.where(tried, promise, -math.inf).argmax()]
    rise = np.where(tried, slope.rise(evidence.space, anchor[None], evidence.points)[0], math.inf)
    rows = _lowest(rise, _NEIGHBOURS)
    new = _around(evidence.space, slope, context.rng, anchor, 0.7 * rise[rows[:6]].max(), 2 * _NEW)
    rows = np.union1d(rows, [leader])
    options = outlook.options(rows, new)
    price = max(gap, 0.0) / len(evidence.trials)  # about what a trial elsewhere takes off the gap
    worth = (options.lower - MORE * (price / _PATIENCE)).max(axis=0)
    worth[: len(rows)][~usable[rows]] = -math.inf
    best = worth.argmax()
    pays = (options.lower[:, best] - MORE[:, 0] * price).max() > outlook.lower[leader]
    moves = best >= len(rows) or rows[best] != leader
    return options.points[best] if pays or (moves and worth[best] > outlook.lower[leader]) else None


def _without_slope(context: Context, outlook: Outlook, usable: Array) -> Array | None:
    """Only a ceiling, or an upper bound at every point of a finite space, can close the gap."""
    evidence, tries = outlook.evidence, outlook.tries
    rows = np.flatnonzero(usable)
    if len(rows) == 0:
        return None
    exhausted = evidence.n_tried >= evidence.space.size
    declared = evidence.assumptions.value_range
    if not exhausted and (declared is None or context.aim != PROVEN):
        return None
    # The leader is the row whose lower bound would be best after some times as many trials as so far.
    ahead = min(int(np.searchsorted(MORE[:, 0], len(evidence.trials))), len(MORE) - 1)
    leader = rows[outlook.options(rows, evidence.points[:0]).lower[ahead].argmax()]
    if not exhausted:
        share = 0.3 if evidence.space.size <= LISTABLE else 0.6
        return evidence.points[leader] if tries[leader] < share * len(evidence.trials) else None
    upper = np.where(usable | (~spent_rows(context) & (evidence.waiting == 0)), outlook.upper, -math.inf)
    upper[leader] = -math.inf
    tied = np.flatnonzero(upper == upper.max())
    if upper.max() <= outlook.lower[leader]:
        return evidence.points[leader]
    rival = tied[(tries + evidence.failures)[tied].argmin()]
    # A gap is a sum of two radii, which is least when the leader has the root of the others' squared counts.
    others = math.sqrt(max(float(tries @ tries - tries[leader] ** 2), 0.0))
    return evidence.points[leader if tries[leader] < (2 if outlook.range else 1) * others else rival]


def _emptiest(context: Context) -> Array | None:
    """A point far from all tried, pruned or not: a low slope prunes what would expose it."""
    evidence = context.certifier.evidence
    points = evidence.space.sample(context.rng, 16)
    room = Envelope(evidence.space, evidence.tried, np.zeros(evidence.n_tried), Slope(1.0))(points)
    room[FailureMap.of(evidence).failing(points) | is_spent(context, points)] = -1.0
    return points[room.argmax()] if room.max() >= 0 else None


def _edge(context: Context, failures: FailureMap, peak: Array, anchor: Array) -> Array | None:
    """The first point from ``peak`` toward ``anchor`` that may work.

    Where trials fail only results nearby can lower the envelope, and trying this point bisects the way in.
    """
    line = context.certifier.space.snap(np.linspace(peak, anchor, 32))
    line = line[~(failures.failing(line) | is_spent(context, line))]
    return line[0] if len(line) else None


def _allowed(context: Context, point: Array, failures: FailureMap | None) -> bool:
    return not (is_spent(context, point[None])[0] or (failures and failures.failing(point[None])[0]))


def _reliability(evidence: Evidence, rows: Array) -> Array:
    return (evidence.successes[rows] + 1) / (evidence.successes[rows] + evidence.failures[rows] + 1)


def _lowest(values: Array, count: int) -> Array:
    """The indices of up to ``count`` lowest finite values, in order."""
    some = np.argpartition(values, count)[:count] if len(values) > count else np.arange(len(values))
    some = some[np.isfinite(values[some])]
    return some[np.argsort(values[some], kind="stable")]


def _around(
    space: Space, slope: Slope, rng: np.random.Generator, point: Array, rise: float, count: int
) -> Array:
    """``point``, and others from which L d to it is about ``rise``."""
    per_axis = rise / (space.dim if isinstance(slope.value, tuple) else math.sqrt(space.dim))
    step = np.minimum(per_axis / np.maximum(np.asarray(slope.value), 1e-100), 0.4)
    points = space.perturb(rng, np.tile(point, (count, 1)), step, in_branch=True)
    points[0] = point
    return points
