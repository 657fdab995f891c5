"""Tells complete trials from ones that a scheduler cut off, which Tune reports alike."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cgp_ray.storage.files import Document
from cgp_ray.study.door.progress import Progress, stamp_of
from cgp_ray.study.door.readings import ITERATION, meets

Criteria = dict[str, float]


def criterion(key: str, bound: float) -> str:
    return f"{key} >= {float(bound)!r}"


@dataclass
class Lengths:
    """With ``full_length`` that is exact. Without it, a trial is complete if it ended by itself or met a
    criterion for stopping. One that was stopped from outside is complete only for as long as no trial has
    gone further, which is how a scheduler's ``max_t`` looks when it cannot be read.

    Attributes:
        tunes: Tune's criteria: ``stop={...}``, and the limits of its schedulers and stoppers; ``None``
            until an experiment has begun.
        stoppers: those of ``CertificateStopper(trials=...)``.
        longest: the greatest length at which a trial was let go on.
        stopped: for each trial that is complete for now, the value of ``longest`` that would cut it off.
        inherited: the one length of all results from before this run, and how many trials there were.
    """

    tunes: Criteria | None = None
    stoppers: Criteria = field(default_factory=dict)
    longest: float = 0.0
    stopped: dict[str, float] = field(default_factory=dict)
    inherited: tuple[float, int] | None = None

    @property
    def criteria(self) -> Criteria:
        sources = (self.tunes or {}, self.stoppers)
        return {key: min(each.get(key, math.inf) for each in sources) for key in sources[0] | sources[1]}

    @property
    def limit(self) -> float:
        """The length at which every trial is stopped."""
        return self.criteria.get(ITERATION, math.inf)

    @property
    def goals(self) -> Criteria | None:
        """The criteria other than the length, once there has been word of them."""
        if self.tunes is None and not self.stoppers:
            return None
        return {key: bound for key, bound in self.criteria.items() if key != ITERATION}

    def set_criteria(self, tunes: Criteria | None, stoppers: Criteria | None) -> None:
        """``None`` is no news."""
        limit = self.limit
        self.tunes = self.tunes if tunes is None else tunes
        self.stoppers = self.stoppers if stoppers is None else stoppers
        if self.limit != limit:  # how far trials were let go says nothing under another limit
            self.longest = 0.0

    def went_on(self, length: float | None) -> list[str]:
        """Note a report that did not stop its trial. Returns the trials that this shows were cut off."""
        if length is None or not length > self.longest:
            return []
        self.longest = length
        short = [each for each, at in self.stopped.items() if at <= length]
        for each in short:
            del self.stopped[each]
        return short

    def was_cut_off(
        self, trial_id: str, progress: Progress, result: Mapping[str, Any] | None, full_length: float | None
    ) -> bool:
        """``result`` is its last report, which ``progress`` has taken; ``None`` if it was paused."""
        length = progress.length
        if progress.cut:
            return True
        if length is None:
            return result is None and progress.last.outcome != "missing"
        if meets(result, self.stoppers):
            return False
        if full_length is not None:
            return max(length, progress.time or 0.0) < full_length
        at_a_report = result is not None and result.get("done") is not False
        if progress.reached_goal or (result and at_a_report and progress.own_end == stamp_of(result)):
            return False
        if not at_a_report and self.limit < math.inf:
            return True
        # A paused trial was itself let go on at its length, so only a longer one cuts it off.
        beyond = math.floor(length) + 0.5
        at = length if at_a_report and beyond not in self.stopped.values() else beyond
        if at > self.longest:
            self.stopped[trial_id] = at
        return at <= self.longest

    def to_json(self) -> Document:
        return dict(vars(self))

    @classmethod
    def from_json(cls, data: Document) -> Lengths:
        tunes, stoppers, stopped = (
            {str(key): float(each) for key, each in (data[name] or {}).items()}
            for name in ("tunes", "stoppers", "stopped")
        )
        inherited = data["inherited"] and (float(data["inherited"][0]), int(data["inherited"][1]))
        return cls(
            None if data["tunes"] is None else tunes, stoppers, float(data["longest"]), stopped, inherited
        )
