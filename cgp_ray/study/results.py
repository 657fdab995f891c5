"""From what Tune reports to a value that may count as evidence, or the reason that it may not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cgp_ray.space.search_space import look_up
from cgp_ray.space.values import is_number
from cgp_ray.storage.files import Document
from searchers.evidence.trials import LARGEST_VALUE, OK

ITERATION = "training_iteration"


def as_outcome(value: Any) -> tuple[str, float | None]:
    """``("ok", the number)``, or what is wrong with it and ``None``."""
    if value is None:
        return "missing", None
    try:
        if isinstance(value, (str, bytes)) or np.iscomplexobj(value) or np.ma.is_masked(value):
            return "not_finite", None
        number = float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return "not_finite", None
    return (OK, number) if abs(number) <= LARGEST_VALUE else ("not_finite", None)


def metric_of(result: Mapping[str, Any] | None, metric: str) -> Any:
    return look_up(result, tuple(metric.split("/")), None) if isinstance(result, Mapping) else None


def iteration_of(result: Mapping[str, Any] | None) -> float | None:
    iteration = result.get(ITERATION) if isinstance(result, Mapping) else None
    return (
        float(iteration)
        if iteration is not None and is_number(iteration) and 0 <= iteration < 2**53
        else None
    )


class Lengths:
    """Tells complete trials from ones that a scheduler cut off, which Tune reports alike.

    With ``full_length`` that is exact. Without it, a trial is complete if it ended by itself or met one of
    Tune's ``stop`` criteria. One that was stopped from outside is complete only for as long as no trial
    has been allowed to go on at its length, which is how a scheduler's ``max_t`` looks.

    Attributes:
        criteria: Tune's ``stop={...}``.
    """

    def __init__(self) -> None:
        self.criteria: Mapping[str, Any] = {}
        self._longest = 0.0  # the greatest length at which a trial was allowed to go on
        self._own_end: dict[str, str] = {}  # by trial: the report with which it would be ending by itself
        self._stopped: dict[str, float] = {}  # the length of each trial that is complete for now

    def went_on(self, trial_id: str, result: Mapping[str, Any]) -> list[str]:
        """Note a report that did not stop its trial. Returns the trials that this shows were cut off."""
        self.ended_itself(trial_id, result)  # a function that returns has its last report sent again
        iteration = iteration_of(result)
        if iteration is None or not iteration > self._longest:
            return []
        self._longest = iteration
        short = [each for each, length in self._stopped.items() if length <= iteration]
        for each in short:
            del self._stopped[each]
        return short

    def ended_itself(self, trial_id: str, result: Mapping[str, Any]) -> None:
        self._own_end[trial_id] = _stamp(result)

    def was_cut_off(self, trial_id: str, result: Mapping[str, Any] | None, full_length: int | None) -> bool:
        own_end, iteration = self._own_end.pop(trial_id, None), iteration_of(result)
        if result is None:  # stopped while paused, if it had reported
            return own_end is not None
        if iteration is None:
            return False
        if full_length is not None:
            return iteration < full_length
        if result.get("done") is False:  # stopped between two reports
            return True
        if own_end == _stamp(result) or self._meets_a_criterion(result):
            return False
        if iteration > self._longest:
            self._stopped[trial_id] = iteration
        return iteration <= self._longest

    def _meets_a_criterion(self, result: Mapping[str, Any]) -> bool:
        values = ((as_outcome(metric_of(result, key))[1], bound) for key, bound in self.criteria.items())
        return any(value is not None and value >= bound for value, bound in values)

    def to_json(self) -> Document:
        return {"longest": self._longest, "stopped": self._stopped}

    @classmethod
    def from_json(cls, data: Document) -> Lengths:
        lengths = cls()
        lengths._longest = float(data["longest"])
        lengths._stopped = {key: float(length) for key, length in data["stopped"].items()}
        return lengths


def _stamp(result: Mapping[str, Any]) -> str:
    """Tells a report from one at the same length in an earlier attempt of its trial."""
    return f"{iteration_of(result)} {result.get('time_this_iter_s')}"
