"""CGP-TR: which trust region gets the next trial, and when a region is retired."""

from __future__ import annotations

import numpy as np

from searchers.certifier import Certifier
from searchers.claim import ESTIMATED, LOCAL, PROVEN
from searchers.evidence.trials import Evidence
from searchers.proposals.base import Context, State, is_spent
from searchers.proposals.cgp.balanced import Balanced
from searchers.proposals.spread import Spread
from searchers.proposals.trust_region.box import CERTIFIED, MERGED, STALLED, Retired, is_ruled_out
from searchers.proposals.trust_region.hazards import Hazards
from searchers.proposals.trust_region.leap import leap_share, leaps
from searchers.proposals.trust_region.state import TrustRegion
from searchers.proposals.trust_region.step import ROUND, Step
from searchers.slope import distance
from searchers.space import Array, Region, Space

MOST_AXES_TO_COVER = 6  # past this many, a proof by covering the space is out of reach

_MOST_REGIONS = 4
_FIRST_RADIUS = 0.35
_CHALLENGER_RADIUS = 0.2  # smaller, so that it climbs its own hill and not the leader's
# The turns that trials take while the leader gains, once it slows, and once it has stalled.
_LEADER, _SPREAD, _CHALLENGER = range(3)
_GAINING = (*[_LEADER] * 22, _SPREAD, _CHALLENGER)
_SLOWING = (*[_LEADER] * 10, _SPREAD, _CHALLENGER)
_STALLED = (_LEADER, _CHALLENGER, _LEADER, _SPREAD, _CHALLENGER)
_SLOW = 0.25  # the staleness from which a region counts as slowing
_SAME_PLACE = 0.3  # centres nearer than this share of their trials' distance are climbing the same hill
_REMEMBERED = 500


class TrustRegions:
    """The leading region gets most trials while it gains. Challengers start wherever a spread trial did well.

    Attributes:
        regions: the live regions, the leader first.
        retired: the others, each with the reason. Their results stay in the evidence.
    """

    def __init__(self) -> None:
        self.regions: list[TrustRegion] = []
        self.retired: list[Retired] = []
        self._spread = Spread()
        self._balanced = Balanced()
        self._seeds: list[int] = []  # spread trials at which no region has started
        self._turn = 0

    def propose(self, context: Context) -> Array | None:
        evidence, space = context.certifier.evidence, context.certifier.space
        if space.size == 1:
            return self._spread.propose(context)
        if not self.regions:
            self.regions.append(_first_region(evidence))
        for region in self.regions:
            if evidence.n_results and len(region.fresh) - region.running(evidence) >= ROUND:
                self._step(context, region)
                break
        covering = context.aim in (PROVEN, ESTIMATED) and space.dim <= MOST_AXES_TO_COVER
        if covering and len(evidence.trials) % 2 and (point := self._balanced.propose(context)) is not None:
            return point
        chosen = self._whose_turn(context)
        point = _leap(context, chosen) if chosen is self.regions[0] else None
        if point is None and chosen is not None:
            point = _next_point(context, chosen)
        point = self._spread.propose(context) if point is None else point
        if point is None:
            return None
        if chosen is None:
            self._seeds = [*self._seeds[1 - _REMEMBERED :], len(evidence.trials)]
        else:  # even if it had nothing to offer, so that it ages and steps on
            chosen.trials = [*chosen.trials[1 - _REMEMBERED :], len(evidence.trials)]
            chosen.fresh.append(len(evidence.trials))
        return point

    def region(self, certifier: Certifier) -> Region | None:
        """The leader's box, which a ``local`` claim is about."""
        return (self.regions[0] if self.regions else _first_region(certifier.evidence)).box(certifier.space)

    def _whose_turn(self, context: Context) -> TrustRegion | None:
        """The region for the next trial, or ``None`` for a trial spread over the whole space."""
        evidence, leader = context.certifier.evidence, self.regions[0]
        self._turn += 1
        if leader.steps and _nothing_to_climb(evidence):
            return None
        staleness = 0.0 if context.aim == LOCAL else leader.staleness
        turns = _STALLED if staleness >= 1 else _SLOWING if staleness >= _SLOW else _GAINING
        turn = turns[(self._turn - 1) % len(turns)]
        if turn == _SPREAD:
            return None
        # More running trials than this teach one model little more, so a large batch spills over.
        enough = max(ROUND, 2 * evidence.space.dim)
        for region in self.regions[1:] if turn == _CHALLENGER else self.regions:
            if region.running(evidence) < enough:
                return region
        if len(self.regions) < _MOST_REGIONS:
            return self._open(context)
        return min(self.regions, key=lambda region: region.running(evidence))

    def _open(self, context: Context) -> TrustRegion | None:
        """Start a region at the best spread trial that has had none, or else at a new spread point."""
        evidence = context.certifier.evidence
        values = {number: evidence.trials[number].value for number in self._seeds}
        ended = [(value, number) for number, value in values.items() if value is not None]
        if ended:
            self._seeds.remove(number := max(ended)[1])
            centre = evidence.points[evidence.trials[number].row]
        elif (point := self._spread.propose(context)) is not None:
            centre = point
        else:
            return None
        self.regions.append(TrustRegion.at(centre, _CHALLENGER_RADIUS))
        return self.regions[-1]

    def _step(self, context: Context, region: TrustRegion) -> None:
        certifier, evidence, leader = context.certifier, context.certifier.evidence, self.regions[0]
        if region is leader:  # it may jump to any result but a challenger's, such as one that the user gave
            foreign = [evidence.trials[number].row for other in self.regions[1:] for number in other.trials]
            bound_wanted = context.aim == LOCAL
        else:
            own = [evidence.trials[number].row for number in region.trials]
            foreign = np.setdiff1d(np.arange(evidence.rows), own).tolist()
            bound_wanted = certifier.assumptions.slope is not None and certifier.assumptions.bounds_noise
        step = Step(region, evidence, certifier.surrogate.model())
        step.take(context.rng, foreign=foreign, closing=bound_wanted and region.staleness >= _SLOW)
        if (
            region is not leader
            and not _same_place(certifier.space, region, leader)
            and step.surely_beats(leader.centre)
        ):
            self.regions.remove(region)
            self.regions.insert(0, region)
        for other in self.regions[1:]:
            if reason := self._reason_to_retire(certifier, other):
                self.retired.append(Retired(reason, other.box(certifier.space), len(evidence.trials)))
                self.regions.remove(other)

    def _reason_to_retire(self, certifier: Certifier, region: TrustRegion) -> str | None:
        if region.steps == 0:
            return None
        if is_ruled_out(certifier, region.box(certifier.space)):
            return CERTIFIED
        if _same_place(certifier.space, region, self.regions[0]):
            return MERGED
        return STALLED if region.staleness >= 1 else None

    def state(self) -> State:
        return {
            "regions": [each.state() for each in self.regions],
            "retired": [each.state() for each in self.retired],
            "spread": self._spread.state(),
            "balanced": self._balanced.state(),
            "seeds": list(self._seeds),
            "turn": self._turn,
        }

    def load(self, state: State) -> None:
        self.regions = [TrustRegion.from_state(each) for each in state["regions"]]
        self.retired = [Retired.from_state(each) for each in state["retired"]]
        self._spread.load(state["spread"])
        self._balanced.load(state["balanced"])
        self._seeds = [int(number) for number in state["seeds"]]
        self._turn = int(state["turn"])


