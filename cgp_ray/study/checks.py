"""Trials that must be run before a stop may rest on the claim that is about to be made."""

from __future__ import annotations

from collections import Counter

from cgp_ray.record.log import LIVE
from cgp_ray.record.target import Ending, Target
from cgp_ray.study.pruning import Pruner
from cgp_ray.study.trials import Request, Search
from searchers.claim import MODEL, Claim
from searchers.evidence.trials import ABANDONED, CUT_OFF, OK, RUNNING

CONFIRMATION = "confirmation"  # a role: a run of the recommended config, whose results were all imported
_ATTEMPTS = 3  # at one check, if its trials fail or another scheduler cuts them


class Checks:
    """All here follows from the search's log, so nothing needs saving."""

    def __init__(self, pruner: Pruner) -> None:
        self._pruner = pruner
        self._known: tuple[object, tuple[bool, Request | None]] | None = None

    def ending(self, search: Search, target: Target) -> Ending | None:
        """How the run ends now, if ``target`` is met and no check is owed."""
        return None if self._state(search, target)[0] else search.check(target)

    def owed(self, search: Search, target: Target) -> Request | None:
        """The next trial that stands between a gap within ``target`` and a stop."""
        return self._state(search, target)[1]

    def _state(self, search: Search, target: Target) -> tuple[bool, Request | None]:
        """Whether a stop is held back, and the trial to start for it. Tune asks many times a second."""
        ending = search.check(target)
        if ending is None or ending.basis != MODEL:
            return False, None
        if search.labels.staleness.in_doubt:  # the next results will tell whether imported ones are stale
            return True, None
        key = (search.evidence, search.evidence.clock, target)
        if self._known is None or self._known[0] != key:
            self._known = key, _confirmation(search, search.optimizer.claim(MODEL))
        return self._known[1]


def _confirmation(search: Search, claim: Claim) -> tuple[bool, Request | None]:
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
        return True, Request(evidence.points[claim.row].copy(), CONFIRMATION)
    return not (ends[CUT_OFF] and any(each.outcome == OK for each in own)), None
