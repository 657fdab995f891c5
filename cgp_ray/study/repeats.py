"""Trials that tell configs apart: the baseline from its challenger, and at the end the leaders."""

from __future__ import annotations

import math
from collections import Counter

from cgp_ray.certificate.words import baseline as words
from cgp_ray.record.comparison import FEWEST_RUNS, Comparison
from cgp_ray.record.log import BASELINE, REPEAT
from cgp_ray.record.target import Target
from cgp_ray.study.pace import Pace
from cgp_ray.study.stopping import Run
from cgp_ray.study.trials import Request, Search
from cgp_ray.study.warnings import Warnings
from searchers.claim import MODEL
from searchers.comparison import mean
from searchers.evidence.failures import GIVE_UP
from searchers.evidence.noise import no_noise_seen
from searchers.proposals.repeats import most_informative, ranking
from searchers.threads import one_thread

_LAST, _LAST_WITH_BASELINE, _MOST_LAST = 0.1, 0.3, 24  # the final trials: shares of a budget, and their most
_FIRST, _EVERY = 10, 6  # before those, one trial in so many may go to the comparison, from so many on
_CONFIRMING = 4  # runs on each side, since fewer can agree by chance and make a gain look sure
_FEWEST = 8  # results, before which finding a good config matters more than choosing among them
_STRAGGLERS = 0.25  # the share of the budget that may still be running when the final comparison begins


class Repeats:
    """All here follows from the log and the budget, so nothing needs saving."""

    def __init__(self, warn: Warnings) -> None:
        self._warn, self._pace = warn, Pace()
        self._opened: object = None  # the state in which the baseline was last seen to have a result

    def opening(self, search: Search) -> Request | None:
        """The baseline, until it has a result or keeps failing."""
        baseline, key = search.problem.baseline, (search.evidence, search.log.current)
        if baseline is None or key == self._opened:
            return None
        comparison = search.comparison()
        runs, exact = comparison.baseline, search.evidence.assumptions.noise == 0
        if runs.values and (comparison.asked or exact or not baseline.can_run):
            self._opened = key
        elif not comparison.can_repeat:
            self._warn.once(words.no_result(comparison), "baseline")
        elif not (runs.running and comparison.asked):
            if baseline.why:
                self._warn.once(words.outside(baseline.why))
            return search.baseline_request()
        return None

    def waits(self, search: Search, run: Run) -> bool:
        """Whether to hold the final trials back. With many workers, too few results may be in yet."""
        if search.problem.baseline is None or search.evidence.assumptions.noise == 0 or not search.is_waiting:
            return False
        if run.budget is None or not 0 < run.budget - run.suggested <= _final_trials(search, run.budget):
            return False
        searching = sum(search.log.trials[number].role != REPEAT for number in search.evidence.running)
        return not search.queue and searching > max(_STRAGGLERS * run.budget, 1)

    def wanted(self, search: Search, run: Run, target: Target | None) -> Request | None:
        """The next trial, if it is not for the search."""
        evidence, left = search.evidence, self._pace.trials_left(search, run)
        if (
            search.queue
            or not evidence.n_results
            or evidence.assumptions.noise == 0
            or evidence.space.size == 1
        ):
            return None
        final = left < math.inf and left <= _final_trials(search, run.suggested + left)
        with one_thread():
            final = final and not search.problem.settings.objectives  # a front has no one choice to make
            request = _for_comparison(search, target, final=final) if search.problem.baseline else None
            return request or (_among_leaders(search) if final else None)


def _final_trials(search: Search, budget: float) -> int:
    return min(round(budget * (_LAST_WITH_BASELINE if search.problem.baseline else _LAST)), _MOST_LAST)


def _for_comparison(search: Search, target: Target | None, *, final: bool) -> Request | None:
    """A run of the baseline or of its challenger, whichever has fewer to compare."""
    count, lately = search.evidence.n_trials, {each.role for each in search.log.trials[-2:]}
    holds_up = bool(target and search.leader_meets(target) and not search.check(target))
    due = count >= _FIRST and count % (_EVERY << (count // 128).bit_length()) == 0
    if not (final or due or (holds_up and not lately <= {BASELINE, REPEAT})):
        return None
    comparison = search.comparison()
    if not comparison.baseline.values or comparison.is_exact:
        return None
    row, started = _challenger(search, comparison, urgent=final or holds_up), comparison.baseline.started
    if row is None:
        wanted = 2 if no_noise_seen(search.evidence) else started + 1 if holds_up else 3 if final else 2
    else:
        runs = comparison.runs(row)
        if not final and runs.running >= len(runs.values):
            return None
        wanted = max(FEWEST_RUNS, runs.started - 1)
    if started < wanted and comparison.can_repeat:
        return search.baseline_request()
    return None if row is None else Request(search.evidence.points[row], REPEAT)


def _challenger(search: Search, comparison: Comparison, *, urgent: bool) -> int | None:
    """The leading config other than the baseline, unless it is plain how they compare."""
    optimizer, rows = search.optimizer, ranking(search.optimizer.certifier)
    if optimizer.aim != MODEL and (leader := optimizer.claim(optimizer.aim).row) is not None:
        rows.insert(0, leader)
    if not rows or (rows[0] == comparison.row and not urgent):
        return None
    row = next((r for r in rows if r != comparison.row and not comparison.runs(r).keeps_failing), None)
    if row is None:
        return None
    fewest = min(comparison.runs(row).started - 1, comparison.baseline.started)
    found = comparison.improvement(row)
    if not comparison.holds_its_place:  # no choice hangs on the comparison
        return row if urgent and found is None else None
    if found is not None and (found.high < 0 or (found.low > 0 and (fewest >= _CONFIRMING or not urgent))):
        return None
    behind = mean(comparison.runs(row).values) <= mean(comparison.baseline.values)
    return None if behind and (not urgent or no_noise_seen(search.evidence)) else row


def _among_leaders(search: Search) -> Request | None:
    """Only the model's choice gains by this. A proof, and the paper's rules, have their own repeats."""
    optimizer, evidence = search.optimizer, search.evidence
    if optimizer.aim != MODEL or search.problem.settings.rule == "paper" or evidence.n_results < _FEWEST:
        return None
    if no_noise_seen(evidence):  # one repeat shows whether there is any
        repeated = (evidence.count + evidence.waiting > 1).any()
        row = None if repeated else next(iter(ranking(optimizer.certifier)), None)
    else:
        ours = (each for each in evidence.trials if each.ended and not each.provenance.foreign)
        ends = Counter(each.row for each in ours if each.value is None)
        failing = [row for row, count in ends.items() if count >= max(GIVE_UP, evidence.count[row])]
        row = most_informative(optimizer.certifier, failing)
    return None if row is None else Request(evidence.points[row], REPEAT)
