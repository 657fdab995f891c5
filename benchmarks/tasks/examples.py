"""The objectives in `examples/` as benchmark tasks. Their optima are unknown, so configs are retested."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from ray import tune
from ray.tune.search.sample import Domain, Float, LogUniform

from benchmarks.tasks.catalogue import Config, Task

Objective = Callable[[Config, int], float]  # of a config and a seed

# Trials draw their seeds from below this and retests count up from it, so no retest repeats a trial.
FIRST_FRESH_SEED = 2**31


@dataclass(frozen=True)
class Example:
    """An objective to maximise, and how much of it the benchmark runs.

    Attributes:
        title: Its name and unit in a table.
        load: Imports the example, and returns its space and its objective.
        trials: The budget of one search.
        retests: How many fresh seeds a recommendation is judged on.
        unit: What a value is multiplied by in a table.
        digits: The decimals it is shown to.
    """

    title: str
    load: Callable[[], tuple[Mapping[str, Domain], Objective]]
    trials: int
    retests: int
    unit: float = 1.0
    digits: int = 1


def _nas() -> tuple[Mapping[str, Domain], Objective]:
    from examples import nas

    return nas.SPACE, partial(nas.accuracy, data=nas.load_digits())


def _lander() -> tuple[Mapping[str, Domain], Objective]:
    from examples import lunar_lander

    return lunar_lander.SPACE, lunar_lander.mean_return


def _ant() -> tuple[Mapping[str, Domain], Objective]:
    from examples import ant

    return ant.SPACE, partial(ant.distance, env=ant.make_env())


def _svm() -> tuple[Mapping[str, Domain], Objective]:
    from examples import svm_mnist

    return svm_mnist.SPACE, partial(svm_mnist.accuracy, digits=svm_mnist.load_digits())


EXAMPLES = {
    "lander": Example("LunarLander-12, return", _lander, trials=200, retests=20, digits=0),
    "ant": Example("Ant-100, metres", _ant, trials=300, retests=20),
    "nas": Example("NAS-36, % accuracy", _nas, trials=80, retests=5, unit=100),
    "svm": Example("SVM-6, % accuracy", _svm, trials=40, retests=10, unit=100),
}


@cache
def example_task(name: str) -> Task:
    """The task that every method searches. It has no `regret`: use `retest`."""
    space, objective = _linear(name)

    def evaluate(config: Config, rng: np.random.Generator) -> float:
        return objective(config, int(rng.integers(FIRST_FRESH_SEED)))

    def unknown(config: Config) -> float:
        raise ValueError(f"Task {name!r} has no known optimum or true values, so no regret. Use retest.")

    return Task(name, space, "max", 1.0, evaluate, regret=unknown, value=unknown)


def retest(name: str, config: Config, run_seed: int) -> list[float]:
    """Results on seeds that no search has seen: the same for every method, and new for each `run_seed`."""
    count = EXAMPLES[name].retests
    first = FIRST_FRESH_SEED + run_seed * count
    return [_linear(name)[1](config, seed) for seed in range(first, first + count)]


@cache
def _linear(name: str) -> tuple[dict[str, Domain], Objective]:
    """The peers know only linear ranges, so each log range is searched through its logarithm."""
    if name not in EXAMPLES:
        raise ValueError(f"Unknown task {name!r}. Use one of {list(EXAMPLES)}.")
    space, objective = EXAMPLES[name].load()
    logs: dict[str, Domain] = {
        key: tune.uniform(math.log(domain.lower), math.log(domain.upper))
        for key, domain in space.items()
        if isinstance(domain, Float) and isinstance(domain.get_sampler(), LogUniform)
    }

    def through_logs(config: Config, seed: int) -> float:
        return objective({**config, **{key: math.exp(config[key]) for key in logs}}, seed)

    return {**space, **logs}, through_logs