def _first_region(evidence: Evidence) -> TrustRegion:
    """Around the best result, or the middle of the space."""
    space, tried = evidence.space, np.flatnonzero(evidence.count > 0)
    middle = space.from_cube(np.full(space.dim, 0.5))
    start = evidence.points[tried[evidence.mean[tried].argmax()]] if len(tried) else middle
    return TrustRegion.at(start, _FIRST_RADIUS)


def _nothing_to_climb(evidence: Evidence) -> bool:
    """Whether every result so far is the same, as on a plateau."""
    values = evidence.results[1]
    return bool(values.min() == values.max())


def _same_place(space: Space, a: TrustRegion, b: TrustRegion) -> bool:
    return bool(distance(space, a.centre[None], b.centre[None])[0, 0] < _SAME_PLACE * min(a.span, b.span))


def _leap(context: Context, leader: TrustRegion) -> Array | None:
    """A leap, if one is due. They leave the box, so none is while a bound over the box is wanted."""
    share = 0.0 if context.aim == LOCAL else leap_share(leader.unexplained, len(leader.centre))
    if share == 0 or context.rng.random() >= share:
        return None
    return _first_usable(context, leaps(context.certifier.surrogate.model(), context.rng))


def _first_usable(context: Context, points: Array) -> Array | None:
    points = points[~is_spent(context, points)]
    points = points[
        ~Hazards(context.certifier.evidence, context.certifier.surrogate.features).failing(points)
    ]
    return points[0] if len(points) else None


def _next_point(context: Context, region: TrustRegion) -> Array | None:
    """The centre while it is owed a trial, then the plan, then random neighbours."""
    evidence, space = context.certifier.evidence, context.certifier.space
    row = evidence.find(region.centre)
    tries = 0 if row is None else evidence.successes[row] + evidence.failures[row] + evidence.waiting[row]
    if tries < _centre_trials(region) and not is_spent(context, region.centre[None])[0]:
        return region.centre
    while len(region.plan):
        point, region.plan = region.plan[0], region.plan[1:]
        if not is_spent(context, point[None])[0]:
            return point
    return _first_usable(context, region.draw(space, context.rng, 16))


def _centre_trials(region: TrustRegion) -> int:
    """How many trials the centre should have had. Its replicates are what shows the noise level."""
    if region.steps == 0:
        return 1 + min(len(region.trials) // 3, 3)
    return 2 if region.steps % 3 == 0 else 1
