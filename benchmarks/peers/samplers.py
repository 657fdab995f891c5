"""Other people's searchers, from their own packages at default settings, run one trial at a time."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from ray.tune.search.sample import Categorical, Domain, Float, Integer, LogUniform
from scipy.stats import qmc

from benchmarks.tasks.catalogue import Task, noise_rng

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler
    from optuna.trial import Trial

CHECKPOINTS = (50, 100, 200)


@dataclass
class Trace:
    """Every trial of a run, in order.

    Attributes:
        configs: What was tried.
        results: The noisy result of each, in the task's own units and sign.
        means: CMA-ES only: its distribution mean, as a config, at `CHECKPOINTS` and at the end.
            The key is the number of trials, as text so that it survives JSON.
    """

    configs: list[dict[str, Any]] = field(default_factory=list)
    results: list[float] = field(default_factory=list)
    means: dict[str, dict[str, Any]] = field(default_factory=dict)

    def run_trial(self, task: Task, config: dict[str, Any], rng: np.random.Generator) -> float:
        self.configs.append(config)
        self.results.append(task.evaluate(config, rng))
        return self.results[-1]

    def best_observed(self, mode: str, trials: int | None = None) -> dict[str, Any]:
        """The config with the best single result in the first `trials`; the earliest wins a tie."""
        pick = np.argmax if mode == "max" else np.argmin
        return self.configs[int(pick(self.results[:trials]))]


def random(task: Task, trials: int, seed: int) -> Trace:
    """Independent draws from Tune's own domains."""
    trace, rng, own_rng = Trace(), noise_rng(seed), np.random.RandomState(seed)
    for _ in range(trials):
        config = {name: domain.sample(random_state=own_rng) for name, domain in task.space.items()}
        trace.run_trial(task, config, rng)
    return trace


def sobol(task: Task, trials: int, seed: int) -> Trace:
    """SciPy's scrambled Sobol sequence."""
    trace, rng = Trace(), noise_rng(seed)
    points = qmc.Sobol(len(task.space), seed=seed).random_base2((trials - 1).bit_length())
    for point in points[:trials]:
        trace.run_trial(task, config_at(task, point), rng)
    return trace


def tpe(task: Task, trials: int, seed: int) -> Trace:
    """Optuna's `TPESampler`, asked only for the active parameters."""
    from optuna.samplers import TPESampler

    return _run_optuna(task, trials, seed, TPESampler(seed=seed))


def gp(task: Task, trials: int, seed: int) -> Trace:
    """Optuna's `GPSampler`, asked for every parameter: it draws at random any that some trial lacks."""
    from optuna.samplers import GPSampler

    return _run_optuna(replace(task, conditions={}), trials, seed, GPSampler(seed=seed))


def cmaes(task: Task, trials: int, seed: int) -> Trace:
    """CMA-ES from `cma`, on the unit cube, rounded to the levels of a discrete parameter.

    It starts at the centre with a step of a quarter of the range. Whenever it terminates it restarts
    from a random point with twice the population, as `cma.fmin` does.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Could not import matplotlib")
        import cma

    trace, rng, own_rng = Trace(), noise_rng(seed), np.random.default_rng(seed)
    sign = -1 if task.mode == "max" else 1

    def start(point: Iterable[float], **options: int) -> Any:
        settings = {"bounds": [0, 1], "seed": int(own_rng.integers(1, 2**31)), "verbose": -9}
        return cma.CMAEvolutionStrategy(list(point), 0.25, settings | options)

    strategy = start([0.5] * len(task.space))
    while len(trace.results) < trials:
        if strategy.stop():
            strategy = start(own_rng.random(len(task.space)), popsize=2 * strategy.popsize)
        generation, losses = strategy.ask(), []
        for point in generation[: trials - len(trace.results)]:
            losses.append(sign * trace.run_trial(task, config_at(task, point), rng))
            if len(losses) == len(generation):
                strategy.tell(generation, losses)
            if len(trace.results) in (*CHECKPOINTS, trials):
                trace.means[str(len(trace.results))] = config_at(task, strategy.result.xfavorite)
    return trace


PEERS: dict[str, Callable[[Task, int, int], Trace]] = {"sobol": sobol, "tpe": tpe, "cmaes": cmaes, "gp": gp}


def optuna_distributions(task: Task) -> dict[str, "BaseDistribution"]:
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    def convert(domain: Domain) -> "BaseDistribution":
        if isinstance(domain, Categorical):
            return CategoricalDistribution(domain.categories)
        if isinstance(domain, Integer):
            return IntDistribution(domain.lower, domain.upper - 1, log=is_log(domain))
        if isinstance(domain, Float):
            return FloatDistribution(domain.lower, domain.upper, log=is_log(domain))
        raise _unsupported(domain)

    return {name: convert(domain) for name, domain in task.space.items()}


def _run_optuna(task: Task, trials: int, seed: int, sampler: "BaseSampler") -> Trace:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize" if task.mode == "max" else "minimize", sampler=sampler)
    trace, rng = Trace(), noise_rng(seed)
    for _ in range(trials):
        trial = study.ask()
        study.tell(trial, trace.run_trial(task, suggest_config(task, trial), rng))
    return trace


def suggest_config(task: Task, trial: "Trial") -> dict[str, Any]:
    """Ask an Optuna trial for the parameters that are active."""
    config: dict[str, Any] = {}
    for name, domain in task.space.items():
        if task.is_active(name, config):
            config[name] = _suggest(trial, name, domain)
    return config


def _suggest(trial: "Trial", name: str, domain: Domain) -> Any:
    if isinstance(domain, Categorical):
        return trial.suggest_categorical(name, domain.categories)
    if isinstance(domain, Integer):
        return trial.suggest_int(name, domain.lower, domain.upper - 1, log=is_log(domain))
    if isinstance(domain, Float):
        return trial.suggest_float(name, domain.lower, domain.upper, log=is_log(domain))
    raise _unsupported(domain)


def is_log(domain: Domain) -> bool:
    return isinstance(domain.get_sampler(), LogUniform)


def config_at(task: Task, point: Iterable[float]) -> dict[str, Any]:
    """The config at a point of the unit cube; the levels of a discrete parameter get equal shares."""
    return {name: _value_at(domain, u) for (name, domain), u in zip(task.space.items(), point, strict=True)}


def _value_at(domain: Domain, u: float) -> Any:
    if is_log(domain):
        raise TypeError("A peer on the unit cube cannot search a log range. Give it the range's logarithm.")
    if isinstance(domain, Float):
        return float(domain.lower + u * (domain.upper - domain.lower))
    if isinstance(domain, Integer | Categorical):
        levels = range(domain.lower, domain.upper) if isinstance(domain, Integer) else domain.categories
        return levels[min(int(u * len(levels)), len(levels) - 1)]
    raise _unsupported(domain)


def _unsupported(domain: Domain) -> TypeError:
    return TypeError(f"Peers cannot search {domain!r}. Use tune.uniform, tune.randint or tune.choice.")
