"""The trust-region variant against its peers and its promises: `python -m benchmarks.high_dimensions`."""

import argparse
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.harness.driver import finished_trials
from benchmarks.harness.store import DEFAULT_FOLDER, Job, Record, Store, run_jobs
from benchmarks.high_dimensions.region_studies import cost_run, restart_run, two_hills_task
from benchmarks.peers.samplers import cmaes
from benchmarks.peers.turbo import turbo
from benchmarks.tasks.catalogue import Task
from benchmarks.tasks.coco import FUNCTIONS, coco_task
from benchmarks.tasks.rover import CEILING, rover_task
from cgp_ray import CGPSearcher

TRIALS = 500
FIRST_SEED = 1000
COCO_SEEDS, ROVER_SEEDS, RESTART_SEEDS, HILL_SEEDS = 3, 10, 40, 10
ROVER, HILLS = "rover60", "two-hills"
COCO = tuple(f"f{number}-{dimension}" for dimension in (20, 40) for number in FUNCTIONS)
PEERS = {"cmaes": cmaes, "turbo": turbo}
# By name: the variant, the number of trials, and the number of simulated workers.
METHODS = {
    "ours": ("auto", TRIALS, 1),
    "ours-16": ("auto", TRIALS, 16),
    "regions-200": ("trust_region", 200, 1),
    "hybrid-200": ("hybrid", 200, 1),
}
CROSSOVER_DIMENSIONS = (8, 12, 16, 20)
COSTS: dict[str, Callable[[int], Record]] = {"cost": cost_run, "cost-leaping": partial(cost_run, noise=3.0)}

Results = Callable[[str, str], list[Record]]


def task_for(name: str, seed: int) -> Task:
    """The task of one run. Each seed has a COCO instance, and so an optimum, of its own."""
    if name == ROVER:
        return rover_task()
    if name == HILLS:
        return two_hills_task(seed)
    number, dimension = name[1:].split("-")
    return coco_task(int(number), int(dimension), instance=1 + seed)


def search_run(method: str, name: str, seed: int) -> Record:
    """Our regret is that of the certificate's config. A peer's is of its best result or its own choice."""
    task = task_for(name, seed)
    started = time.process_time()
    if method in PEERS:
        trace = PEERS[method](task, TRIALS, seed)
        return {
            "cpu_seconds": time.process_time() - started,
            "observed": task.regret(trace.best_observed(task.mode)),
            "estimated": task.regret(trace.means[str(TRIALS)]),
        }
    variant, trials, workers = METHODS[method]
    searcher = CGPSearcher(task.space, "y", task.mode, variant=variant, seed=seed)
    for _ in finished_trials(searcher, task, seed, trials, workers):
        pass
    certificate = searcher.certificate()
    assert certificate.best_config is not None
    gap = certificate.gap / task.scale if math.isfinite(certificate.gap) else None
    return {"estimated": task.regret(certificate.best_config), "gap": gap}


def _searches(methods: Sequence[str], names: Sequence[str], seeds: int) -> Iterator[Job]:
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        for name in names:
            for method in methods:
                yield Job(f"high_dimensions/{method}/{name}/{seed}", partial(search_run, method, name, seed))


def _study(name: str, run: Callable[[int], Record], seeds: int) -> list[Job]:
    seeds_run = range(FIRST_SEED, FIRST_SEED + seeds)
    return [Job(f"high_dimensions/ours/{name}/{seed}", partial(run, seed)) for seed in seeds_run]


def _geometric_mean(values: ArrayLike) -> float:
    return float(np.exp(np.mean(np.log(np.maximum(values, 1e-12)))))


def _regrets(records: list[Record]) -> list[float]:
    """Each run's regret, under whichever way to recommend did better over the task's runs."""
    ways = [[each[way] for each in records] for way in ("estimated", "observed") if way in records[0]]
    return min(ways, key=sum)


