"""Whether a search has met its target."""

from __future__ import annotations

import math

from cgp_ray.record.target import TARGET, VOLUME, Ending, Target
from searchers.claim import MODEL, PROVEN
from searchers.diagnostics.volume import active_volume
from searchers.optimizer import Optimizer
from searchers.threads import one_thread

# Trials that must have ended, beyond one for each that is running, for the model to stop a run.
_FOLLOW_UPS = 24


class Watch:
    """Checks one target against one optimiser, at no cost while no trial has ended."""

    def __init__(self, target: Target, optimizer: Optimizer) -> None:
        self.target = target
        self.optimizer = optimizer
        self._ended = 0
        self._verdict: Ending | None = None
        self._next_volume = 1

    def check(self) -> Ending | None:
        evidence = self.optimizer.evidence
        ended = len(evidence.trials) - len(evidence.running)
        if ended != self._ended:
            self._verdict, self._ended = self._judge(), ended
        return self._verdict

    def _judge(self) -> Ending | None:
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
        return running > 0 and len(evidence.trials) - running < running + _FOLLOW_UPS
