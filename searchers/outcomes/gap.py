"""The ``model`` basis under limits, or with several objectives."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from searchers.claim import MODEL, NONE_WITHIN, Wait
from searchers.evidence.failures import FailureMap
from searchers.model.branches import most_neglected
from searchers.model.climb import climb
from searchers.model.feasibility import Failures
from searchers.model.gap import FEWEST_RESULTS, LATELY, ModelGap, moments, width
from searchers.outcomes.bound import FrontBound, UpperExcess, excess
from searchers.outcomes.joint import Joint, Joints
from searchers.outcomes.outcome import FrontClaim
from searchers.space import Array

_KEPT_BOUNDS = 8
_NARROWER = 0.5  # normal quantiles off beta under limits. For a front, that gave too many wrong stops.


class FrontGap:
    """``ModelGap`` with the epsilon indicator in place of a difference. Gaps are multiples of ``weights``.

    Args:
        first: the gap of the first objective alone, which says whether there are results enough.
    """

    def __init__(self, joints: Joints, first: ModelGap) -> None:
        self._joints, self._first, self._evidence = joints, first, joints.evidences[0]
        self._delta = self._evidence.assumptions.delta
        self._known: dict[tuple[int, int | None], _Moment] = {}
        self._infeasible: dict[int, bool] = {}

    def meets(self, epsilons: Array) -> bool:
        """Whether the gaps are within ``epsilons``, working out no more than it takes to tell."""
        if self._joints.n == 0 or not (self._is_settled() or self._first.wait() is None):
            return False
        if not len(self._joints.at().front):
            return False
        if self._is_settled() or self._headroom(None) <= epsilons[0]:
            return True
        if not epsilons.all() or any(self._at(n).gap(epsilons) > 1 for n in moments(self._joints.n)):
            return False
        return self._gap(epsilons, None) <= 1

    def claim(self, weights: Array | None = None, row: int | None = None) -> FrontClaim:
        """About the front or, with one objective, about another eligible ``row``."""
        if self._joints.n == 0:
            return FrontClaim(MODEL)
        joint = self._joints.at()
        rows = joint.front if row is None else np.array([row])
        if not len(rows):
            wait = None if self.is_infeasible() else Wait(NONE_WITHIN, 1)
            nearest = None if joint.nearest is None else joint.member(joint.nearest, self._delta)
            return FrontClaim(MODEL, wait=wait, nearest=nearest, infeasible=wait is None)
        front = tuple(joint.member(each, self._delta) for each in rows.tolist())
        value = front[0].estimates[0]
        assert value is not None
        importance, gaps = self._first.surrogate.importance(), (math.inf,) * len(joint.objectives)
        claim = FrontClaim(MODEL, math.inf, front[0].row, value.value, (value.low, value.high))
        claim = replace(claim, importance=importance, front=front, gaps=gaps)
        if not (settled := self._is_settled()) and (wait := self._first.wait()) is not None:
            return replace(claim, wait=wait)
        weights = joint.usual_weights if weights is None or not weights.all() else weights
        if settled:
            size, rival = float(excess(_leads(joint, joint.front, rows), weights).max()), None
        else:
            size, rival = self._gap(weights, row), self._at(self._joints.n, row).challenger(weights)
        gaps, level = tuple((size * weights).tolist()), value.low - 1e-6 * joint.objectives[0].spread
        ceiling = _ceiling(joint, rows, value.low, self._delta)
        return replace(claim, gap=gaps[0], gaps=gaps, ceiling=ceiling, level=level, rival=rival)

    def is_infeasible(self) -> bool:
        """Whether the models rule out every config, now and at the last checkpoints."""
        n = self._joints.n
        if n == 0 or not self._joints.at().limits or self._joints.at().seem_within.any():
            return False
        if self._is_settled():
            return True
        return n >= FEWEST_RESULTS and all(map(self._rules_out_all, moments(n)))

    def _rules_out_all(self, n: int) -> bool:
        if n not in self._infeasible:
            joint, evidence = self._joints.at(n), self._evidence
            self._infeasible[n] = False
            if joint.limits and not joint.seem_within.any():
                short, tried = joint.shortfalls(), joint.tried(n)
                earlier = short[joint.tried(round((1 - LATELY) * n))].min(initial=math.inf)
                near = evidence.points[np.argsort(short, kind="stable")[: min(32, len(tried))]]
                failing, rng = self._failing(n), np.random.default_rng(n)

                def hope(points: Array) -> Array:
                    return np.where(failing(points), -math.inf, -joint.luck(points))

                least_luck = -climb(evidence.space, hope, rng, near=near, effort=512)[1][0]
                beta = max(width(each.model, joint.z, len(each.seen.values)) for each, _ in joint.limits)
                neglected = most_neglected(evidence.space, near[0], evidence.points[tried])
                # A search that has lately come half way to the limits may yet come the rest.
                stalled = earlier < 2 * short.min()
                self._infeasible[n] = bool(least_luck > beta and stalled and neglected is None)
        return self._infeasible[n]

    def _gap(self, weights: Array, row: int | None) -> float:
        joint, evidence = self._joints.at(), self._evidence
        size = max(self._at(n, row).gap(weights) for n in moments(self._joints.n))
        if evidence.space.conditions:
            leader, tried = evidence.points[joint.front[0]], evidence.points[joint.tried(self._joints.n)]
            branch = most_neglected(evidence.space, leader, tried)
            size += 0.0 if branch is None else branch.share * joint.objectives[0].spread / weights[0]
        return min(size, self._headroom(row) / weights[0])

    def _headroom(self, row: int | None) -> float:
        """How far a declared range lets anything be above the recommended config, if there is only one."""
        joint, declared = self._joints.at(), self._evidence.assumptions.value_range
        if declared is None or len(joint.objectives) > 1:
            return math.inf
        value = joint.objectives[0].estimate(int(joint.front[0]) if row is None else row, self._delta)
        return max(declared[1] - value.low, 0.0) if value else math.inf

    def _at(self, n: int, row: int | None = None) -> _Moment:
        if (n, row) not in self._known:
            joint, counts = self._joints.at(n), self._joints.observations(n)
            held = row is not None and joint.objectives and joint.objectives[0].runs[row : row + 1].any()
            members = np.array([row]) if held else joint.front
            earlier = np.intersect1d(joint.eligible, joint.tried(round((1 - LATELY) * n)))
            whole = len(joint.tried(n)) >= self._evidence.space.size
            moment = _Moment(joint, members, self._first.worth(counts[0]), None if whole else earlier)
            if len(members):
                upper = UpperExcess(joint, members, self._delta)
                moment.bound = FrontBound(upper, self._failing(n), np.random.default_rng(n))
            self._known = dict([*list(self._known.items())[-_KEPT_BOUNDS:], ((n, row), moment)])
        self._known[n, row] = self._known.pop((n, row))
        return self._known[n, row]

    def _failing(self, n: int) -> Callable[[Array], Array]:
        """Where trials fail. One that only leaves out a metric may yet be the best, so it does not count."""
        model = next(each.model for each in self._joints.at(n).models if each)
        model = model if self._joints.at(n).models[0] else replace(model, lost=model.lost[:0])
        return Failures.of(self._evidence, model, self._joints.observations(n)[0]).failing

    def _is_settled(self) -> bool:
        """Whether every config is known exactly, or to be over a limit, or to fail."""
        evidence, joint = self._evidence, self._joints.at()
        if evidence.n_tried < evidence.space.size or not joint.is_exact:
            return False
        known = np.union1d(joint.eligible, np.flatnonzero(joint.seem_over))
        rest = np.delete(evidence.points, known.astype(int), axis=0)
        return bool(FailureMap.of(evidence).failing(rest).all())


class _Moment:
    """The gap after some number of trials. ``earlier`` are the eligible rows of the first part of those."""

    def __init__(self, joint: Joint, members: Array, results: float, earlier: Array | None) -> None:
        self.bound: FrontBound | None = None
        self._joint, self._members, self._results, self._earlier = joint, members, results, earlier

    def gap(self, weights: Array) -> float:
        if self.bound is None:
            return math.inf
        return self.bound(self._beta(weights), weights)[0] + self._gain(weights)

    def challenger(self, weights: Array) -> Array | None:
        return self.bound(self._beta(weights), weights)[1] if self.bound else None

    def _beta(self, weights: Array) -> float:
        bound = self.bound
        assert bound is not None
        model = self._joint.objectives[0].model.about(int(self._members[0]))
        z = self._joint.z
        usual = width(model, z, self._results, lambda beta: bound(beta, weights)[0] * weights[0])
        return usual - _NARROWER * z * (len(weights) == 1)

    def _gain(self, weights: Array) -> float:
        """How far the front's members have lately moved on, on average. If all is new, by the spread."""
        joint = self._joint
        if self._earlier is None:
            return 0.0
        if not len(self._earlier):
            return float(joint.objectives[0].spread / weights[0])
        return float(excess(_leads(joint, joint.front, self._earlier), weights).clip(0).mean())


def _leads(joint: Joint, rows: Array, over: Array) -> list[Array]:
    return list((joint.values(rows)[:, None] - joint.values(over)).transpose(2, 0, 1))


def _ceiling(joint: Joint, rows: Array, level: float, delta: float) -> Callable[[Array], Array]:
    """``level`` plus how far each point may lie beyond the lower ends of the members' intervals."""
    weights, reach = joint.usual_weights, joint.z + 1
    lows = [[e.low for row in rows.tolist() if (e := each.estimate(row, delta))] for each in joint.objectives]

    def ceiling(points: Array) -> Array:
        if len(points) > 4096:
            return np.concatenate([ceiling(part) for part in np.array_split(points, 2)])
        moments = ((each, *each.predict(points)) for each in joint.objectives)
        highs = [each.undo(mean + reach * sd)[:, None] for each, mean, sd in moments]
        beyond = excess([high - np.array(low) for high, low in zip(highs, lows, strict=True)], weights)
        return np.where(joint.luck(points) <= reach, level + beyond * weights[0], -math.inf)

    return ceiling
