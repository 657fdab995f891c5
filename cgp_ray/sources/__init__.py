"""Reads trials that ran elsewhere."""

from __future__ import annotations

from typing import Any

from cgp_ray import tune_internals
from cgp_ray.study import warm_start
from cgp_ray.study.warm_start import Given


def given(trials: Any, metric: str) -> list[Given]:
    return [warm_start.from_trial(each, metric) for each in tune_internals.earlier_trials(trials)]
