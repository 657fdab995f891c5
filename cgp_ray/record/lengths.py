"""Whether a trial ran to its end.

It is known to have done so only if its trainable ended it, or it reached a declared length in that length's
own unit. Tune reports a trial that something else stopped in just the same way, so any other is
*unconfirmed*: it may guide the model, until another trial goes further and shows that it was cut off.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from cgp_ray.record.distances import Distances
from cgp_ray.record.log import (
    IMPORTED,
    INTERRUPTED,
    LIVE,
    PLATEAU,
    POINTS,
    RETURNED,
    STOPPED,
    TOLD,
    Entry,
    Experiment,
    Log,
)
from cgp_ray.record.objective import in_force
from cgp_ray.record.reports import ITERATION
from searchers.evidence.trials import ABANDONED, CUT_OFF

# Why a trial is not known to have run to its end. ``STOPPED`` and ``PLATEAU`` are reasons too.
UNIT, UNRECORDED = "unit", "unrecorded"
# What makes it one of another objective.
LENGTH, LIMITS = "the length of a trial", "what ends a trial"

Clocks = dict[str, float]  # how far a trial got, by each unit that ``full_length`` may be in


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
    """Judges a trial against what is declared, and against how far the ``others`` got."""

    def __init__(self, log: Log, others: Distances) -> None:
        self._log, self._others = log, others

    def judge(self, entry: Entry, full: float | None) -> Length:
        """``full`` is the trial's ``full_length``, if there is one."""
        then, now = self._log.experiments[entry.experiment], self._log.present
        units = (ITERATION, now.unit or then.unit or ITERATION)
        clocks = {key: at for key in units if (at := entry.reports.reached(key)) is not None}
        if not clocks and then.full_length is not None and self._is_resized(then):
            return Length(changed=LENGTH)
        complete = Length(unconfirmed=None if self._shows_enough(entry, clocks) else UNRECORDED)
        if then.source == POINTS:
            return complete
        reached = [key for key, at in clocks.items() if full is not None and at >= full]
        found = (
            self._of_another_length(entry, full, clocks, reached)
            or self._by_declarations(entry, full, clocks, reached, complete)
            or self._by_comparison(entry, reached, complete)
        )
        return replace(found, changed=LENGTH) if self._others.is_outgrown(entry) else found

    def is_stale(self, entry: Entry) -> bool:
        """Whether it ran toward another length, so that a forecast of its result is of that one."""
        then, others = self._log.experiments[entry.experiment], self._others
        changed = (
            self._is_resized(then) or then.limits != others.limits_for(entry) or others.is_outgrown(entry)
        )
        return then.source == LIVE and changed

    def _is_resized(self, then: Experiment) -> bool:
        return self._log.present.full_length not in (None, then.full_length)

    def _shows_enough(self, entry: Entry, clocks: Clocks) -> bool:
        """Whether its reports hold what is measured by each declaration that has changed since it ran."""
        before, now = in_force(self._log, entry.experiment).limits, self._others.limits_for(entry)
        unseen = [key for key in {*before, *now} if self._others.declared and not entry.reports.traces(key)]
        same = self._log.experiments[entry.experiment].full_length == self._log.present.full_length
        measured = bool(clocks) and (ITERATION not in clocks or entry.reports.traces(ITERATION))
        return (same or measured) and all(before.get(key) == now.get(key) for key in unseen)

    def _of_another_length(
        self, entry: Entry, full: float | None, clocks: Clocks, reached: list[str]
    ) -> Length | None:
        """If it is short of ``full_length``, or would have been stopped sooner under what is declared now."""
        then, reports = self._log.experiments[entry.experiment], entry.reports
        new = {key: at for key, at in self._others.limits_for(entry).items() if then.limits.get(key) != at}
        if any(reports.before_last(key) >= at for key, at in new.items()):
            return Length(changed=LENGTH if ITERATION in new else LIMITS)
        if full is None or not clocks or self._others.meets(entry, self._log.present.trials):
            return None
        if not reached:
            return Length(CUT_OFF, LENGTH if self._is_resized(then) and then.source == LIVE else None)
        # A trainable may add a closing report, unless it was complete without that under another length.
        closes = entry.end in (RETURNED, TOLD) and not then.full_length
        shortest = min(reports.before_last(k) if closes and reports.traces(k) else clocks[k] for k in reached)
        return Length(changed=LENGTH) if self._is_resized(then) and 1 < full < shortest else None

    def _by_declarations(
        self, entry: Entry, full: float | None, clocks: Clocks, reached: list[str], complete: Length
    ) -> Length | None:
        """If its trainable or a declared length ended it."""
        then, others = self._log.experiments[entry.experiment], self._others
        limits = others.limits_for(entry)
        if entry.end == RETURNED or others.meets(entry, limits):
            return complete
        met = [key for key, at in then.limits.items() if others.meets(entry, {key: at})]
        changed = LENGTH if ITERATION in met else LIMITS
        if any(key in limits for key in met):  # so that limit has been raised
            return Length(CUT_OFF if then.source == LIVE else None, changed)
        # ``full_length`` may be in either of two units. A clock that lags the count of reports has several
        # reports at each reading, so reaching one does not show which of them was the last.
        in_step = not others.restarts and min(clocks.values(), default=0) >= clocks.get(ITERATION, 0)
        if reached and (full == 1 or (len(reached) == len(clocks) and in_step)):
            return complete
        return Length(changed=changed) if met else None

    def _by_comparison(self, entry: Entry, reached: list[str], complete: Length) -> Length:
        """A trial that nothing shows to be complete. It is cut off if another went further."""
        if entry.end == PLATEAU:
            return Length(unconfirmed=PLATEAU)
        then, others = self._log.experiments[entry.experiment], self._others
        killed = then.source == IMPORTED and entry.end == INTERRUPTED
        if others.is_outrun(entry, reached[0] if len(reached) == 1 else ITERATION):
            return Length(ABANDONED if killed else CUT_OFF)
        if killed and others.matches_a_done_trial(entry):  # a stored table may not show that a trial was done
            return Length(unconfirmed=STOPPED, provisional=True)
        if killed:
            began = (entry.reports.reached(ITERATION) or 0) > 1
            return Length(None if began else ABANDONED, LIMITS, provisional=True)
        limits = others.limits_for(entry)
        is_short = not reached and any(key != then.metric and key in entry.reports.marks for key in limits)
        if entry.end == TOLD and not (is_short or reached):
            return replace(complete, provisional=True)
        if entry.end != TOLD and others.declared and (then.source == IMPORTED or then.limits != limits):
            return Length(CUT_OFF if is_short and then.source == LIVE else None, LIMITS, provisional=True)
        if entry.end == INTERRUPTED and is_short:
            return Length(CUT_OFF)
        return Length(unconfirmed=UNIT if reached else STOPPED, provisional=True)
