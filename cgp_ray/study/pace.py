"""How many more trials a budget of trials or of time leaves room for."""

from __future__ import annotations

import math
import time

from cgp_ray.record.reports import SECONDS
from cgp_ray.study.stopping import Run
from cgp_ray.study.trials import Search

_RECENT = 200  # trials


class Pace:
    """Times the trials from this process's first, so that a pause before a resume is left out."""

    def __init__(self) -> None:
        self._start: tuple[Run, float, int] | None = None

    def trials_left(self, search: Search, run: Run) -> float:
        """Those that can still start and run to their end. Infinite while no limit is known."""
        left = math.inf if run.budget is None or run.out_of_trials else run.budget - run.suggested
        if run.seconds is None:
            return left
        evidence, now = search.evidence, time.monotonic()
        if self._start is None or self._start[0] is not run:
            self._start = run, now, evidence.n_ended
        _, since, before = self._start
        if evidence.n_ended <= before or now <= since:
            return left
        rate = (evidence.n_ended - before) / (now - since) * _share_of_a_whole_trial(search)
        return min(left, max((rate * (run.began + run.seconds - now)) // 1 - len(evidence.running), 0.0))


def _seconds(search: Search, *, complete: bool) -> list[float]:
    pairs = zip(search.evidence.trials[-_RECENT:], search.log.trials[-_RECENT:], strict=True)
    times = (
        entry.reports.reached(SECONDS)
        for trial, entry in pairs
        if entry.end and (trial.value is not None or not complete)
    )
    return [each for each in times if each and each > 0]


def _share_of_a_whole_trial(search: Search) -> float:
    """A repeat is never cut, so it takes longer than the average trial."""
    every, whole = _seconds(search, complete=False), _seconds(search, complete=True)
    return min(sum(every) / len(every) / (sum(whole) / len(whole)), 1.0) if whole else 1.0
