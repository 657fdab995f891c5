"""When a search ends: its target, whether that is met, and its budget."""

from __future__ import annotations

import datetime
import math
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cgp_ray.record.settings import number, one_of, whole
from cgp_ray.record.target import REASONS, TARGET, VOLUME, Ending, Target, Tolerance
from cgp_ray.storage.files import Document
from searchers.claim import BASES, MODEL, PROVEN
from searchers.diagnostics.volume import active_volume
from searchers.optimizer import Optimizer
from searchers.threads import one_thread

# Trials that must have ended, beyond one for each that is running, for the model to stop a run.
_FOLLOW_UPS = 24


class StoppingRule:
    """Checks one target against one optimiser, at no cost while no trial has ended."""

    def __init__(self, target: Target, optimizer: Optimizer, objectives: Sequence[str] = ()) -> None:
        self.target = target
        self._objectives = objectives
        self.optimizer = optimizer
        self._ended = 0
        self._ending: Ending | None = None
        self._next_volume = 1

    def check(self) -> Ending | None:
        evidence = self.optimizer.evidence
        ended = len(evidence.trials) - len(evidence.running)
        if ended != self._ended:
            self._ending, self._ended = self._evaluate(), ended
        return self._ending

    def _evaluate(self) -> Ending | None:
        target, optimizer = self.target, self.optimizer
        basis = target.basis or optimizer.default_basis
        for each in dict.fromkeys([PROVEN, basis]):
            if not (each == MODEL and self._in_first_wave()) and self._meets(each):
                return Ending(TARGET, each)
        n = optimizer.evidence.n_results
        if target.volume is not None and n >= self._next_volume:
            with one_thread():
                volume = active_volume(optimizer.evidence.space, optimizer.claim(basis))
            if volume.value + 2 * volume.error <= target.volume:
                return Ending(VOLUME, basis)
            self._next_volume = math.ceil(1.05 * n)  # an estimate costs far more than a suggestion
        return None

    def _meets(self, basis: str) -> bool:
        target, optimizer = self.target, self.optimizer
        if optimizer.joint and optimizer.joint.has_front:
            epsilons = target.tolerance.of_front(self._objectives, optimizer) if basis == MODEL else None
            with one_thread():
                return epsilons is not None and optimizer.joint.meets(basis, epsilons)
        if target.epsilon is not None and optimizer.meets(target.epsilon, basis):
            return True
        if target.relative is None or not optimizer.evidence.n_results:
            return False
        # A claim costs far more than a check, so first see whether the gap is even near.
        if not optimizer.meets(target.relative * max(map(abs, optimizer.evidence.extremes)), basis):
            return False
        claim = optimizer.claim(basis)
        return claim.gap <= (target.tolerance.of(claim) or 0.0)

    def _in_first_wave(self) -> bool:
        """With many workers the first trials are all chosen blind, and none has put the model to the test."""
        evidence = self.optimizer.evidence
        running = len(evidence.running)
        return running > 0 and evidence.n_trials - running < running + _FOLLOW_UPS


@dataclass
class Targets:
    """The target of the stopper in use or, until one turns up, of the last one made.

    Attributes:
        made: the targets of all of them.
        in_use: whether a stopper has turned up in this experiment.
    """

    current: Target | None = None
    made: set[Target] = field(default_factory=set)
    in_use: bool = False

    def take(self, target: Target | None) -> None:
        self.current, self.in_use = target, False
        self.made |= {target} if target else set()

    def use(self, target: Target) -> None:
        self.current, self.in_use = target, True

    def new_experiment(self) -> None:
        """It may have no stopper, and the last one's must not end it."""
        if self.in_use:
            self.take(None)

    def meant_by(self, stored: Target) -> Target:
        """``tune.run(resume=True)`` runs the snapshot's stopper, but the user means the new one."""
        return stored if stored in self.made else self.current or stored

    def to_pickle(self) -> Document:
        made = [each.to_json() for each in self.made]
        return {"target": self.current and self.current.to_json(), "made": made, "in_use": self.in_use}

    @classmethod
    def from_pickle(cls, data: Document) -> Targets:
        made = {Target.checked(**each) for each in data["made"]}
        return cls(data["target"] and Target.checked(**data["target"]), made, data["in_use"])


@dataclass
class Run:
    """One experiment's budget and ending. A study can outlive it and start another.

    Tune tells a searcher its budget but never that the run is over, so the searcher keeps count.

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
    def from_spec(cls, spec: Mapping[str, Any]) -> Run:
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
            **(self.tolerance or Tolerance()).to_json(),
        }

    @classmethod
    def from_json(cls, data: Document) -> Run:
        run = cls(suggested=whole("suggested", data["suggested"], 0))
        if data["budget"] is not None:
            run.budget = whole("budget", data["budget"], 1)
        if data["elapsed"] is not None:
            run.began -= number("elapsed", data["elapsed"], "a number of seconds")
        if data["epsilon"] is not None or data["relative"] is not None:
            run.tolerance = Tolerance.checked(data["epsilon"], data["relative"])
        if data["ending"] is not None:
            run.ending = Ending(data["ending"]["reason"], data["ending"]["basis"])
            one_of("the ending's reason", run.ending.reason, REASONS)
            one_of("the ending's basis", run.ending.basis, BASES)
        return run
