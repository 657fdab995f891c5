"""Trials that must be run before a stop may rest on the claim that is about to be made."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from cgp_ray.record.log import AUDIT, LIVE
from cgp_ray.record.target import Ending, Target
from cgp_ray.study.pruning import Audit, Pruner, cut_curve, epsilon_of
from cgp_ray.study.trials import Request, Search
from searchers.claim import MODEL, Claim
from searchers.curves.challengers import strongest_challenger
from searchers.evidence.trials import ABANDONED, CUT_OFF, OK, RUNNING

CONFIRMATION = "confirmation"  # a role: a run of the recommended config, whose results were all imported
_ATTEMPTS = 3  # at one check, if its trials fail or another scheduler cuts them
_AUDITS = 3  # in a row that must bear the cuts out
_SURPRISE = 2.0  # a result this many standard deviations above its forecast does not
_FEWEST_RESULTS = 24  # with fewer, the results alone are a poor guide to what needs an audit
_NEAR = 2.0  # audits begin once the gap is within this many times its target

_State = tuple[bool, int | None]  # whether a stop is held back, and the row to confirm for it


class _Audits(NamedTuple):
    """How many are ``running``, ``candidates`` if more are needed, and rows ``tried`` to no result."""

    running: int
    candidates: list[int]
    tried: list[int]


class Checks:
    """All here follows from the search's log, so nothing needs saving."""

    def __init__(self, pruner: Pruner) -> None:
        self._pruner = pruner
        self._known: tuple[object, _State] | None = None

    def ending(self, search: Search, target: Target) -> Ending | None:
        """How the run ends now, if ``target`` is met and no check is owed."""
        return None if self._state(search, target)[0] else search.check(target)

    def owed(self, search: Search, target: Target) -> Request | None:
        """The next trial that a stop needs. Audits begin a little sooner, so that no worker waits on them."""
        row = self._state(search, target)[1]
        if row is not None:
            return Request(search.evidence.points[row].copy(), CONFIRMATION)
        evidence, optimizer = search.evidence, search.optimizer
        if optimizer.aim != MODEL or not evidence.n_results or not evidence.outcomes[CUT_OFF]:
            return None
        epsilon = epsilon_of(search, target.tolerance)
        due = next((each for each in self._audits(search) if each.candidates), None)
        single = not search.problem.settings.objectives
        if due is None or not (search.check(target) or (single and optimizer.meets(_NEAR * epsilon, MODEL))):
            return None
        row = strongest_challenger(optimizer.certifier, due.candidates, due.tried, epsilon)
        return Request(evidence.points[row].copy(), AUDIT)

    def _state(self, search: Search, target: Target) -> _State:
        """Tune asks many times a second."""
        ending = search.check(target)
        if ending is None or ending.basis != MODEL:
            return False, None
        if search.labels.staleness.in_doubt:  # the next results will tell whether imported ones are stale
            return True, None
        key = (search.evidence, search.evidence.clock, target)
        if self._known is None or self._known[0] != key:
            held, row = _confirmation(search, search.optimizer.claim(MODEL))
            held = held or any(each.running or each.candidates for each in self._audits(search))
            self._known = key, (held, row)
        return self._known[1]

    def _audits(self, search: Search) -> list[_Audits]:
        done = self._pruner.audits(search)
        return [_audits(search, done, diverged=each) for each in (True, False)]


def _audits(search: Search, audits: list[Audit], *, diverged: bool) -> _Audits:
    """Cuts rest on forecasts or, if ``diverged``, on NaN being final. Each kind is tested by whole runs.

    An audit that fails, or that another scheduler cuts, counts too. Otherwise there might never be a stop.
    """
    trials = search.evidence.trials

    def is_of_kind(cut: int) -> bool:
        curve = cut_curve(search, cut)
        return diverged == bool(curve and curve.has_lapsed)

    audits = [each for each in audits if trials[each.number].outcome != ABANDONED]
    ends: Counter[str] = Counter()
    passed = 0
    for number, cut, error in audits:
        if is_of_kind(cut):
            ends[outcome := trials[number].outcome] += 1
            refutes = outcome == OK if diverged else (error or 0.0) > _SURPRISE
            passed = 0 if refutes else passed + 1
    running = ends[RUNNING]
    few = search.evidence.n_results + running < _FEWEST_RESULTS
    if passed >= _AUDITS and (diverged or not few or ends.total() - ends[OK] - running >= _ATTEMPTS):
        return _Audits(running, [], [])
    own = [(number, trial) for number, trial in enumerate(trials) if not trial.provenance.foreign]
    audited = {trials[each.number].row for each in audits}
    finished = {trial.row for _, trial in own if trial.outcome == OK}
    cut_rows = {trial.row for number, trial in own if trial.outcome == CUT_OFF and is_of_kind(number)}
    return _Audits(running, sorted(cut_rows - audited - finished), sorted(audited - finished))


def _confirmation(search: Search, claim: Claim) -> _State:
    """Imported results may be stale, so the recommended config needs a result from this searcher.

    If it keeps failing, the search goes on. If another scheduler keeps cutting it, any own result will do.
    """
    log, evidence = search.log, search.evidence
    own = [
        trial
        for trial, entry in zip(evidence.trials, log.trials, strict=True)
        if log.experiments[entry.experiment].source == LIVE and not trial.provenance.foreign
    ]
    ends = Counter(each.outcome for each in own if each.row == claim.row and each.outcome != ABANDONED)
    if claim.row is None or ends[OK]:
        return False, None
    if ends[RUNNING]:
        return True, None
    if ends.total() < _ATTEMPTS:
        return True, claim.row
    return not (ends[CUT_OFF] and any(each.outcome == OK for each in own)), None
