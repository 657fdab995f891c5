"""The evidence, and every claim that can be made from it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from searchers.claim import ESTIMATED, LOCAL, MODEL, PROVEN, Claim
from searchers.evidence.assumptions import Assumptions
from searchers.evidence.noise import looks_exact
from searchers.evidence.provenance import PLAIN, Provenance
from searchers.evidence.trials import Evidence, Forecast, Trial
from searchers.model.gap import ModelGap
from searchers.model.surrogate import Surrogate
from searchers.proofs.bounds import Bounds, declared_intervals, working_intervals
from searchers.proofs.doubling import LearnedSlope
from searchers.proofs.envelope import WORK
from searchers.proofs.local import claim_within
from searchers.proofs.refutation import Refutation, refute_noise, refute_range, steepest
from searchers.slope import Slope
from searchers.space import Array, Region, Space

_MOST_WORK = 16 * WORK
_VAGUE = 0.5  # a gap over this share of the range of the results says next to nothing


class Certifier:
    """Records trials, checks the declarations against them, and makes claims.

    Everything it knows follows from the assumptions and the order of ``start`` and ``finish`` calls, so
    ``replay`` rebuilds it exactly, and asking for a claim changes no later answer. The one thing it keeps
    besides is a gap that ``meets`` has confirmed, so that the claim after a stop never shows more.
    """

    def __init__(self, space: Space, assumptions: Assumptions, slope_guess: Slope | None = None) -> None:
        self.space = space
        self.assumptions = assumptions
        self.slope_guess = slope_guess
        self.evidence = Evidence(space, assumptions)
        self.learned = LearnedSlope(assumptions.slope or slope_guess)
        self.surrogate = Surrogate(self.evidence)
        self.model_gap = ModelGap(self.surrogate)
        self.refutation: Refutation | None = None
        self._unchecked: set[int] = set()  # rows that have changed while a table is open
        self._table_verdict: tuple[int, Refutation | None] = (0, None)  # on those, at a tick
        self._suspects: tuple[int, ...] = ()  # the pair that contradicts the slope under the learned noise
        self._witnesses: dict[str, Array] = {}  # by basis: a point that lately kept the gap open
        self._met: dict[str, Claim] = {}  # by basis: a claim that met a target, while it still holds
        self._retry: dict[tuple[str, float], tuple[int, int]] = {}  # when, and with how much work

    def start(self, point: Array, provenance: Provenance = PLAIN) -> int:
        if not self.evidence.in_table(provenance):  # so the table, if there is one, is whole
            self.refutation, self._unchecked = self.refutation or self._refute_table(), set()
        return self.evidence.start(point, provenance)

    def finish(
        self,
        number: int,
        outcome: str,
        value: float | None = None,
        forecast: Forecast | None = None,
        provenance: Provenance | None = None,
    ) -> None:
        evidence = self.evidence
        row = evidence.trials[number].row
        admitted = evidence.count[row]
        evidence.finish(number, outcome, value, forecast, provenance)
        if evidence.table:  # its bounds may yet widen
            self._met = {}
        elif evidence.count[row] > admitted:  # a proof stays a proof, but a learned slope or noise may move
            self._met = {basis: claim for basis, claim in self._met.items() if basis == PROVEN}
        if self.refutation is None and value is not None and not evidence.trials[number].provenance.foreign:
            self.refutation = refute_range(evidence, row, value)
        if evidence.count[row] == admitted:
            return
        if evidence.table:
            self._unchecked.add(row)
        else:
            self.refutation = self.refutation or self._refute([row])
        if self.assumptions.slope is None or self.refutation or self.assumptions.noise is None:
            self._learn_slope(row)

    def replay(self, points: Array, trials: Sequence[Trial]) -> None:
        for _ in self.replaying(points, trials):
            pass

    def replaying(self, points: Array, trials: Sequence[Trial]) -> Iterator[None]:
        """Go through a saved record, event by event, and pause whenever a trial has ended."""
        events = [(trial.started, number, False) for number, trial in enumerate(trials)]
        events += [(trial.ended, number, True) for number, trial in enumerate(trials) if trial.ended]
        for _, number, ends in sorted(events):
            trial = trials[number]
            if ends and number < len(self.evidence.trials):
                self.finish(number, trial.outcome, trial.value, trial.forecast)
                yield
            elif (
                ends
                or self.start(points[trial.row], trial.provenance) != number
                or self.evidence.trials[-1].row != trial.row
            ):
                raise ValueError(f"trial {number} is out of order")

    def bounds(self, basis: str) -> Bounds:
        """The intervals and the slope behind a ``proven`` or an ``estimated`` claim."""
        if basis == PROVEN:
            return Bounds(self.evidence, *declared_intervals(self.evidence), self.assumptions.slope)
        declared = self.assumptions.slope
        slope = declared if declared and not self.contradiction(basis) else self.learned.slope
        return Bounds(self.evidence, *working_intervals(self.evidence), slope)

    def contradiction(self, basis: str) -> Refutation | None:
        """What voids claims on this basis, if anything does.

        A refutation from the declarations alone is final, once its table is whole. One that leans on the
        learned noise level voids only the ``estimated`` basis, and lapses if that level grows.
        """
        found = self.refutation or self._refute_table()
        if found or basis != ESTIMATED or not self._suspects:
            return found
        return self._too_steep(working_intervals(self.evidence), self._suspects)

    @property
    def is_refuted(self) -> bool:
        """Whether a declaration is contradicted for good."""
        return self.refutation is not None

    @property
    def looks_exact(self) -> bool:
        """Whether the objective is declared free of noise, or its repeats show that."""
        return looks_exact(self.evidence)

    def claim(self, basis: str) -> Claim:
        if basis == MODEL:
            claim = within_range(self.model_gap.claim(), self.assumptions.value_range)
        else:
            bounds, met = self.bounds(basis), self._met.get(basis)
            claim = bounds.claim(basis, row=self._models_choice(bounds, basis))
            if met is not None and met.gap < claim.gap:
                claim = claim if met.row == claim.row else bounds.claim(basis, row=met.row)
                claim = replace(claim, gap=min(claim.gap, met.gap))
        if self.contradiction(basis):
            estimate = None if claim.row is None else float(self.evidence.mean[claim.row])
            return Claim(basis, row=claim.row, estimate=estimate)
        return claim if self.space.size > 1 else replace(claim, gap=math.inf)  # nothing was searched

    def footing(self, basis: str) -> str:
        """The basis whose intervals and slope a claim on ``basis`` uses."""
        if basis != LOCAL:
            return basis
        return PROVEN if self.assumptions.slope and self.assumptions.bounds_noise else ESTIMATED

    def local_claim(self, region: Region | None, target: float | None = None) -> Claim:
        basis = self.footing(LOCAL)
        if region is None or self.contradiction(basis):
            return Claim(LOCAL, region=region)
        return claim_within(self.bounds(basis), region, target)

    def meets(self, basis: str, epsilon: float) -> bool:
        """Whether the gap is within ``epsilon``. Far cheaper than ``claim`` while it is not."""
        if self.contradiction(basis) or self.space.size == 1:
            return False
        if basis == MODEL:
            return self.model_gap.meets(epsilon)
        if basis == PROVEN and not self.assumptions.bounds_noise:
            return False
        if basis in self._met and self._met[basis].gap <= epsilon:
            return True
        due, work = self._retry.get((basis, epsilon), (0, WORK))
        if self.evidence.n_results < due:
            return False
        bounds = self.bounds(basis)
        row = bounds.leader
        if row is None:
            return False
        witnesses = self._witnesses.get(basis)
        threshold = bounds.lower[row] + epsilon
        if witnesses is not None and (bounds.rivals(row)(witnesses) > threshold).any():
            return False
        claim = bounds.claim(basis, target=epsilon, work=work)
        if claim.gap <= epsilon:
            self._met[basis] = claim
        elif claim.rival is not None:
            self._witnesses[basis] = claim.rival[None, :]
            if bounds.rivals(row)(claim.rival[None, :])[0] <= threshold:  # out of work, undecided
                self._retry[basis, epsilon] = int(1.02 * self.evidence.n_results), min(2 * work, _MOST_WORK)
        return claim.gap <= epsilon

    def _models_choice(self, bounds: Bounds, basis: str) -> int | None:
        """The model's recommendation, while a declared slope bounds too little to choose a config by.

        All intervals hold at once, so a gap is as sound about this row as about the leader.
        """
        means = self.evidence.mean[self.evidence.count > 0]
        if self.assumptions.slope is None or len(means) < 2 or self.assumptions.noise == 0:
            return None
        vague = _VAGUE * float(np.ptp(means))
        if not vague or bounds.claim(basis, target=vague, work=WORK // 16).gap <= vague:
            return None
        row = self.model_gap.claim().row
        return row if row is not None and math.isfinite(bounds.lower[row]) else None

    def _refute(self, rows: list[int]) -> Refutation | None:
        noisy = next(filter(None, (refute_noise(self.evidence, row) for row in rows)), None)
        if noisy or self.assumptions.slope is None or not self.assumptions.bounds_noise:
            return noisy
        return self._too_steep(declared_intervals(self.evidence), rows)

    def _refute_table(self) -> Refutation | None:
        """Part of a sorted table can contradict a true declaration, so this verdict is not kept."""
        if not self._unchecked:
            return None
        if self._table_verdict[0] != self.evidence.clock:
            self._table_verdict = self.evidence.clock, self._refute(sorted(self._unchecked))
        return self._table_verdict[1]

    def _too_steep(self, intervals: tuple[Array, Array], rows: Iterable[int]) -> Refutation | None:
        assert self.assumptions.slope is not None
        factor, pair = steepest(self.evidence, *intervals, self.assumptions.slope, np.array(list(rows)))
        return Refutation("slope", pair, factor) if factor > 1 else None

    def _learn_slope(self, row: int) -> None:
        evidence = self.evidence
        intervals = working_intervals(evidence)
        # A learned noise level moves every interval, so all pairs are looked at again now and then.
        n = evidence.n_results
        everything = self.assumptions.noise is None and (n <= 32 or (n & (n - 1) == 0 and n <= 4096))
        rows = np.arange(evidence.rows) if everything else np.array([row, intervals[0].argmax()])
        if self.assumptions.slope is not None and self.refutation is None:
            found = self._too_steep(intervals, [*rows, *self._suspects])
            self._suspects = found.rows if found else ()
            if not found:
                return
        self.learned.update(evidence, *intervals, rows)


def within_range(claim: Claim, value_range: tuple[float, float] | None) -> Claim:
    """The model knows nothing of a declared range, and its figures can overshoot it."""
    if value_range is None or claim.estimate is None:
        return claim
    low, estimate, high = np.clip(
        [claim.interval[0], claim.estimate, claim.interval[1]], *value_range
    ).tolist()
    gap = min(claim.gap, value_range[1] - value_range[0]) if math.isfinite(claim.gap) else claim.gap
    return replace(claim, gap=gap, estimate=estimate, interval=(low, high))
