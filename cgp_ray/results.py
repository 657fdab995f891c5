"""From what Tune reports to a value that may count as evidence, or the reason that it may not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cgp_ray.search_space import look_up
from cgp_ray.values import is_number
from searchers.evidence import LARGEST_VALUE, OK

ITERATION = "training_iteration"


def as_outcome(value: Any) -> tuple[str, float | None]:
    """``("ok", the number)``, or what is wrong with it and ``None``."""
    if value is None:
        return "missing", None
    try:
        if isinstance(value, (str, bytes)) or np.iscomplexobj(value):
            return "not_finite", None
        number = float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return "not_finite", None
    return (OK, number) if abs(number) <= LARGEST_VALUE else ("not_finite", None)


def metric_of(result: Mapping[str, Any] | None, metric: str) -> Any:
    return look_up(result, tuple(metric.split("/")), None) if isinstance(result, Mapping) else None


def iteration_of(result: Mapping[str, Any] | None) -> float | None:
    iteration = result.get(ITERATION) if isinstance(result, Mapping) else None
    return float(iteration) if iteration is not None and is_number(iteration) else None


class Lengths:
    """Tells complete trials from ones that a scheduler cut off, which Tune reports alike.

    With ``full_length`` that is exact. Without it: a scheduler cuts a trial only where it has let another
    go on, and a report after which a trial goes on, or returns by itself, reaches ``on_trial_result``
    first. So a trial was cut off if its last report did not, and some other trial's did at that length.
    """

    def __init__(self) -> None:
        self.longest = 0.0  # the greatest length at which a trial was allowed to go on
        self._own_end: dict[str, float] = {}  # by trial: the length at which it would be ending by itself

    def went_on(self, trial_id: str, result: Mapping[str, Any]) -> None:
        if (iteration := iteration_of(result)) is not None:
            self._own_end[trial_id] = iteration
            self.longest = max(self.longest, iteration)

    def ended_itself(self, trial_id: str, result: Mapping[str, Any]) -> None:
        if (iteration := iteration_of(result)) is not None:
            self._own_end[trial_id] = iteration

    def was_cut_off(self, trial_id: str, result: Mapping[str, Any] | None, full_length: int | None) -> bool:
        own_end, iteration = self._own_end.pop(trial_id, None), iteration_of(result)
        if iteration is None:
            return False
        if full_length is not None:
            return iteration < full_length
        return iteration != own_end and iteration <= self.longest
