"""COCO's BBOB functions (Hansen and others, from `coco-experiment`) as noisy tasks."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from ray import tune
from ray.tune.search.sample import Domain

from benchmarks.tasks.catalogue import Config, Task
from searchers.space import Array

# The first function of each of BBOB's five groups.
FUNCTIONS = {1: "sphere", 6: "attractive sector", 10: "rotated ellipsoid", 15: "Rastrigin", 20: "Schwefel"}


@cache
def coco_task(function: int, dimension: int, instance: int = 1, noise: float = 0.03) -> Task:
    """BBOB function number `function`, to be minimised, with [-5, 5] mapped to [0, 1] on each axis."""
    import cocoex

    problem = cocoex.BareProblem("bbob", function, dimension, instance)

    def value(point: Array) -> float:
        return float(problem(10 * point - 5))

    return noisy_task(f"f{function}-{dimension}", value, dimension, problem.best_value(), "min", noise)


def noisy_task(
    name: str, value: Callable[[Array], float], dimension: int, best: float, mode: str, noise: float
) -> Task:
    """A task on the unit cube. Regret and the Gaussian `noise` are in units of |best - median|."""
    space: dict[str, Domain] = {f"x{i}": tune.uniform(0, 1) for i in range(dimension)}
    sample = np.random.default_rng(0).random((1001, dimension))
    scale = abs(best - float(np.median([value(point) for point in sample])))

    def true_value(config: Config) -> float:
        return value(np.array([config[key] for key in space]))

    def evaluate(config: Config, rng: np.random.Generator) -> float:
        return true_value(config) + noise * scale * rng.standard_normal()

    def regret(config: Config) -> float:
        return abs(best - true_value(config)) / scale

    return Task(name, space, mode, scale, evaluate, regret, true_value)


def coco_names(dimensions: Iterable[int]) -> tuple[str, ...]:
    return tuple(f"f{function}-{dimension}" for dimension in dimensions for function in FUNCTIONS)


def named_coco_task(name: str, seed: int) -> Task:
    """Such as "f6-20". Each seed has an instance, and so an optimum, of its own."""
    function, dimension = name[1:].split("-")
    return coco_task(int(function), int(dimension), instance=1 + seed)
