"""Where each method's runs on each task are stored, and how to make the missing ones.

A run that another benchmark also makes is shared with it. A run's score is its recommendation's regret,
or on a real objective its mean result on fresh seeds.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks import objectives
from benchmarks.comparison import our_runs, peer_runs
from benchmarks.harness.store import Job, Record, Store
from benchmarks.high_dimensions.runs import ROVER, TRIALS, search_run
from benchmarks.paper.arms import Arm, arm_run
from benchmarks.peers.baselines import BASELINES
from benchmarks.peers.samplers import PEERS, Trace
from benchmarks.tasks.catalogue import Config, Task, get_task
from benchmarks.tasks.examples import EXAMPLES, example_task, retest
from benchmarks.tasks.rover import rover_task

Method = str | Arm  # a peer, a baseline, `DEFAULT` or a variant

DEFAULT = objectives.OURS
_SHARED_ON_ROVER = {DEFAULT: "ours", "cmaes": "cmaes", "turbo": "turbo"}
_TOO_SLOW_TO_WARM_UP = ("hebo", "saasbo")


@dataclass(frozen=True)
class Series:
    """The runs of one method on one task, one for each seed."""

    prefix: str
    run: Callable[..., Record]  # of a `seed`
    score: Callable[[Record], float]

    def job(self, seed: int) -> Job:
        return Job(f"{self.prefix}/{seed}", partial(self.run, seed=seed))

    def scores(self, store: Store) -> list[float]:
        return [self.score(record) for record in store.records(self.prefix)]


def usual_trials(name: str) -> int:
    if name in EXAMPLES:
        return EXAMPLES[name].trials
    return TRIALS if name == ROVER else peer_runs.FUNCTION_TRIALS


def series(method: Method, name: str, trials: int) -> Series:
    if isinstance(method, str) and name in EXAMPLES and method in objectives.METHODS:
        run = partial(objectives.objective_run, method, name, trials)
        return Series(objectives.prefix(method, name, trials), run, _retested)
    if isinstance(method, str) and name in peer_runs.SEARCH_FUNCTIONS and trials == usual_trials(name):
        if method == DEFAULT:
            run = partial(our_runs.our_run, method, name, tables=None)
            return Series(f"search/{method}/{name}", run, lambda record: record["regret"])
        if method in PEERS:
            run = partial(peer_runs.search_run, method, name, trials=trials)
            return Series(f"search/{method}/{name}", run, _peer_regret)
    if name == ROVER and trials == usual_trials(name) and (shared := _SHARED_ON_ROVER.get(str(method))):
        run = partial(search_run, shared, name)
        return Series(f"high_dimensions/{shared}/{name}", run, lambda record: record["estimated"])
    run = partial(own_run, method, name, trials)
    return Series(f"paper/{method}/{name}/{trials}", run, lambda record: record["score"])


def own_run(method: Method, name: str, trials: int, seed: int) -> Record:
    task = _task(name)
    if method == DEFAULT:
        method = Arm("auto", told=False)
    record = (
        arm_run(method, task, trials, seed)
        if isinstance(method, Arm)
        else _other_run(method, task, trials, seed)
    )
    for pick in (record, *record.get("stops", {}).values()):
        pick["score"] = _score(name, pick["config"], seed)
    return record


def _other_run(method: str, task: Task, trials: int, seed: int) -> Record:
    search = (PEERS | BASELINES)[method]
    if method not in _TOO_SLOW_TO_WARM_UP:
        search(get_task("cone"), 12, 0)  # so that imports are not timed
    started = sum(os.times()[:4])  # counts child processes too
    trace = search(task, trials, seed)
    return {"cpu_seconds": sum(os.times()[:4]) - started, "config": _recommendation(trace, task)}


def _task(name: str) -> Task:
    if name in EXAMPLES:
        return example_task(name)
    return rover_task() if name == ROVER else get_task(name)


def _score(name: str, config: Config, seed: int) -> float:
    return float(np.mean(retest(name, config, seed))) if name in EXAMPLES else _task(name).regret(config)


def _recommendation(trace: Trace, task: Task) -> Config:
    """The method's own estimate of the best config if it has one, and else its best single result."""
    return trace.means.get(str(len(trace.results))) or trace.best_observed(task.mode)


def _peer_regret(record: Record) -> float:
    task = get_task(record["task"])
    return task.regret(_recommendation(Trace(**record["trace"]), task))


def _retested(record: Record) -> float:
    retests = record["retests"]
    return float(np.mean(retests.get("certificate") or retests.get("mean") or retests["best_trial"]))
