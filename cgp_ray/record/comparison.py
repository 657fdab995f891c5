"""The baseline against the other configs, and the recommendation that follows: a function of the log.

A config catches the eye by its first result, which is therefore too good on average: the winner's curse. So
only its later, *fresh* runs are compared with the baseline's, and the error rate is shared among all the
configs that have such runs.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from cgp_ray.record.labels import Label
from cgp_ray.record.log import BASELINE, Log
from cgp_ray.record.problem import Problem
from cgp_ray.record.target import TARGET, Ending, Target
from searchers.certifier import Certifier, within_range
from searchers.claim import LOCAL, MODEL, PROVEN, Claim
from searchers.comparison import NO_CHANGE, Improvement, Noise, mean, radius
from searchers.evidence.failures import GIVE_UP
from searchers.evidence.intervals import Series, restart_share
from searchers.evidence.noise import no_noise_seen
from searchers.evidence.provenance import GIVEN, OWN
from searchers.evidence.trials import ABANDONED, RUNNING, Trial
from searchers.model.pinned import claim_about
from searchers.optimizer import Optimizer
from searchers.outcomes.certifier import JointCertifier
from searchers.outcomes.outcome import Estimate, FrontClaim, Member
from searchers.space import Array
from searchers.threads import one_thread

FEWEST_RUNS = 2  # on each side of a comparison, unless the noise is known
_FEWEST_LEVELS = 6  # a metric with fewer values often ties by chance, so as many repeats must agree

_Numbered = list[tuple[int, Trial | Label]]


@dataclass
class Runs:
    """One config's trials of the present objective. ``values`` start with the one that may be lucky."""

    values: list[float] = field(default_factory=list)
    running: int = 0
    lost: Counter[str] = field(default_factory=Counter)  # those that gave no result, by outcome

    @classmethod
    def of(cls, trials: _Numbered) -> Runs:
        ours = [each for _, each in trials if not each.provenance.foreign]
        given = [each.value for each in ours if each.value is not None and each.provenance.origin == GIVEN]
        own = [each.value for each in ours if each.value is not None and each.provenance.origin != GIVEN]
        ends = Counter(each.outcome for each in ours if each.value is None and each.outcome != ABANDONED)
        return cls([*sorted(given, reverse=True), *own], ends.pop(RUNNING, 0), ends)

    @property
    def started(self) -> int:
        return len(self.values) + self.running

    @property
    def keeps_failing(self) -> bool:
        return self.lost.total() >= (max(GIVE_UP, len(self.values)) if self.values else 2)


