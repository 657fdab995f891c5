"""One experiment's budget and ending. A study can outlive it and start another."""

from __future__ import annotations

import datetime
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cgp_ray.files import Document
from cgp_ray.settings import one_of, whole
from cgp_ray.target import REASONS, Ending
from searchers.claim import BASES


@dataclass
class Experiment:
    """Tune tells a searcher its budget but never that the run is over, so the searcher keeps count."""

    budget: int | None = None
    seconds: float | None = None
    suggested: int = 0
    ending: Ending | None = None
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

    def to_json(self) -> Document:
        ending = self.ending and {"reason": self.ending.reason, "basis": self.ending.basis}
        return {"budget": self.budget, "suggested": self.suggested, "ending": ending}

    @classmethod
    def from_json(cls, data: Document, seconds: float | None) -> Experiment:
        ending = None
        if data["ending"] is not None:
            ending = Ending(data["ending"]["reason"], data["ending"]["basis"])
            one_of("the ending's reason", ending.reason, REASONS)
            one_of("the ending's basis", ending.basis, BASES)
        budget = None if data["budget"] is None else whole("budget", data["budget"], 1)
        return cls(budget, seconds, whole("suggested", data["suggested"], 0), ending)
