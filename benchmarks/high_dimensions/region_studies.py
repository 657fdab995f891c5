"""What trust regions promise besides low regret: true restarts, cheap suggestions, no blind stops."""

import time
from collections import Counter

import numpy as np

from benchmarks.harness.store import Record
from benchmarks.peers.samplers import optuna_distributions
from benchmarks.tasks.catalogue import Task, noise_rng
from benchmarks.tasks.coco import noisy_task
from cgp_ray import CGPSearcher
from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.proposals.trust_region.box import CERTIFIED, MERGED, STALLED
from searchers.proposals.trust_region.regions import TrustRegions
from searchers.slope import Slope
from searchers.space import Array, Real, Space, inside

_SLOPE, _NOISE, _RESTART_TRIALS = 3.0, 0.02, 800
_HEIGHTS = np.array([1.0, 0.8, 0.6, 0.5, 0.4])
_COST_AXES, _COST_RESULTS, _COST_SUGGESTIONS = 100, 500, 120


def restart_run(seed: int) -> Record:
    """Five cones at random places in 2 to 4 dimensions, with their true slope and noise declared.

    `false` counts the certified restarts of a box that held the optimum.
    """
    rng, dimension = noise_rng(seed), 2 + seed % 3
    peaks = rng.random((len(_HEIGHTS), dimension))
    declared = Assumptions(Slope(_SLOPE), _NOISE)
    optimizer = Optimizer(Space([Real()] * dimension), declared, variant="trust_region", seed=seed)
    for _ in range(_RESTART_TRIALS):
        asked = optimizer.ask()
        assert asked is not None
        value = (_HEIGHTS - _SLOPE * np.linalg.norm(asked[1] - peaks, axis=1)).max()
        optimizer.tell(asked[0], float(value + _NOISE * rng.standard_normal()))
    assert isinstance(optimizer.rule, TrustRegions)
    retired = optimizer.rule.retired
    reasons = Counter(each.reason for each in retired)
    false = sum(bool(inside(each.box, peaks[:1])[0]) for each in retired if each.reason == CERTIFIED)
    return {"false": false, **{reason: reasons[reason] for reason in (CERTIFIED, STALLED, MERGED)}}


def cost_run(seed: int, noise: float = 0.03) -> Record:
    """Mean CPU seconds a suggestion, ours and TPE's in turn, from 500 results on in 100 dimensions.

    TPE is given our first 500 results. The stretch timed is long enough to include a refit of our model.
    A large `noise` makes most of our trials leaps, which cost the most.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    task, rng = two_hills_task(seed, _COST_AXES, noise), noise_rng(seed)
    searcher, distributions = CGPSearcher(task.space, "y", "max", seed=seed), optuna_distributions(task)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    seconds = {"ours": 0.0, "tpe": 0.0}
    for number in range(_COST_RESULTS + _COST_SUGGESTIONS):
        started = time.process_time()
        config = searcher.suggest(str(number))
        spent = time.process_time() - started
        assert isinstance(config, dict)
        value = task.evaluate(config, rng)
        searcher.on_trial_complete(str(number), {"y": value})
        if number < _COST_RESULTS:
            study.add_trial(
                optuna.trial.create_trial(params=config, distributions=distributions, value=value)
            )
            continue
        seconds["ours"] += spent
        started = time.process_time()
        trial = study.ask(distributions)
        seconds["tpe"] += time.process_time() - started
        study.tell(trial, task.evaluate(trial.params, rng))
    return {name: total / _COST_SUGGESTIONS for name, total in seconds.items()}


def two_hills_task(seed: int, dimension: int = 20, noise: float = 0.03) -> Task:
    """A trap: a hill near the middle, and one 0.3 higher toward a corner, whose slopes few configs touch."""
    rng = np.random.default_rng([seed, 3])
    side = rng.choice([-1.0, 1.0], dimension)
    tops = np.array([0.5 - 0.15 * side * rng.random(dimension), 0.5 + 0.35 * side])

    def value(point: Array) -> float:
        return float(np.max([0.7, 1.0] - np.mean((point - tops) ** 2, axis=1) / 0.13))

    return noisy_task("two-hills", value, dimension, 1.0, "max", noise)
