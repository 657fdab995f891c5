"""Warnings to the user, each given once however many trials would repeat it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

from cgp_ray.certificate.words import notes
from cgp_ray.space.lookalikes import lookalikes
from cgp_ray.space.paths import ABSENT
from cgp_ray.space.search_space import SearchSpace, where
from cgp_ray.study.door.readings import entry
from cgp_ray.study.search import Search, Verdict
from searchers.claim import PROVEN
from searchers.evidence.trials import CHANGED, CUT_OFF

_MOST_LOOKALIKES = 10


class Advice:
    def __init__(self) -> None:
        self._said: set[str] = set()

    def on_space(self, space: SearchSpace) -> None:
        for each in lookalikes(space)[:_MOST_LOOKALIKES]:
            self._once(f"lookalike {each.path}", notes.lookalike_warning(each))
        if space.core.size == 1:
            self._once("nothing", notes.NOTHING_TO_SEARCH)
        if space.sampled_later:
            self._once("sample_from", notes.sample_from_warning(map(where, space.sampled_later)))

    def on_other_objective(self, changed: list[str]) -> None:
        if changed:
            self._once(f"changed {changed}", notes.other_objective_warning(changed))

    def on_replaced(self, path: object, count: int) -> None:
        if count:
            self._once(
                f"replaced by {path}",
                f"{path} lacks {count} of the results that were added to this searcher, and replaces them. "
                "To keep them, add them again, after the restore.",
            )

    def on_fault(self, what: str, fault: str | None) -> None:
        if fault:
            self._once(f"fault {fault.partition(',')[0]}", f"{what} is {fault}. It is not evidence.")

    def on_verdict(self, search: Search, verdict: Verdict, result: Mapping[str, Any] | None) -> None:
        metric = search.problem.metric
        self.on_fault(f"A trial's {metric!r}", verdict.fault)
        if verdict.outcome == CUT_OFF:
            self.on_cut_off(search, verdict.provenance.length)
        elif verdict.outcome == CHANGED:
            self._once("changed", notes.CHANGED_WARNING)
        elif verdict.outcome == "missing" and result and not search.evidence.n_results:
            keys = [key for key in result if not str(key).startswith("config")]
            self._once("missing", f"A trial gave no value for {metric!r}. It reported {keys!r:.300}.")

    def on_criteria(self, criteria: Mapping[str, float], result: Mapping[str, Any]) -> None:
        if absent := [key for key in criteria if entry(result, key) is ABSENT]:
            has = f"{list(result)!r:.300}"
            self._once("criteria", f"trials= names {absent[0]!r}, but a report has only {has}.")

    def on_aim(self, search: Search) -> None:
        declared = search.evidence.assumptions
        capped = declared.slope or declared.value_range or search.evidence.space.size < math.inf
        if search.optimizer.aim == PROVEN and not capped:
            self._once("unprovable", notes.UNPROVABLE_WARNING)

    def on_results(self, search: Search, basis: str) -> None:
        if "refuted" not in self._said and (found := search.optimizer.certifier.contradiction(basis)):
            self._once("refuted", notes.refutation(found, search.problem, search.evidence.points))

    def expect_cuts(self) -> None:
        """Our scheduler says which trials it cuts, so there is no guess to warn of."""
        self._said.add("cut off")

    def on_cut_off(self, search: Search, length: float | None) -> None:
        full_length = search.problem.settings.full_length
        if full_length is None:
            self._once("cut off", notes.CUT_OFF_WARNING)
        elif length is not None and _none_gets_there(search):
            self._once(
                "too short",
                f"No trial has reached full_length={full_length!r} yet, so none counts; the last ended at "
                f"training_iteration {length:g}. full_length counts the reports of a complete trial.",
            )

    def _once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warnings.warn(message, stacklevel=4)


def _none_gets_there(search: Search) -> bool:
    """Whether trials keep ending short. A scheduler cuts some before the first, longer ones have finished."""
    evidence = search.evidence
    if evidence.n_results or evidence.outcomes[CUT_OFF] < 3:
        return False
    ended = [trial.ended for trial in evidence.trials if trial.outcome == CUT_OFF and trial.ended]
    return all(evidence.trials[number].started > min(ended) for number in evidence.running)
