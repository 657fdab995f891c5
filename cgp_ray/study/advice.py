"""Warnings to the user, each given once however many trials would repeat it."""

from __future__ import annotations

import math
import warnings

from cgp_ray.certificate.words import notes as wording
from cgp_ray.space.search_space import SearchSpace, where
from cgp_ray.study.search import Study
from searchers.claim import PROVEN


class Advice:
    def __init__(self) -> None:
        self._said: set[str] = set()

    def on_space(self, space: SearchSpace) -> None:
        if space.sampled_later:
            self._once("sample_from", wording.sample_from_warning(map(where, space.sampled_later)))

    def on_constants(self, changed: list[str]) -> None:
        if changed:
            self._once("constants", wording.changed_constants_warning(changed))

    def on_aim(self, study: Study) -> None:
        declared = study.evidence.assumptions
        capped = declared.slope or declared.value_range or study.evidence.space.size < math.inf
        if study.optimizer.aim == PROVEN and not capped:
            self._once("unprovable", wording.UNPROVABLE_WARNING)

    def on_results(self, study: Study, basis: str) -> None:
        if "refuted" not in self._said and (found := study.optimizer.certifier.contradiction(basis)):
            self._once("refuted", wording.refutation(found, study.problem, study.evidence.points))

    def on_cut_off(self, study: Study, length: float | None) -> None:
        full_length = study.problem.settings.full_length
        if full_length is None:
            self._once("cut off", wording.CUT_OFF_WARNING)
        elif length is not None and study.evidence.n_results == 0 and len(study.evidence.setbacks) >= 3:
            self._once(
                "too short",
                f"No trial has reached full_length={full_length} yet, so none is evidence; the last ended at "
                f"training_iteration {length:g}. full_length counts the reports of a complete trial.",
            )

    def _once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warnings.warn(message, stacklevel=4)
