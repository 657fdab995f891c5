"""Tuning problems whose true regret is known, looked up by name."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from ray import tune
from ray.tune.search.sample import Domain

from benchmarks.tasks.functions import FUNCTIONS, Function
from benchmarks.tasks.tables import Table, load_table

Config = Mapping[str, Any]


@dataclass(frozen=True)
class Task:
    """A search space, a noisy objective on it, and the truth to judge a recommendation by.

    Attributes:
        name: What `get_task` finds it by.
        space: A dict of Ray Tune domains.
        mode: "max" or "min".
        scale: The unit of regret, in metric units: 1 for a function, |best - median| for a table.
        evaluate: `evaluate(config, rng)` is one noisy result, in the task's own units and sign.
        regret: `regret(config)` is how far the true value is from the best one, in units of `scale`.
        value: `value(config)` is the true value: the mean of `evaluate`.
        conditions: For a parameter of a flat space that is not always active, the values that each of its
            parents must have. Parents come first in `space`.
    """

    name: str
    space: dict[str, Domain]
    mode: str
    scale: float
    evaluate: Callable[[Config, np.random.Generator], float]
    regret: Callable[[Config], float]
    value: Callable[[Config], float]
    conditions: Mapping[str, Mapping[str, Sequence[Any]]] = field(default_factory=dict)

    def is_active(self, name: str, config: Config) -> bool:
        """Whether a parameter counts, given the active parameters before it."""
        return all(key in config and config[key] in on for key, on in self.conditions.get(name, {}).items())


def get_task(name: str, tables: str | Path | None = None) -> Task:
    """Find a function, as "hartmann6@0.1" (Gaussian noise of 0.1) or "hartmann6" (none), or a table.

    Args:
        name: A function with an optional noise level, or the name of a table, such as "svm_rbf_magic".
        tables: The folder that holds the tables.
    """
    stem, at, noise = name.partition("@")
    if stem in FUNCTIONS:
        return _function_task(name, FUNCTIONS[stem], _parse_noise(name, noise) if at else 0.0)
    if tables is None:
        raise ValueError(f"Unknown task {name!r}. Use one of {list(FUNCTIONS)}, or give a tables folder.")
    return _table_task(name, load_table(name, tables))


def noise_rng(seed: int) -> np.random.Generator:
    """The noise of one run: the same for every method, and independent of `default_rng(seed)`."""
    return np.random.default_rng([seed, 1])


def _parse_noise(name: str, text: str) -> float:
    try:
        noise = float(text)
    except ValueError:
        noise = math.nan
    if not 0 <= noise < math.inf:
        raise ValueError(f"The noise in task {name!r} is {text!r}. Use a number, 0 or more: 'branin@0.1'.")
    return noise


def _function_task(name: str, function: Function, noise: float) -> Task:
    space: dict[str, Domain] = {f"x{i}": tune.uniform(0, 1) for i in range(function.dimension)}

    def true_value(config: Config) -> float:
        return float(function([config[key] for key in space]))

    def evaluate(config: Config, rng: np.random.Generator) -> float:
        return true_value(config) + noise * rng.standard_normal()

    def regret(config: Config) -> float:
        return max(0.0, 1 - true_value(config))

    return Task(name, space, "max", 1.0, evaluate, regret, true_value)


def _table_task(name: str, table: Table) -> Task:
    space: dict[str, Domain] = {
        axis.name: tune.randint(0, len(axis.labels)) if axis.ordinal else tune.choice(list(axis.labels))
        for axis in table.axes
    }
    true_values = table.results.mean(axis=-1)
    best = float(true_values.max() if table.mode == "max" else true_values.min())
    scale = abs(best - float(np.median(true_values)))
    if not scale > 0:
        raise ValueError(f"Table {name!r} has no unit of regret: |best - median| is {scale}.")

    def evaluate(config: Config, rng: np.random.Generator) -> float:
        return float(rng.choice(table.repeats(config)))

    def true_value(config: Config) -> float:
        return float(table.repeats(config).mean())

    def regret(config: Config) -> float:
        return abs(best - true_value(config)) / scale

    return Task(name, space, table.mode, scale, evaluate, regret, true_value)
