"""Whether a trial ran to its end.

It is known to have done so only if its trainable ended it, or it reached a declared length in that length's
own unit. Tune reports a trial that something else stopped in just the same way, so any other is
*unconfirmed*: it may guide the model, until another trial goes further and shows that it was cut off.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

from cgp_ray.record.log import (
    IMPORTED,
    INTERRUPTED,
    LIVE,
    PLATEAU,
    POINTS,
    RETURNED,
    STOPPED,
    TOLD,
    Criteria,
    Entry,
    Log,
)
from cgp_ray.record.objective import in_force
from cgp_ray.record.reports import ITERATION, Reports
from searchers.evidence.trials import ABANDONED, CUT_OFF

# Why a trial is not known to have run to its end. ``STOPPED`` and ``PLATEAU`` are reasons too.
UNIT, UNRECORDED = "unit", "unrecorded"
# What makes it one of another objective.
LENGTH, LIMITS = "the length of a trial", "what ends a trial"


@dataclass(frozen=True)
class Length:
    """How a trial's length compares with the present one.

    Attributes:
        outcome: what it has in place of a result, if it is short.
        changed: ``LENGTH`` or ``LIMITS``, if it ran under others and that matters.
        provisional: whether a trial that goes further could alter this.
    """

    outcome: str | None = None
    changed: str | None = None
    unconfirmed: str | None = None
    provisional: bool = False


class Lengths:
    """Judges a trial against what is declared and against how far the others got.

    What it keeps of the others are maxima, minima and sets, so the order of the calls cannot matter.

    Attributes:
        limits: the present criteria. Before any are declared, those that all imported trials ran under.
        outgrown: the experiments whose results were all of one length, which a later one went beyond.
        restarts: whether the scheduler's clock starts again within a trial, as at each fold.
    """

    def __init__(self, log: Log, alike: dict[int, bool]) -> None:
        """``alike`` says of each experiment whether it has the present constants."""
        self._log, self._alike = log, alike
        self._declared = log.present.criteria is not None or bool(log.present.trials)
        self.limits = log.present.limits
        self.outgrown: set[int | None] = set()  # ``None`` stands for all that were imported
        self.restarts = False
        self._imported_limits: Criteria | None = None
        self._own_furthest = 0.0
        self._ignored: set[tuple[int, str]] = set()  # by experiment, the criteria that did not stop a trial
        self._passed: dict[tuple[Hashable, str], float] = {}
        self._ended_at: set[tuple[Hashable, float]] = set()
        self._furthest: dict[int | None, float] = {}
        self._complete: dict[int | None, tuple[float, float, int]] = {}  # shortest, longest, count up to 2

    def see(self, entry: Entry, *, has_result: bool) -> tuple[bool, bool]:
        """Take account of an entry as it is now; one that has ended, only once.

        Returns:
            Whether provisional judgements may have changed, and whether any other may have.
        """
        then, reports = self._log.experiments[entry.experiment], entry.reports
        before, news = (self.limits, self.outgrown, self.restarts, len(self._ignored)), False
        self._ignored.update(
            (entry.experiment, k) for k, at in then.limits.items() if reports.passed(k) >= at
        )
        if (length := reports.reached(ITERATION)) is None:
            return False, before[-1] != len(self._ignored)
        if not self._declared and entry.row is not None:
            self._infer_limits(entry, max(length, reports.passed(ITERATION)))
        groups = [self._group(entry), *([_frozen(then.limits)] if self._alike[entry.experiment] else [])]
        for clock in {ITERATION, self._log.present.unit or ITERATION, then.unit or ITERATION}:
            for group in groups:
                if (passed := reports.passed(clock)) > self._passed.get((group, clock), -math.inf):
                    self._passed[group, clock], news = passed, True
        if entry.end in (RETURNED, STOPPED) and (groups[0], length) not in self._ended_at:
            self._ended_at.add((groups[0], length))
            news = True
        self.restarts = self.restarts or (then.source == LIVE and reports.starts_again(then.time_attr))
        if self._alike[entry.experiment]:
            self._note_length(entry, length, complete=has_result and entry.end in (RETURNED, TOLD))
        return news, before != (self.limits, self.outgrown, self.restarts, len(self._ignored))

    def judge(self, entry: Entry, full: float | None) -> Length:
        """``full`` is the trial's ``full_length``, if there is one."""
        source, found = self._log.experiments[entry.experiment].source, self._declared_length(entry, full)
        outgrown = source != POINTS and (entry.experiment if source == LIVE else None) in self.outgrown
        return replace(found, changed=LENGTH) if outgrown else found

    def _declared_length(self, entry: Entry, full: float | None) -> Length:
        then, now, reports = self._log.experiments[entry.experiment], self._log.present, entry.reports
        limits = self._limits_for(entry)
        resized = now.full_length not in (None, then.full_length)
        units = (ITERATION, now.unit or then.unit or ITERATION)
        clocks = {key: at for key in units if (at := reports.reached(key)) is not None}
        if not clocks and resized and then.full_length is not None:
            return Length(changed=LENGTH)
        before = in_force(self._log, entry.experiment).limits
        unrecorded = any(before.get(key) != limits.get(key) for key in {*before, *limits} - {*reports.marks})
        unrecorded = (unrecorded and self._declared) or (not clocks and now.full_length != then.full_length)
        complete = Length(unconfirmed=UNRECORDED if unrecorded else None)
        if then.source == POINTS:
            return complete

        # Would it have been stopped sooner, or later, under what is declared now?
        new = {key: bound for key, bound in limits.items() if then.limits.get(key) != bound}
        if any(_before_last(reports, key) >= bound for key, bound in new.items()):
            return Length(changed=LENGTH if ITERATION in new else LIMITS)
        reached = [key for key, at in clocks.items() if full is not None and at >= full]
        if full is not None and clocks and not self._meets(entry, now.trials):
            if not reached:
                return Length(CUT_OFF, LENGTH if resized and then.source == LIVE else None)
            # A trainable may add a closing report, unless it was complete without that under another length.
            closes = entry.end in (RETURNED, TOLD) and not then.full_length
            longer = (_before_last(reports, key) if closes else clocks[key] for key in reached)
            if resized and full > 1 and min(longer) > full:
                return Length(changed=LENGTH)
        if entry.end == RETURNED or self._meets(entry, limits):
            return complete
        met = [key for key, bound in then.limits.items() if self._meets(entry, {key: bound})]
        if any(key in limits for key in met):
            return Length(CUT_OFF if then.source == LIVE else None, LENGTH if ITERATION in met else LIMITS)
        # ``full_length`` may be in either of two units. A clock that lags the count of reports has several
        # reports at each reading, so reaching one does not show which of them was the last.
        in_step = not self.restarts and min(clocks.values(), default=0) >= clocks.get(ITERATION, 0)
        if reached and (full == 1 or (len(reached) == len(clocks) and in_step)):
            return complete
        if met:
            return Length(changed=LENGTH if ITERATION in met else LIMITS)
        if entry.end == PLATEAU:
            return Length(unconfirmed=PLATEAU)
        return self._undeclared(entry, reached, complete)

    def is_stale(self, entry: Entry) -> bool:
        """Whether it ran toward another length, so that a forecast of its result is of that one."""
        then, now = self._log.experiments[entry.experiment], self._log.present
        resized = now.full_length not in (None, then.full_length)
        return then.source == LIVE and (
            resized or then.limits != self._limits_for(entry) or entry.experiment in self.outgrown
        )

    def _undeclared(self, entry: Entry, reached: list[str], complete: Length) -> Length:
        """A trial that no declaration shows to be complete. The clocks ``reached`` are at full_length."""
        then, reports, limits = (
            self._log.experiments[entry.experiment],
            entry.reports,
            self._limits_for(entry),
        )
        killed = then.source == IMPORTED and entry.end == INTERRUPTED
        if self._is_outrun(entry, reached[0] if len(reached) == 1 else ITERATION):
            return Length(ABANDONED if killed else CUT_OFF)
        length = reports.reached(ITERATION) or 0.0
        if killed:  # a stored table may not show that a trial was done
            if (self._group(entry), length) in self._ended_at:
                return Length(unconfirmed=STOPPED, provisional=True)
            return Length(None if length > 1 else ABANDONED, LIMITS, provisional=True)
        is_short = not reached and any(key != then.metric and key in reports.marks for key in limits)
        if entry.end == TOLD and not (is_short or reached):
            return replace(complete, provisional=True)
        if entry.end != TOLD and self._declared and (then.source == IMPORTED or then.limits != limits):
            return Length(CUT_OFF if is_short and then.source == LIVE else None, LIMITS, provisional=True)
        if entry.end == INTERRUPTED and is_short:
            return Length(CUT_OFF)
        return Length(unconfirmed=UNIT if reached else STOPPED, provisional=True)

    def _is_outrun(self, entry: Entry, clock: str) -> bool:
        """Whether a trial was allowed to go on from where this one ended, or from further."""
        if (at := entry.reports.reached(clock)) is None:
            return False
        then = self._log.experiments[entry.experiment]
        groups = (self._group(entry), _frozen(then.limits), _frozen(self.limits))
        passed = max(self._passed.get((group, clock), -math.inf) for group in groups)
        return passed > at or passed == at > entry.reports.passed(clock)

    def _group(self, entry: Entry) -> Hashable:
        """Its experiment. The trials of an imported one may differ in their constants."""
        then = self._log.experiments[entry.experiment]
        return entry.experiment if then.source == LIVE else (then.name,)

    def _infer_limits(self, entry: Entry, furthest: float) -> None:
        then = self._log.experiments[entry.experiment]
        if then.source == LIVE:
            self._own_furthest = max(self._own_furthest, furthest)
        else:
            ours = then.limits if self._imported_limits is None else self._imported_limits
            self._imported_limits = {
                key: max(ours[key], at) for key, at in then.limits.items() if key in ours
            }
        found = (self._imported_limits or {}).items()
        self.limits = {key: at for key, at in found if key != ITERATION or at >= self._own_furthest}

    def _limits_for(self, entry: Entry) -> Criteria:
        """Those of imported trials say nothing of our own."""
        own = self._log.experiments[entry.experiment].source == LIVE
        return {} if own and not self._declared else self.limits

    def _meets(self, entry: Entry, limits: Criteria) -> bool:
        """A criterion that a trial of its experiment went past is not what ended this one."""
        return entry.reports.meets(
            {k: at for k, at in limits.items() if (entry.experiment, k) not in self._ignored}
        )

    def _note_length(self, entry: Entry, length: float, *, complete: bool) -> None:
        key = entry.experiment if self._log.experiments[entry.experiment].source == LIVE else None
        before = self._furthest.get(key), self._complete.get(key)
        self._furthest[key] = max(self._furthest.get(key, 0.0), length, entry.reports.passed(ITERATION))
        if complete:
            self._complete[key] = _pooled(self._complete.get(key), (length, length, 1))
        if before != (self._furthest[key], self._complete.get(key)):
            self.outgrown = self._find_outgrown()

    def _find_outgrown(self) -> set[int | None]:
        found: set[int | None] = set()
        if isinstance(self._log.present.full_length, str):
            return found
        pool, members = self._complete.get(None), list[int | None]([None])
        for index in sorted(key for key in self._furthest if key is not None):
            if pool and pool[2] > 1 and pool[0] == pool[1] < self._furthest[index]:
                found.update(members)
                pool, members = None, []
            members.append(index)
            pool = _pooled(pool, self._complete[index]) if index in self._complete else pool
        return found


def _before_last(reports: Reports, key: str) -> float:
    """The highest entry before the last report. Iterations were counted even if they were not passed on."""
    if key == ITERATION and (length := reports.reached(key)) is not None:
        return length - 1
    before = reports.marks.get(key, (None, None))[0]
    return -math.inf if before is None else before


def _frozen(limits: Criteria) -> Hashable:
    return frozenset(limits.items())


def _pooled(a: tuple[float, float, int] | None, b: tuple[float, float, int]) -> tuple[float, float, int]:
    return b if a is None else (min(a[0], b[0]), max(a[1], b[1]), 2)
