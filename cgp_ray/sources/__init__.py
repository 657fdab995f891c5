"""Reads trials that ran elsewhere."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cgp_ray import tune_internals
from cgp_ray.study import warm_start
from cgp_ray.study.warm_start import Given

RELATED = "they were added with related=True"


def given(
    trials: Any, metric: str, *, related: bool = False, defaults: Mapping[Any, Any] | None = None
) -> list[Given]:
    found = [warm_start.from_trial(each, metric) for each in tune_internals.earlier_trials(trials)]
    found = [replace(each, config={**(defaults or {}), **each.config}) for each in found]
    why = RELATED if related else None
    return [replace(each, experiment=replace(each.experiment, related=why)) for each in found]