def show_search(results: Results) -> None:
    methods = ("ours", "ours-16", *PEERS)
    table = np.array([[np.mean(_regrets(results(method, name))) for method in methods] for name in COCO])
    print("mean regret:", *methods, "ours / the better peer", sep=" | ")
    rows = {**dict(zip(COCO, table, strict=True)), "geometric mean": np.exp(np.log(table).mean(axis=0))}
    for name, row in rows.items():
        print(name, *(f"{each:.4f}" for each in row), f"{row[0] / row[2:].min():.2f}", sep=" | ")
    print(
        f"against the better peer of each task: {_geometric_mean(table[:, 0] / table[:, 2:].min(axis=1)):.2f}"
    )
    for method in methods:
        rewards = CEILING - rover_task().scale * np.array(_regrets(results(method, ROVER)))
        error = rewards.std(ddof=1) / math.sqrt(len(rewards))
        print(f"Rover reward, {method}: {rewards.mean():.2f} +- {error:.2f} ({len(rewards)} runs)")


def show_gaps(results: Results) -> None:
    for title, names in {"COCO": COCO, "Rover, against its ceiling": [ROVER], "two hills": [HILLS]}.items():
        runs = [each for name in names for each in results("ours", name)]
        given = [each for each in runs if each["gap"] is not None]
        wrong = sum(each["estimated"] > each["gap"] for each in given)
        stuck = sum(each["estimated"] > 0.2 for each in runs)
        print(
            f"{title}: {len(runs)} runs, {len(given)} with a model gap, {wrong} too small; {stuck} over 0.2"
        )


def show_crossover(results: Results) -> None:
    for dimension in CROSSOVER_DIMENSIONS:
        regions, hybrid = (
            _geometric_mean([np.mean(_regrets(results(method, f"f{n}-{dimension}"))) for n in FUNCTIONS])
            for method in ("regions-200", "hybrid-200")
        )
        print(f"{dimension} parameters, 200 trials: trust_region {regions:.4f}, hybrid {hybrid:.4f}")


def show_restarts(results: Results) -> None:
    runs = results("ours", "restarts")
    print(f"{len(runs)} runs; with a certified restart: {sum(each['certified'] > 0 for each in runs)}")
    print(
        *(f"{key}: {sum(each[key] for each in runs)}" for key in ("certified", "false", "stalled", "merged"))
    )


def show_cost(results: Results) -> None:
    for name in COSTS:
        for run in results("ours", name):
            ours, tpe = 1000 * run["ours"], 1000 * run["tpe"]
            print(f"{name}, CPU a suggestion: ours {ours:.1f} ms, TPE {tpe:.1f} ms, ratio {ours / tpe:.2f}")


def parts() -> dict[str, tuple[list[Job], Callable[[Results], None]]]:
    """Each part's runs, and what prints its figures."""

    def searches(*methods: str) -> list[Job]:
        return [*_searches(methods, COCO, COCO_SEEDS), *_searches(methods, [ROVER], ROVER_SEEDS)]

    smaller = [f"f{number}-{dimension}" for dimension in CROSSOVER_DIMENSIONS for number in FUNCTIONS]
    return {
        "search": (searches("ours", "ours-16", *PEERS), show_search),
        "gaps": ([*searches("ours"), *_searches(["ours"], [HILLS], HILL_SEEDS)], show_gaps),
        "crossover": (list(_searches(["regions-200", "hybrid-200"], smaller, COCO_SEEDS)), show_crossover),
        "restarts": (_study("restarts", restart_run, RESTART_SEEDS), show_restarts),
        "cost": ([job for name, run in COSTS.items() for job in _study(name, run, 1)], show_cost),
    }


def main(argv: Sequence[str] | None = None) -> int:
    known = parts()
    parser = argparse.ArgumentParser(
        description="Benchmark CGP-TR. Runs that are already stored are skipped."
    )
    parser.add_argument("--only", nargs="+", choices=list(known), default=list(known), help="default: all")
    parser.add_argument("--results", type=Path, default=DEFAULT_FOLDER, help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use; default: %(default)s")
    args = parser.parse_args(argv)
    store = Store(args.results)
    for part in args.only:
        jobs, show = known[part]
        if failed := run_jobs(jobs, store, args.jobs):
            print(f"{len(failed)} runs failed: {', '.join(failed)}", file=sys.stderr)
            return 1
        show(lambda method, name: list(store.records(f"high_dimensions/{method}/{name}")))
    return 0
