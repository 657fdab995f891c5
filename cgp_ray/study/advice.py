"""Warnings to the user, each given once however many trials would repeat it."""

from __future__ import annotations

import math
import warnings

from cgp_ray.certificate.words import notes
from cgp_ray.space.search_space import SearchSpace, where
from cgp_ray.study.search import Search
from searchers.claim import PROVEN


class Advice:
    def __init__(self) -> None:
        self._said: set[str] = set()

    def on_space(self, space: SearchSpace) -> None:
        if space.sampled_later:
            self._once("sample_from", notes.sample_from_warning(map(where, space.sampled_later)))

    def on_constants(self, changed: list[str]) -> None:
        if changed:
            self._once("constants", notes.changed_constants_warning(changed))

    def on_aim(self, search: Search) -> None:
        declared = search.evidence.assumptions
        capped = declared.slope or declared.value_range or search.evidence.space.size < math.inf
        if search.optimizer.aim == PROVEN and not capped:
            self._once("unprovable", notes.UNPROVABLE_WARNING)

    def on_results(self, search: Search, basis: str) -> None:
        if "refuted" not in self._said and (found := search.optimizer.certifier.contradiction(basis)):
            self._once("refuted", notes.refutation(found, search.problem, search.evidence.points))

    def on_cut_off(self, search: Search, length: float | None) -> None:
        full_length = search.problem.settings.full_length
        if full_length is None:
            self._once("cut off", notes.CUT_OFF_WARNING)
        elif length is not None and search.evidence.n_results == 0 and len(search.evidence.setbacks) >= 3:
            self._once(
                "too short",
                f"No trial has reached full_length={full_length} yet, so none is evidence; the last ended at "
                f"training_iteration {length:g}. full_length counts the reports of a complete trial.",
            )

    def _once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warnings.warn(message, stacklevel=4)
