"""Our searcher on the benchmark tasks, driven directly through its public interface."""

import contextlib
import io
import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.comparison import peer_runs
from benchmarks.comparison.peer_runs import EPSILONS, STOPPING_CAP, search_tasks, stopping_tasks
from benchmarks.harness.driver import finished_trials
from benchmarks.harness.store import Job, Record, Store
from benchmarks.peers.samplers import CHECKPOINTS, PEERS, Trace
from benchmarks.tasks.catalogue import Task, get_task
from cgp_ray import CertificateStopper, CGPSearcher

# By name: the variant, and the number of simulated workers.
METHODS = {"cgp": ("auto", 1), "cgp-8": ("auto", 8), "cgp-32": ("auto", 32), "estimated": ("adaptive", 1)}
COST, COST_TASK = "cost", "hartmann6@0.1"
COST_SEEDS = 3


def _regret(searcher: CGPSearcher, task: Task) -> float:
    config = searcher.certificate().best_config
    assert config is not None
    return task.regret(config)


def our_run(method: str, task_name: str, seed: int, tables: Path | None) -> Record:
    """One run that serves the search figures and both stoppers, since no suggestion depends on epsilon.

    A stop's `trial` counts every trial started by then, including those that the stop would kill.
    """
    task, (variant, workers) = get_task(task_name, tables), METHODS[method]
    searcher = CGPSearcher(task.space, "y", task.mode, variant=variant, seed=seed)
    wanted = search_tasks(tables).get(task_name, 0) if variant == "auto" else 0
    epsilons = EPSILONS if task_name in stopping_tasks(tables) else ()
    stoppers = {epsilon: CertificateStopper(searcher, epsilon * task.scale) for epsilon in epsilons}
    stops: list[Record] = []
    regrets = {}
    with contextlib.redirect_stdout(io.StringIO()):
        for count in finished_trials(searcher, task, seed, STOPPING_CAP, workers):
            if count in CHECKPOINTS and count <= wanted:
                regrets[str(count)] = _regret(searcher, task)
            for epsilon in [epsilon for epsilon, stopper in stoppers.items() if stopper.stop_all()]:
                started = count + searcher.certificate().unused.get("running", 0)
                stops.append({"epsilon": epsilon, "trial": started, "regret": _regret(searcher, task)})
                del stoppers[epsilon]
            if count >= wanted and not stoppers:
                break
    last = _regret(searcher, task)
    stops += [{"epsilon": epsilon, "trial": None, "regret": last} for epsilon in stoppers]
    regrets = {str(at): regrets.get(str(at), last) for at in CHECKPOINTS if at <= wanted}
    record = {"method": method, "task": task_name, "seed": seed, "stops": stops, "regrets": regrets}
    return record | ({"regret": regrets[str(wanted)]} if wanted else {})


def through_our_model(key: str, store: Store, tables: Path | None) -> Record:
    """The regret of what our model recommends from a peer's trials."""
    peer = store.load(key)
    task, trace = get_task(peer["task"], tables), Trace(**peer["trace"])
    searcher = CGPSearcher(task.space, "y", task.mode, seed=peer["seed"])
    for config, result in zip(trace.configs, trace.results, strict=True):
        searcher.add_evaluated_point(config, result)
    return {name: peer[name] for name in ("method", "task", "seed")} | {"regret": _regret(searcher, task)}


def cost_run(seed: int) -> Record:
    """CPU seconds for 200 trials, ours and Optuna's GP sampler's, in one process.

    Our stopper is asked after every trial and its answer ignored, which costs more than obeying it.
    """
    theirs = peer_runs.search_run("gp", COST_TASK, seed, peer_runs.FUNCTION_TRIALS)["cpu_seconds"]
    task = get_task(COST_TASK)
    began = time.process_time()
    searcher = CGPSearcher(task.space, "y", task.mode, seed=seed)
    stopper = CertificateStopper(searcher, EPSILONS[0])
    with contextlib.redirect_stdout(io.StringIO()):
        for _ in finished_trials(searcher, task, seed, peer_runs.FUNCTION_TRIALS, 1):
            stopper.stop_all()
    return {"seed": seed, "ours": time.process_time() - began, "theirs": theirs}


def our_jobs(
    methods: Sequence[str], tasks: Sequence[str], seeds: range, tables: Path | None
) -> Iterator[Job]:
    """The runs of those `methods` that are ours, seed by seed."""
    stopped = stopping_tasks(tables)
    for seed in seeds:
        for method in (method for method in METHODS if method in methods):
            for task in (task for task in tasks if METHODS[method][0] == "auto" or task in stopped):
                yield Job(f"search/{method}/{task}/{seed}", partial(our_run, method, task, seed, tables))
        if COST in methods and COST_TASK in tasks and seed in seeds[:COST_SEEDS]:
            yield Job(f"cost/{seed}", partial(cost_run, seed))


def through_jobs(
    methods: Sequence[str], tasks: Sequence[str], seeds: range, tables: Path | None, store: Store
) -> Iterator[Job]:
    """Our model's recommendation from each stored run of those `methods` that are peers."""
    for seed, peer, task in product(seeds, PEERS, tasks):
        key = f"{peer}/{task}/{seed}"
        if peer in methods and f"search/{key}" in store:
            yield Job(f"through/{key}", partial(through_our_model, f"search/{key}", store, tables))
