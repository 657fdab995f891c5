"""How far the trials of a log got, which can show that one of them was cut off."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

from cgp_ray.record.log import LIVE, RETURNED, STOPPED, TOLD, Criteria, Entry, Log
from cgp_ray.record.reports import ITERATION

_Spread = tuple[float, float, int]  # of some complete trials: the shortest, the longest, and a count up to 2


class Distances:
    """Keeps only maxima, minima and sets, so the order in which it sees the trials cannot matter.

    Attributes:
        declared: whether Tune or a stopper has said what ends a trial now.
        restarts: whether the scheduler's clock starts again within a trial, as at each fold.
    """

    def __init__(self, log: Log, alike: Mapping[int, bool]) -> None:
        """``alike`` says of each experiment whether it has the present constants."""
        self._log, self._alike = log, alike
        self.declared = log.present.criteria is not None or bool(log.present.trials)
        self.restarts = False
        self._limits = log.present.limits
        self._imported_limits: Criteria | None = None
        self._own_furthest = 0.0
        self._ignored: set[tuple[int, str]] = set()  # by experiment, the criteria that did not stop a trial
        self._passed: dict[tuple[Hashable, str], float] = {}  # by a group of trials, and a clock
        self._ended_at: set[tuple[Hashable, float]] = set()
        # By experiment, where ``None`` stands for all that were imported.
        self._furthest: dict[int | None, float] = {}
        self._complete: dict[int | None, _Spread] = {}
        self._outgrown: set[int | None] = set()

    def see(self, entry: Entry, *, has_result: bool) -> tuple[bool, bool]:
        """Take account of an entry as it is now; one that has ended, only once.

        Returns:
            Whether a comparison with other trials may now end otherwise, and whether anything else may.
        """
        then, reports, before = self._log.experiments[entry.experiment], entry.reports, self._state()
        self._ignored |= {
            (entry.experiment, k) for k, at in then.limits.items() if reports.before_last(k) >= at
        }
        if (length := reports.reached(ITERATION)) is None:
            return False, before != self._state()
        further, furthest = False, max(length, reports.passed(ITERATION))
        groups = [self._group(entry), *([_frozen(then.limits)] if self._alike[entry.experiment] else [])]
        for clock in {ITERATION, self._log.present.unit or ITERATION, then.unit or ITERATION}:
            for group in groups:
                if (passed := reports.passed(clock)) > self._passed.get((group, clock), -math.inf):
                    self._passed[group, clock], further = passed, True
        if entry.end in (RETURNED, STOPPED) and (groups[0], length) not in self._ended_at:
            self._ended_at.add((groups[0], length))
            further = True
        self.restarts = self.restarts or reports.starts_again(then.time_attr)
        if not self.declared and entry.row is not None:
            self._infer_limits(entry, furthest)
        if self._alike[entry.experiment]:
            self._note_length(
                entry, furthest, length if has_result and entry.end in (RETURNED, TOLD) else None
            )
        return further, before != self._state()

    def limits_for(self, entry: Entry) -> Criteria:
        """The present criteria. Before any are declared, imported trials are held to those that all had."""
        return self._limits if self.declared or self._own(entry) is None else {}

    def meets(self, entry: Entry, limits: Criteria) -> bool:
        """A criterion that a trial of its experiment went past is not what ended this one."""
        enforced = {key: at for key, at in limits.items() if (entry.experiment, key) not in self._ignored}
        return entry.reports.meets(enforced)

    def is_outrun(self, entry: Entry, clock: str) -> bool:
        """Whether a trial was allowed to go on from where this one ended, or from further."""
        if (at := entry.reports.reached(clock)) is None:
            return False
        then = self._log.experiments[entry.experiment]
        groups = (self._group(entry), _frozen(then.limits), _frozen(self._limits))
        passed = max(self._passed.get((group, clock), -math.inf) for group in groups)
        return passed > at or passed == at > entry.reports.passed(clock)

    def matches_a_done_trial(self, entry: Entry) -> bool:
        """Whether a trial of its experiment is marked done at its length."""
        return (self._group(entry), entry.reports.reached(ITERATION)) in self._ended_at

    def is_outgrown(self, entry: Entry) -> bool:
        """Whether the results up to its experiment were all of one length, which a later one went beyond."""
        return self._own(entry) in self._outgrown

    def _state(self) -> object:
        return self._limits, self._outgrown, self.restarts, len(self._ignored)

    def _own(self, entry: Entry) -> int | None:
        return entry.experiment if self._log.experiments[entry.experiment].source == LIVE else None

    def _group(self, entry: Entry) -> Hashable:
        """Its experiment. The trials of an imported one may differ in their constants."""
        return (
            (self._log.experiments[entry.experiment].name,) if self._own(entry) is None else entry.experiment
        )

    def _infer_limits(self, entry: Entry, furthest: float) -> None:
        if self._own(entry) is None:
            theirs = self._log.experiments[entry.experiment].limits
            ours = theirs if self._imported_limits is None else self._imported_limits
            self._imported_limits = {key: max(ours[key], at) for key, at in theirs.items() if key in ours}
        else:
            self._own_furthest = max(self._own_furthest, furthest)
        found = (self._imported_limits or {}).items()
        self._limits = {key: at for key, at in found if key != ITERATION or at >= self._own_furthest}

    def _note_length(self, entry: Entry, furthest: float, complete: float | None) -> None:
        key = self._own(entry)
        before = self._furthest.get(key), self._complete.get(key)
        self._furthest[key] = max(self._furthest.get(key, 0.0), furthest)
        if complete is not None:
            self._complete[key] = _pooled(self._complete.get(key), (complete, complete, 1))
        varies = isinstance(self._log.present.full_length, str)
        if varies or before == (self._furthest[key], self._complete.get(key)):
            return
        self._outgrown, pool, members = set(), self._complete.get(None), list[int | None]([None])
        for index in sorted(each for each in self._furthest if each is not None):
            if pool and pool[2] > 1 and pool[0] == pool[1] < self._furthest[index]:
                self._outgrown.update(members)
                pool, members = None, []
            members.append(index)
            pool = _pooled(pool, self._complete[index]) if index in self._complete else pool


def _frozen(limits: Criteria) -> Hashable:
    return frozenset(limits.items())


def _pooled(a: _Spread | None, b: _Spread) -> _Spread:
    return b if a is None else (min(a[0], b[0]), max(a[1], b[1]), 2)
