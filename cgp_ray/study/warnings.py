"""Warnings to the user, each given once however many trials would repeat it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence

from cgp_ray.certificate.words import notes, trials
from cgp_ray.certificate.words.tradeoffs import refutation
from cgp_ray.record.lengths import UNIT
from cgp_ray.record.reports import ATTEMPT, steps
from cgp_ray.record.results import LOST_REPORTS, TRAILING_NAN, has_nan_between
from cgp_ray.space.lookalikes import lookalikes
from cgp_ray.space.paths import ABSENT
from cgp_ray.space.search_space import SearchSpace, where
from cgp_ray.study.metrics import Result, entry
from cgp_ray.study.trials import Search
from searchers.claim import PROVEN
from searchers.evidence.provenance import GIVEN
from searchers.evidence.trials import CHANGED, CUT_OFF, OK, Trial

_MOST_LOOKALIKES = 10


class Warnings:
    def __init__(self) -> None:
        self._said: set[str] = set()

    def once(self, message: str, topic: str | None = None) -> None:
        if (topic := topic or message) not in self._said:
            self._said.add(topic)
            warnings.warn(message, stacklevel=5)

    def on_space(self, space: SearchSpace) -> None:
        for each in lookalikes(space)[:_MOST_LOOKALIKES]:
            self.once(notes.lookalike_warning(each), f"lookalike {each.path}")
        if space.core.size == 1:
            self.once(notes.NOTHING_TO_SEARCH)
        if space.sampled_later:
            self.once(notes.sample_from_warning(map(where, space.sampled_later)))

    def on_fault(self, what: str, fault: str | None) -> None:
        if fault:
            self.once(f"{what} is {fault}. It is not used.", f"fault {fault.partition(',')[0]}")

    def on_import(self, search: Search, added: Sequence[Trial], count: int, metric: str) -> None:
        """``added`` are those of ``count`` trials from Tune's tables that are new and in the space."""
        ends = [each.end for each in search.log.trials[len(search.log.trials) - len(added) :]]
        short = sum(each.outcome == CUT_OFF != end for each, end in zip(added, ends, strict=True))
        if added and all(each.value is None for each in added):
            self.once(f"None of the {len(added)} trials ran to its end with a finite {metric!r}.")
        elif short and search.problem.settings.full_length is None:
            self.once(
                f"{short} of the {count} trials are shorter than the longest, and may have been stopped "
                "from outside, so they count as cut off. If they are complete, use "
                "CGPSearcher(full_length=1)."
            )

    def on_end(self, search: Search, trial_id: str, result: Result | None, basis: str) -> None:
        trial, reports = search.evidence.trials[search.number(trial_id)], search.entry(trial_id).reports
        why, clock = trial.provenance.unconfirmed, search.log.present.time_attr
        if trial.outcome == CUT_OFF:
            self._on_cut_off(search, trial.provenance.length)
        elif trial.outcome == CHANGED:
            self.once(trials.CHANGED_WARNING)
        elif trial.outcome == "missing" and result and not search.evidence.n_results:
            keys = [key for key in result if not str(key).startswith("config")]
            self.once(
                f"A trial gave no value for {search.problem.metric!r}. It reported {keys!r:.300}.", "missing"
            )
        elif trial.outcome == "not_finite" and has_nan_between(reports.column(search.problem.metric)):
            self.once(trials.NAN_WARNING)
        elif (
            why
            and not trial.provenance.foreign
            and (basis == PROVEN or why in (UNIT, TRAILING_NAN, LOST_REPORTS))
        ):
            self.once(f"A result supports no proof. {trials.unconfirmed(why)}")
        if ATTEMPT not in reports.columns and min(steps(reports.column(clock)), default=0) < 0:
            self.once(trials.clock_warning(clock))

    def on_criteria(self, criteria: Mapping[str, float], result: Result) -> None:
        if absent := [key for key in criteria if entry(result, key) is ABSENT]:
            self.once(
                f"trials= names {absent[0]!r}, but a report has only {list(result)!r:.300}.", "criteria"
            )

    def on_basis(self, search: Search) -> None:
        declared = search.evidence.assumptions
        capped = declared.slope or declared.value_range or search.evidence.space.size < math.inf
        if search.optimizer.aim == PROVEN and not capped:
            self.once(notes.UNPROVABLE_WARNING)

    def on_results(self, search: Search, basis: str) -> None:
        if "refuted" not in self._said and search.optimizer.certifier.contradiction(basis):
            self.once(refutation(search.problem, search.optimizer.certifier, basis), "refuted")

    def on_relabelled(self, search: Search) -> None:
        while search.relabelled:
            trial = search.relabelled.pop()
            if trial.provenance.foreign and (trial.value is not None or trial.forecast):
                self.once(trials.other_objective_warning(trial.provenance.foreign))
            elif trial.outcome == CUT_OFF and trial.provenance.origin != GIVEN:
                self._on_cut_off(search, None)

    def expect_cuts(self) -> None:
        """Our scheduler says which trials it cuts, so there is no guess to warn of."""
        self._said.add(trials.CUT_OFF_WARNING)

    def _on_cut_off(self, search: Search, length: float | None) -> None:
        full_length = search.problem.settings.full_length
        if full_length is None:
            self.once(trials.CUT_OFF_WARNING)
        elif length is not None and _none_gets_there(search):
            self.once(
                f"No trial has reached full_length={full_length!r} yet, so none counts; the last ended at "
                f"training_iteration {length:g}. full_length counts the reports of a complete trial.",
                "too short",
            )


def never_reported(search: Search, trial_id: str, result: Result | None) -> str | None:
    """The error for a metric that a complete trial within the limits lacks, like every trial before it."""
    trial, problem = search.evidence.trials[search.number(trial_id)], search.problem
    values = {each.metric: each.value for each in trial.provenance.others if each.value is not None}
    over = any(not each.allows(values[each.metric]) for each in problem.constraints if each.metric in values)
    if over or not (trial.outcome == OK or (trial.outcome == "missing" and values)):
        return None
    for metric in (problem.metric, *problem.settings.others):
        known = (metric == problem.metric and search.evidence.n_results) or metric in values
        known = known or entry(result, metric) is not ABSENT
        if not (known or any(metric in each.reports.marks for each in search.log.trials)):
            keys = [key for key in result or () if not str(key).startswith("config")]
            argument = "metric" if metric in problem.objectives else "outcome_constraints"
            return (
                f"{argument} names {metric!r}, but a complete trial never reported it. Its last report has "
                f"{keys!r:.400}. Report it, or correct the name."
            )
    return None


def _none_gets_there(search: Search) -> bool:
    """Whether trials keep ending short. A scheduler cuts some before the first, longer ones have finished."""
    evidence = search.evidence
    if evidence.n_results or evidence.outcomes[CUT_OFF] < 3:
        return False
    ended = [trial.ended for trial in evidence.trials if trial.outcome == CUT_OFF and trial.ended]
    return all(evidence.trials[number].started > min(ended) for number in evidence.running)
