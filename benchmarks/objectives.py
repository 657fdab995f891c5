"""The real objectives at equal budgets, each recommendation retested: `python -m benchmarks.objectives`."""

import argparse
import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.comparison.peer_runs import FIRST_SEED
from benchmarks.harness.markdown import NOT_RUN, table
from benchmarks.harness.options import add_run_options, matching, positive, run_missing
from benchmarks.harness.store import Job, Record, Store
from benchmarks.peers.published import FOOTNOTE, Figure, published_figure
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


def losses(ours: Figure, peers: dict[str, Figure]) -> str:
    """The peers whose mean is above ours by more than our standard error."""
    if ours.runs < 2 or not all(peers.values()):
        return NOT_RUN
    return "; ".join(title for title, peer in peers.items() if peer.mean > ours.mean + ours.error) or "none"


def objectives_table(store: Store, budgets: dict[str, int]) -> str:
    """A peer with no stored runs is shown by its published mean."""
    rows = []
    for name, trials in budgets.items():
        task = EXAMPLES[name]
        ours = Figure.of(retested(store, OURS, name, trials, "certificate"))
        peers = {
            title: Figure.of(retested(store, method, name, trials, kind))
            or published_figure(f"objectives/{name}/{trials}", f"{method}/{kind}")
            for title, method, kind in PEER_COLUMNS
        }
        cells = [figure.text(task.digits, task.unit) for figure in (ours, *peers.values())]
        rows.append([task.title, str(trials), *cells, losses(ours, peers)])
    return table(["objective", "trials", "`CGPSearcher()`", *(c[0] for c in PEER_COLUMNS), "loses to"], rows)


def prefix(method: str, name: str, trials: int) -> str:
    return f"objectives/{method}/{name}/{trials}"


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Run what is not stored yet, then print the table.")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=[OURS], help="default: ours")
    parser.add_argument("--trials", type=positive, help="default: each task's own budget")
    add_run_options(parser, SEEDS, FIRST_SEED)
    args = parser.parse_args(argv)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    names = matching(parser, "--tasks", args.tasks, list(EXAMPLES))
    budgets = {name: args.trials or EXAMPLES[name].trials for name in names}
    status = run_missing(objective_jobs(budgets, args.methods, seeds), args)
    print(objectives_table(Store(args.results), budgets), FOOTNOTE, sep="\n\n")
    return status


if __name__ == "__main__":
    sys.exit(main())
