"""Other people's stopping rules, replayed over a finished trace.

Each takes epsilons in units of the task's scale. For each it gives the number of trials after which it
would have stopped, or None.
"""

import warnings
from collections.abc import Callable, Sequence

from ray.tune.stopper import ExperimentPlateauStopper

from benchmarks.peers.samplers import Trace, optuna_distributions
from benchmarks.tasks.catalogue import Task

Stops = dict[float, int | None]

CHECK_EVERY = 5


def plateau(task: Task, trace: Trace, epsilons: Sequence[float], seed: int) -> Stops:
    """Ray's `ExperimentPlateauStopper` with `std` at epsilon, and its defaults: top 10, no patience.

    It is deterministic, so `seed` is unused.
    """
    stops: Stops = dict.fromkeys(epsilons)
    for epsilon in epsilons:
        stopper = ExperimentPlateauStopper("result", std=epsilon * task.scale, mode=task.mode)
        for count, result in enumerate(trace.results, start=1):
            if stopper(str(count), {"result": result}):
                stops[epsilon] = count
                break
    return stops


def regret_bound(task: Task, trace: Trace, epsilons: Sequence[float], seed: int) -> Stops:
    """Optuna's `RegretBoundEvaluator`: stop once its bound is under epsilon.

    Checks begin at Optuna's default minimum of 20 trials. Each fits a Gaussian process, so to save time
    they come every fifth trial. That can only delay a stop.
    """
    from optuna.exceptions import ExperimentalWarning
    from optuna.study import StudyDirection
    from optuna.terminator.improvement.evaluator import DEFAULT_MIN_N_TRIALS, RegretBoundEvaluator
    from optuna.trial import create_trial

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExperimentalWarning)
        evaluator = RegretBoundEvaluator(seed=seed)
    direction = StudyDirection.MAXIMIZE if task.mode == "max" else StudyDirection.MINIMIZE
    distributions = optuna_distributions(task)
    trials = [
        create_trial(params=config, distributions=distributions, value=result)
        for config, result in zip(trace.configs, trace.results, strict=True)
    ]

    stops: Stops = dict.fromkeys(epsilons)
    for count in range(DEFAULT_MIN_N_TRIALS, len(trials) + 1, CHECK_EVERY):
        bound = evaluator.evaluate(trials[:count], direction) / task.scale
        for epsilon in epsilons:
            if stops[epsilon] is None and bound < epsilon:
                stops[epsilon] = count
        if None not in stops.values():
            break
    return stops


STOPPERS: dict[str, Callable[[Task, Trace, Sequence[float], int], Stops]] = {
    "plateau": plateau,
    "regret_bound": regret_bound,
}
