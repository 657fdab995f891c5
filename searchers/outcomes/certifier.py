"""The evidence about several metrics, and every claim that can be made from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from searchers.certifier import Certifier
from searchers.claim import MODEL, NONE_WITHIN, PROVEN, Wait
from searchers.evidence.assumptions import Assumptions
from searchers.evidence.provenance import PLAIN, Provenance
from searchers.evidence.trials import ABANDONED, CUT_OFF, OK, Forecast, Trial
from searchers.outcomes.gap import FrontGap
from searchers.outcomes.joint import Joints
from searchers.outcomes.outcome import Estimate, FrontClaim, Member, Outcome
from searchers.outcomes.proof import LimitedBounds
from searchers.proofs.refutation import SINGLE_PRECISION, Refutation
from searchers.slope import Slope
from searchers.space import Array, Space
from searchers.threads import one_thread


class JointCertifier(Certifier):
    """A certifier of the first objective, with one more for each of the ``outcomes``, in ``others``.

    Each of those sees the same trials, with its own metric's results, and checks its own declarations.
    """

    def __init__(
        self, space: Space, assumptions: Assumptions, slope_guess: Slope | None, outcomes: Sequence[Outcome]
    ) -> None:
        super().__init__(space, assumptions, slope_guess)
        self.outcomes = outcomes
        self.others = [Certifier(space, each.assumptions) for each in outcomes]
        self.joints = Joints(
            [each.evidence for each in (self, *self.others)], outcomes, self.surrogate.features
        )
        self.front_gap = FrontGap(self.joints, self.model_gap)
        self._proved: dict[str, tuple[int, int | None, float]] = {}  # by basis: the gap that met a target
        self.has_front = any(each.objective for each in outcomes)

    def start(self, point: Array, provenance: Provenance = PLAIN) -> int:
        for each in self.others:
            each.start(point, provenance)
        return super().start(point, provenance)

    def finish(
        self,
        number: int,
        outcome: str,
        value: float | None = None,
        forecast: Forecast | None = None,
        provenance: Provenance | None = None,
    ) -> None:
        super().finish(number, outcome, value, forecast, provenance)
        for other, each in zip(self.others, self.outcomes, strict=True):
            other.finish(number, *_seen_by(each, self.evidence.trials[number]))
        if any(each.table for each in self.joints.evidences):  # its bounds may yet widen
            self._proved = {}
        self.joints.note(self.evidence.trials[number].row)

    def contradiction(self, basis: str) -> Refutation | None:
        return super().contradiction(basis) or next(filter(None, self.contradictions(basis)), None)

    @property
    def is_refuted(self) -> bool:
        return super().is_refuted or any(each.is_refuted for each in self.others)

    @property
    def looks_exact(self) -> bool:
        """The best value of all may be over a limit, and so is never repeated."""
        with one_thread():
            first = self.joints.at().models[0] if self.joints.n else None
        return first.model.data.exact if first else super().looks_exact

    def contradictions(self, basis: str) -> list[Refutation | None]:
        """By outcome, what refutes its own declarations."""
        return [each.contradiction(basis) for each in self.others]

    def bounds(self, basis: str) -> LimitedBounds:
        own = super().bounds(basis)
        within, over = np.ones(self.evidence.rows, dtype=bool), np.zeros(self.evidence.rows, dtype=bool)
        for other, each in zip(self.others, self.outcomes, strict=True):
            if each.limited:
                theirs = other.bounds(basis)
                within &= theirs.lower >= each.least
                over |= theirs.upper < each.least - SINGLE_PRECISION * abs(each.least)
        return LimitedBounds(own.evidence, own.lower, own.upper, own.slope, within & ~over, over)

    def claim(self, basis: str, weights: Array | None = None, row: int | None = None) -> FrontClaim:
        """``weights`` are the proportions of a front's gaps. ``row`` is another config to be about."""
        claim = self.front_gap.claim(weights, row) if basis == MODEL else self._from_intervals(basis, row)
        if self.contradiction(basis):  # so no interval holds
            front = tuple(map(_without_intervals, claim.front))
            nearest = _without_intervals(claim.nearest) if claim.nearest else None
            return FrontClaim(basis, row=claim.row, estimate=claim.estimate, front=front, nearest=nearest)
        return claim if self.space.size > 1 else replace(claim, gap=math.inf, gaps=())  # nothing was searched

    def meets(self, basis: str, epsilon: float | Array) -> bool:
        if self.contradiction(basis) or self.space.size == 1:
            return False
        if basis == MODEL:
            return self.front_gap.meets(np.atleast_1d(epsilon))
        if self.has_front or (basis == PROVEN and not self.assumptions.bounds_noise):
            return False
        target = float(np.min(epsilon))
        if (claim := self.bounds(basis).claim(basis, target=target)).gap <= target:
            self._proved[basis] = self.evidence.n_ended, claim.row, claim.gap
        return claim.gap <= target

    def may_recommend(self, basis: str) -> Array:
        """By row: whether it has results, and is known on this basis to be within the limits."""
        if basis != MODEL:
            return self.bounds(basis).within & (self.evidence.count > 0)
        with one_thread():
            return np.isin(np.arange(self.evidence.rows), self.joints.at().eligible if self.joints.n else [])

    def tops(self) -> list[Estimate]:
        """By objective, the model's estimate of the front's best value, if there is a front."""
        with one_thread():
            return self.joints.at().tops(self.assumptions.delta) if self.joints.n else []

    def is_infeasible(self, basis: str) -> bool:
        if self.contradiction(basis) or (self.has_front and basis != MODEL):
            return False
        if basis == MODEL:
            return self.front_gap.is_infeasible()
        return self.evidence.rows >= self.space.size and int(self.bounds(basis).over.sum()) >= self.space.size

    def _from_intervals(self, basis: str, row: int | None) -> FrontClaim:
        bounds = self.bounds(basis)
        if self.has_front or (claim := bounds.claim(basis, row=row)).row is None:
            miss = self.joints.at().nearest if self.joints.n else None
            nearest, infeasible = (
                None if miss is None else self.member(miss, basis),
                self.is_infeasible(basis),
            )
            wait = None if infeasible else Wait(NONE_WITHIN, 1)
            return FrontClaim(basis, wait=wait, nearest=nearest, infeasible=infeasible)
        when, about, gap = self._proved.get(basis, (0, None, math.inf))
        front = (self.member(claim.row, basis),)
        if (when, about) == (self.evidence.n_ended, claim.row):  # a bound aimed at a target can be tighter
            claim = claim.with_gap(min(claim.gap, gap))
        return replace(FrontClaim(**vars(claim)), ceiling=bounds.ceiling, front=front, gaps=(claim.gap,))

    def member(self, row: int, basis: str) -> Member:
        """What is known of a tried config, on a basis."""
        if basis == MODEL:
            return self.joints.at().member(row, self.assumptions.delta)
        estimates = []
        for each in (self.bounds(basis), *(other.bounds(basis) for other in self.others)):
            low, high, mean = float(each.lower[row]), float(each.upper[row]), float(each.evidence.mean[row])
            estimates.append(
                Estimate(low, min(max(mean, low), high), high) if each.evidence.count[row] else None
            )
        return Member(row, tuple(estimates), int(self.evidence.successes[row]))


def _without_intervals(member: Member) -> Member:
    estimates = (
        None if each is None else Estimate(-math.inf, each.value, math.inf) for each in member.estimates
    )
    return replace(member, estimates=tuple(estimates))


def _seen_by(outcome: Outcome, trial: Trial) -> tuple[str, float | None, Forecast | None, Provenance]:
    """How a trial ended, as far as one outcome goes. Its failure counts once, under the first objective."""
    known = replace(trial.provenance, precision=0.0, others=())
    for metric, value, unconfirmed in trial.provenance.others:
        if metric == outcome.metric and value is None:
            return "missing", None, None, known
        if metric == outcome.metric and value is not None:
            return OK, outcome.sign * value, None, replace(known, unconfirmed=unconfirmed)
    for metric, mean, sd in trial.forecast.others if trial.forecast else ():
        if metric == outcome.metric:
            return CUT_OFF, None, Forecast(outcome.sign * mean, sd), known
    return ABANDONED, None, None, known
