"""What is being optimised, and what has been declared about it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

from cgp_ray.record.baseline import Baseline
from cgp_ray.record.constraints import Constraint
from cgp_ray.record.settings import MODES, Settings
from cgp_ray.space.search_space import Config, SearchSpace
from searchers.optimizer import Optimizer
from searchers.outcomes.outcome import Outcome
from searchers.space import Array

__all__ = ["MODES", "Problem"]


@dataclass(frozen=True)
class Problem:
    space: SearchSpace
    metric: str
    mode: str
    settings: Settings

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", self.settings.about(self.metric))

    @property
    def sign(self) -> float:
        """The core maximises ``sign * metric``. This is the only place that knows which way is up."""
        return 1.0 if self.mode == "max" else -1.0

    @cached_property
    def baseline(self) -> Baseline | None:
        given = self.settings.baseline
        return None if given is None else Baseline.of(given, self.space, self.settings.seed_key)

    def config_of(self, point: Array | None) -> Config:
        """As it is shown to the user. With no ``point``, the baseline outside the space."""
        if point is not None:
            return self.space.shown_config(point)
        assert self.baseline is not None
        return self.baseline.shown_config()

    @property
    def objectives(self) -> dict[str, str]:
        """The mode of each."""
        return {self.metric: self.mode} | self.settings.objectives

    @property
    def constraints(self) -> list[Constraint]:
        return self.settings.constraints

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """The further objectives, then the other limits."""
        wanted = [(key, 1.0 if mode == "max" else -1.0) for key, mode in self.settings.objectives.items()]
        least = {(each.metric, each.sign): each.sign * each.bound for each in self.constraints}
        outcomes = []
        for key in dict.fromkeys([*wanted, *least]):
            assumptions = self.of_metric(*key).settings.for_core(self.space, key[1])[0]
            assumptions = replace(assumptions, delta=self._share_of_delta)
            outcomes.append(Outcome(*key, assumptions, least.get(key, -math.inf), key in wanted))
        return outcomes

    def of_metric(self, metric: str, sign: float) -> Problem:
        """One of the other metrics on its own, with what is declared of it."""
        noise, ends = self.settings.noises.get(metric), self.settings.ranges.get(metric)
        return Problem(self.space, metric, MODES[sign < 0], Settings(noise=noise, metric_range=ends))

    def optimizer(self, seed: int | None = None) -> Optimizer:
        assumptions, guess = self.settings.for_core(self.space, self.sign)
        return Optimizer(
            self.space.core,
            replace(assumptions, delta=self._share_of_delta),
            variant=self.settings.variant,
            rule=self.settings.rule,
            slope_guess=guess,
            seed=seed,
            outcomes=self.outcomes,
        )

    @property
    def _share_of_delta(self) -> float:
        """A proof needs the intervals of all the noisy metrics to hold at once."""
        settings = self.settings
        if settings.objectives:
            return settings.delta
        declared = [(settings.noise, settings.metric_range)]
        declared += [(settings.noises.get(c.metric), settings.ranges.get(c.metric)) for c in self.constraints]
        return settings.delta / max(sum(noise != 0 and bool(noise or ends) for noise, ends in declared), 1)
