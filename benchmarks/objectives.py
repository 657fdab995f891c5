"""The real objectives at equal budgets, each recommendation retested: `python -m benchmarks.objectives`."""

import argparse
import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.comparison.peer_runs import FIRST_SEED
from benchmarks.harness.markdown import NOT_RUN, cell, mean_and_error, table
from benchmarks.harness.store import DEFAULT_FOLDER, Job, Record, Store, run_jobs
from benchmarks.peers.samplers import PEERS, Trace
from benchmarks.tasks.catalogue import Task, noise_rng
from benchmarks.tasks.examples import EXAMPLES, example_task, retest
from cgp_ray import CGPSearcher

OURS = "cgp"
METHODS = ("sobol", "tpe", "cmaes", OURS)
SEEDS = 20  # with 5, the order of the methods on LunarLander and Ant is mostly luck

# A column's title, its method, and which of the method's recommendations it shows.
PEER_COLUMNS = (
    ("Sobol", "sobol", "best_trial"),
    ("TPE", "tpe", "best_trial"),
    ("CMA-ES, best trial", "cmaes", "best_trial"),
    ("CMA-ES, mean", "cmaes", "mean"),
)


def search(method: str, task: Task, trials: int, seed: int) -> tuple[Trace, dict[str, Any]]:
    """A run, and the configs that the method recommends, by kind."""
    if method == OURS:
        return _our_search(task, trials, seed)
    trace = PEERS[method](task, trials, seed)
    picks = {"best_trial": trace.best_observed(task.mode)}
    return trace, picks | ({"mean": trace.means[str(trials)]} if method == "cmaes" else {})


def _our_search(task: Task, trials: int, seed: int) -> tuple[Trace, dict[str, Any]]:
    searcher, trace, rng = CGPSearcher(task.space, "value", task.mode, seed=seed), Trace(), noise_rng(seed)
    for trial in map(str, range(trials)):
        config = searcher.suggest(trial)
        if not isinstance(config, dict):
            break
        searcher.on_trial_complete(trial, {"value": trace.run_trial(task, config, rng)})
    return trace, {"certificate": searcher.certificate().best_config}


def objective_run(method: str, name: str, trials: int, seed: int) -> Record:
    task = example_task(name)
    started = time.process_time()
    trace, picks = search(method, task, trials, seed)
    return {
        "method": method,
        "task": name,
        "seed": seed,
        "cpu_seconds": time.process_time() - started,
        "results": trace.results,
        "configs": picks,
        "retests": {kind: retest(name, config, seed) for kind, config in picks.items()},
    }


def objective_jobs(budgets: dict[str, int], methods: Sequence[str], seeds: range) -> Iterator[Job]:
    for seed in seeds:
        for name, trials in budgets.items():
            for method in methods:
                run = partial(objective_run, method, name, trials, seed)
                yield Job(f"{prefix(method, name, trials)}/{seed}", run)


def retested(store: Store, method: str, name: str, trials: int, kind: str) -> list[float]:
    """For each stored run, its recommendation's mean over the fresh seeds."""
    return [float(np.mean(run["retests"][kind])) for run in store.records(prefix(method, name, trials))]


def verdict(ours: Sequence[float], peers: dict[str, list[float]]) -> str:
    """The peers whose mean is above ours by more than our standard error."""
    if len(ours) < 2 or not all(peers.values()):
        return NOT_RUN
    mean, error = mean_and_error(ours)
    return "; ".join(title for title, values in peers.items() if np.mean(values) > mean + error) or "none"


def objectives_table(store: Store, budgets: dict[str, int]) -> str:
    rows = []
    for name, trials in budgets.items():
        task = EXAMPLES[name]
        ours = retested(store, OURS, name, trials, "certificate")
        peers = {title: retested(store, method, name, trials, kind) for title, method, kind in PEER_COLUMNS}
        cells = [cell(values, task.unit, task.digits) for values in (ours, *peers.values())]
        rows.append([task.title, str(trials), *cells, verdict(ours, peers)])
    return table(["objective", "trials", "`CGPSearcher()`", *(c[0] for c in PEER_COLUMNS), "loses to"], rows)


def prefix(method: str, name: str, trials: int) -> str:
    return f"objectives/{method}/{name}/{trials}"


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Run what is not stored yet, then print the table.")
    parser.add_argument("--tasks", nargs="+", choices=list(EXAMPLES), default=list(EXAMPLES))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--trials", type=int, help="default: each task's own budget")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="0 only prints; default: %(default)s")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="default: %(default)s")
    parser.add_argument("--results", type=Path, default=DEFAULT_FOLDER, help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use; default: %(default)s")
    args = parser.parse_args(argv)
    if args.trials is not None and args.trials < 1:
        parser.error(f"--trials is {args.trials}. Use 1 or more.")
    store, seeds = Store(args.results), range(args.first_seed, args.first_seed + args.seeds)
    budgets = {name: args.trials or EXAMPLES[name].trials for name in args.tasks}
    failed = run_jobs(objective_jobs(budgets, args.methods, seeds), store, args.jobs)
    print(objectives_table(store, budgets))
    if failed:
        print(f"{len(failed)} runs failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