class Comparison:
    """For a problem with a baseline. Valid until the next trial starts or ends. Values have the core's sign.

    Attributes:
        row: the baseline's, if it is in the space and has been tried.
        baseline: its runs. Those from before it first ran as the baseline are left out, since it may have
            been chosen for them.
        asked: whether it has been run as the baseline of this objective.
        repeated: the runs of each other row that has had several trials.
    """

    def __init__(
        self,
        problem: Problem,
        log: Log,
        certifier: Certifier,
        labels: Callable[[], Sequence[Label]],
        basis: str,
    ) -> None:
        baseline, evidence = problem.baseline, certifier.evidence
        assert baseline is not None
        self._basis, self._joint = basis, certifier if isinstance(certifier, JointCertifier) else None
        self._certifier, self._delta, self.can_run = certifier, problem.settings.delta, baseline.can_run
        self.row = None if baseline.point is None else evidence.find(baseline.point)
        by_row: defaultdict[int | None, _Numbered] = defaultdict(list)
        outside = labels() if baseline.point is None else []
        for number, (trial, entry) in enumerate(zip(evidence.trials, log.trials, strict=True)):
            if entry.config is None:
                by_row[trial.row].append((number, trial))
            elif outside and baseline.is_logged_as(entry.config):
                by_row[None].append((number, outside[number].outside or trial))
        own = [each for each in by_row.pop(self.row, []) if not each[1].provenance.foreign]
        first = next((i for i, (number, _) in enumerate(own) if log.trials[number].role == BASELINE), None)
        self.asked, self._trials = first is not None, own[first:]
        self.baseline, self._by_row = Runs.of(self._trials), by_row
        self.repeated = {
            row: Runs.of(each) for row, each in by_row.items() if len(each) > 1 and row is not None
        }

    def runs(self, row: int) -> Runs:
        return self.baseline if row == self.row else self.repeated.get(row) or Runs.of(self._by_row[row])

    @cached_property
    def is_exact(self) -> bool:
        """Whether one run tells a config's value: as declared, or as repeats that agree show.

        Agreement on a floor shows little, so a config above the baseline must be among those repeated.
        """
        evidence, ours = self._certifier.evidence, self.baseline.values
        if evidence.assumptions.noise is not None or len(set(ours)) != 1:
            return evidence.assumptions.noise == 0
        if len(ours) < 2 or not no_noise_seen(evidence):
            return False
        others = [each.values for each in self.repeated.values() if len(each.values) > 1]
        agreed, levels = sum(len(each) - 1 for each in (ours, *others)), set(evidence.results[1].tolist())
        better = any(each[0] > ours[0] for each in others)
        return (better and max(agreed, len(levels)) >= _FEWEST_LEVELS) or self._certifier.looks_exact

    @cached_property
    def holds_its_place(self) -> bool:
        """Whether it is recommended until beaten: it has a result, and is known to be within any limits."""
        if not self.baseline.values or self._joint is None:
            return bool(self.baseline.values)
        if self._joint.has_front or self.row is not None:
            return not self._joint.has_front and self._is_allowed(self.row)
        limits = zip(self._others, self._joint.outcomes, strict=True)
        return all(found is not None and found.low >= each.least for found, each in limits)

    def improvement(self, row: int | None) -> Improvement | None:
        """Of ``row`` over the baseline. ``None`` until both have runs enough to compare."""
        theirs = self.baseline.values
        if not theirs or row == self.row or row is None:
            return NO_CHANGE if self.holds_its_place or (theirs and row is not None) else None
        ours = self.runs(row).values[0 if self.is_exact else 1 :]
        known = self.is_exact or self._certifier.assumptions.noise is not None
        if min(len(ours), len(theirs)) < (1 if known else FEWEST_RUNS):
            return None
        tail = self._delta / max(2, sum(len(each.values) > 1 for each in self.repeated.values()))
        reach = radius([(len(ours), self._noise(row)), (len(theirs), self._noise(self.row))], tail)
        gain = mean(ours) - mean(theirs)
        return Improvement(gain, gain - reach, gain + reach)

    def is_better(self, row: int | None) -> bool:
        return (found := self.improvement(row)) is not None and found.low > 0

    def choice(self, leader: int | None) -> int | None:
        """The ``leader`` if it is shown to be better, else the surest that is, else the baseline."""
        if not self.holds_its_place or self.is_better(leader):
            return leader
        shown = [row for row in self.repeated if self.is_better(row) and self._is_allowed(row)]
        return max(shown, key=lambda row: (self.improvement(row) or NO_CHANGE).low, default=self.row)

    def claim(self, leading: Claim) -> Claim:
        """The claim about the choice. For a baseline outside the space, ``row`` stays the leader's."""
        row, basis, certifier = self.choice(leading.row), leading.basis, self._certifier
        if row == leading.row and (row is not None or not self.holds_its_place):
            return leading
        values = self.baseline.values if row is None else self.runs(row).values
        if self._joint is not None:
            return self._within_limits(self._joint, leading, row)
        if certifier.contradiction(certifier.footing(basis)):
            return Claim(
                basis, row=leading.row if row is None else row, estimate=mean(values), region=leading.region
            )
        with one_thread():
            if (
                row is not None
                and basis == MODEL
                and (found := claim_about(certifier.surrogate, row, leading))
            ):
                return within_range(found, certifier.assumptions.value_range)
            if row is not None and basis != MODEL and certifier.evidence.count[row]:
                bounds = certifier.bounds(certifier.footing(basis))
                if basis != LOCAL:
                    return bounds.claim(basis, row=row)
                low, high = float(bounds.lower[row]), float(bounds.upper[row])
            else:
                low, high = self.own_interval(row, basis)
        # The best in the space is at most the leader's gap above the top of the leader's interval.
        gap = max(leading.gap + (leading.interval[1] - low), 0.0)
        estimate, row = min(max(mean(values), low), high), leading.row if row is None else row
        return replace(leading, gap=gap, row=row, estimate=estimate, interval=(low, high))

    def own_interval(self, row: int | None, basis: str) -> tuple[float, float]:
        """From a config's own runs, where neither the model nor the envelope holds it."""
        if self._certifier.footing(basis) == PROVEN:
            return self._proven_interval() if row is None else (-math.inf, math.inf)
        values = self.baseline.values if row is None else self.runs(row).values
        reach = radius([(len(values), self._noise(row))], self._delta / 2)
        return mean(values) - reach, mean(values) + reach

    def allows(self, ending: Ending, target: Target, optimizer: Optimizer) -> bool:
        """Whether a run may end as the leader's claim would have it."""
        if not self.baseline.values:
            return not self.can_repeat
        leading = optimizer.claim(ending.basis)
        if not self.holds_its_place and leading.row is not None:  # the gain is still to be told
            cannot = self.runs(leading.row).keeps_failing or not self.can_repeat
            return cannot or self.improvement(leading.row) is not None
        claim = self.claim(leading)
        return ending.reason != TARGET or claim is leading or claim.gap <= (target.tolerance.of(claim) or 0.0)

    @property
    def can_repeat(self) -> bool:
        """Whether another run of the baseline is likely to give a result."""
        return self.can_run and not self.baseline.keeps_failing

    def _is_allowed(self, row: int | None) -> bool:
        return self._joint is None or (row is not None and bool(self._may_recommend[row]))

    @cached_property
    def _may_recommend(self) -> Array:
        assert self._joint is not None
        return self._joint.may_recommend(self._basis)

    @cached_property
    def _others(self) -> list[Estimate | None]:
        """Of a baseline outside the space, by outcome. Only an exact one is proved within a limit."""
        assert self._joint is not None
        found: list[Estimate | None] = []
        for outcome in self._joint.outcomes:
            own = [
                o for _, each in self._trials for o in each.provenance.others if o.metric == outcome.metric
            ]
            values = [outcome.sign * each.value for each in own if each.value is not None]
            declared, agree = outcome.assumptions.noise, len(set(values)) == 1
            if self._basis == PROVEN:
                sure = declared == 0 and agree and any(o.value is not None and not o.unconfirmed for o in own)
                reach = 0.0 if sure else math.inf
            elif declared is None and agree and len(values) > 1:
                reach = 0.0
            else:
                noise = Noise.of(values, []) if declared is None else Noise(declared)
                reach = radius([(len(values), noise)], self._delta / 2) if values else math.inf
            middle = mean(values) if values else None
            found.append(None if middle is None else Estimate(middle - reach, middle, middle + reach))
        return found

    def _within_limits(self, joint: JointCertifier, leading: Claim, row: int | None) -> Claim:
        """As ``claim``, for a choice other than the leader."""
        assert isinstance(leading, FrontClaim)
        if row is not None:
            with one_thread():
                return joint.claim(leading.basis, row=row)
        values, (low, high) = self.baseline.values, self.own_interval(None, leading.basis)
        own = Estimate(low, min(max(mean(values), low), high), high)
        claim = replace(leading, front=(Member(None, (own, *self._others), len(values)),), nearest=None)
        claim = replace(claim, estimate=own.value, interval=(low, high))
        return claim.with_gap(max(leading.gap + (leading.interval[1] - low), 0.0))

    def _noise(self, row: int | None) -> Noise:
        declared = self._certifier.evidence.assumptions.noise
        if self.is_exact or declared is not None:
            return Noise(declared or 0.0)
        others = (
            each.values for key, each in [(self.row, self.baseline), *self.repeated.items()] if key != row
        )
        return Noise.of((self.baseline if row is None else self.runs(row)).values, others)

    def _proven_interval(self) -> tuple[float, float]:
        """Of a baseline outside the space, by the rules of ``Evidence``.

        Its trials begin no series in the space, so each one's share of delta is free to begin one here.
        """
        assumptions, series, low, high = self._certifier.evidence.assumptions, None, -math.inf, math.inf
        least, most = assumptions.value_range or (-math.inf, math.inf)
        if not all(least <= each <= most for each in self.baseline.values):
            return low, high
        for number, trial in self._trials:
            known, exact = trial.provenance, assumptions.noise == 0
            if trial.outcome == RUNNING and not exact:
                break
            if (
                trial.value is None
                or known.unconfirmed
                or known.foreign
                or not (known.origin == OWN or exact)
            ):
                series = None
                continue
            series = series or Series(restart_share(assumptions.delta, number))
            lower, upper = series.add(trial.value, assumptions)
            low, high = max(low, lower), min(high, upper)
        sound = low <= high and (assumptions.noise != 0 or len(set(self.baseline.values)) == 1)
        return (low, high) if sound else (-math.inf, math.inf)
