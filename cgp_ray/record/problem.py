"""What is being optimised, and what has been declared about it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from cgp_ray.record.baseline import Baseline
from cgp_ray.record.settings import Settings
from cgp_ray.space.search_space import Config, SearchSpace
from searchers.optimizer import Optimizer
from searchers.space import Array

MODES = ("max", "min")


@dataclass(frozen=True)
class Problem:
    space: SearchSpace
    metric: str
    mode: str
    settings: Settings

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

    def optimizer(self, seed: int | None = None) -> Optimizer:
        assumptions, guess = self.settings.for_core(self.space, self.sign)
        variant, rule = self.settings.variant, self.settings.rule
        return Optimizer(
            self.space.core, assumptions, variant=variant, rule=rule, slope_guess=guess, seed=seed
        )
