"""A real task with a second, exact metric, its *cost*, where lower is better."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tasks.catalogue import Config, Task
from benchmarks.tasks.real import Form, flattened, real_index, real_source, real_task

LIMITS = ("0.1", "0.3")  # quantiles of the cost over random configs
FRONT = "front"


def tradeoff_names(folder: Path) -> list[str]:
    return [name for name, about in real_index(folder).items() if "tradeoff" in about["tags"]]


@dataclass(frozen=True)
class Tradeoff:
    """``task`` is maximised. The cost is the first of the ``source``'s other metrics."""

    task: Task
    source: Any
    form: Form

    @classmethod
    def of(cls, name: str, folder: Path, form: Form = "nested") -> "Tradeoff":
        task = real_task(name, folder, form)
        if task.mode != "max":
            raise ValueError(f"{name} is minimised, and this benchmark expects a metric to maximise.")
        return cls(task, real_source(name, folder), form)

    @property
    def quantiles(self) -> dict[str, float]:
        return dict(self._about["quantiles"])

    @property
    def spread(self) -> float:
        """Of the cost over random configs, from its 10% to its 90% quantile."""
        return self.quantiles["0.9"] - self.quantiles["0.1"]

    @property
    def front(self) -> Sequence[Sequence[float]]:
        """Pairs of a cost and a true value, by rising cost."""
        return list(self._about["front"])

    def cost(self, config: Config) -> float:
        levels = {k: p["values"] for k, p in self.source.space.items() if p["type"] == "ordinal"}
        ranked = levels if self.form == "ranks" else {}
        plain = {key: ranked[key][x] if key in ranked else x for key, x in flattened(config).items()}
        return float(next(iter(self.source.others(plain).values())))

    def regret(self, config: Config, limit: float) -> float:
        """Against the best config within the limit, in units of the task's scale."""
        best = max(value for cost, value in self.front if cost <= limit)
        return (best - self.task.value(config)) / self.task.scale

    def error(self, config: Config | None, limit: float) -> float:
        """The regret, at most 1. It is 1 for no config, or one over the limit."""
        return 1.0 if config is None or self.cost(config) > limit else min(self.regret(config, limit), 1.0)

    def pick(self, offered: Iterable[tuple[Config, float]], limit: float) -> Config | None:
        """Of configs with their estimates, the one that a user with this limit would take."""
        within = [each for each in offered if self.cost(each[0]) <= limit]
        return max(within, key=lambda each: each[1])[0] if within else None

    def front_error(self, offered: Sequence[tuple[Config, float]]) -> float:
        """The mean error over the listed quantiles."""
        return float(np.mean([self.error(self.pick(offered, at), at) for at in self.quantiles.values()]))

    def covers(self, configs: Sequence[Config], value_gap: float, cost_gap: float) -> bool:
        """Whether each config of the true front is matched by one of these, to within both gaps."""
        have = [(self.cost(each), self.task.value(each)) for each in configs]
        slack = 1e-6 * self.task.scale
        return all(
            any(c <= cost + cost_gap + 1e-9 and v >= value - value_gap - slack for c, v in have)
            for cost, value in self.front
        )

    @property
    def _about(self) -> Any:
        return next(iter(self.source.meta["others"].values()))
