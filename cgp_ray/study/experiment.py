"""One experiment's budget and ending. A study can outlive it and start another."""

from __future__ import annotations

import datetime
import sys
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from cgp_ray.record.settings import number, one_of, whole
from cgp_ray.record.target import REASONS, Ending, Tolerance
from cgp_ray.storage.files import Document
from searchers.claim import BASES


@dataclass
class Experiment:
    """Tune tells a searcher its budget but never that the run is over, so the searcher keeps count.

    Attributes:
        tolerance: the target when it ended.
        began: on the monotonic clock, leaving out the time between a snapshot and its resume.
    """

    budget: int | None = None
    seconds: float | None = None
    suggested: int = 0
    ending: Ending | None = None
    tolerance: Tolerance | None = None
    announced: bool = False
    began: float = field(default_factory=time.monotonic)

    @classmethod
    def from_spec(cls, spec: Mapping[str, Any]) -> Experiment:
        budget, seconds = spec.get("num_samples"), spec.get("time_budget_s")
        if isinstance(seconds, datetime.timedelta):
            seconds = seconds.total_seconds()
        return cls(int(budget) if budget and 0 < budget < sys.maxsize else None, seconds)

    @property
    def out_of_trials(self) -> bool:
        return self.budget is not None and self.suggested >= self.budget

    @property
    def out_of_time(self) -> bool:
        return self.seconds is not None and time.monotonic() - self.began >= self.seconds

    def count_trial(self) -> None:
        """A trial after the end, or beyond the budget, means that someone is driving the searcher on."""
        if self.out_of_trials:
            self.budget = None
        self.suggested += 1
        self.ending, self.tolerance, self.announced = None, None, False

    def to_json(self) -> Document:
        return {
            "budget": self.budget,
            "suggested": self.suggested,
            "elapsed": None if self.seconds is None else time.monotonic() - self.began,
            "ending": self.ending and {"reason": self.ending.reason, "basis": self.ending.basis},
            **asdict(self.tolerance or Tolerance()),
        }

    @classmethod
    def from_json(cls, data: Document) -> Experiment:
        experiment = cls(suggested=whole("suggested", data["suggested"], 0))
        if data["budget"] is not None:
            experiment.budget = whole("budget", data["budget"], 1)
        if data["elapsed"] is not None:
            experiment.began -= number("elapsed", data["elapsed"], "a number of seconds")
        sizes = {
            key: number(key, data[key], "0 or more")
            for key in ("epsilon", "relative")
            if data[key] is not None
        }
        experiment.tolerance = Tolerance(**sizes) if sizes else None
        if data["ending"] is not None:
            experiment.ending = Ending(data["ending"]["reason"], data["ending"]["basis"])
            one_of("the ending's reason", experiment.ending.reason, REASONS)
            one_of("the ending's basis", experiment.ending.basis, BASES)
        return experiment
