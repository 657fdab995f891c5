"""The peers' half of the benchmark."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

from benchmarks.harness.store import Job, Record
from benchmarks.peers.samplers import PEERS, tpe
from benchmarks.peers.stoppers import STOPPERS
from benchmarks.tasks.catalogue import get_task
from benchmarks.tasks.tables import table_names

FIRST_SEED = 1000
SEEDS = 20
SLOW_SEEDS = 10
SLOW = ("gp", "regret_bound")
STOPPING = "stoppers"  # the method that runs TPE under the peers' stoppers

SEARCH_FUNCTIONS = tuple(
    f"{name}@0.1" for name in ("needle", "branin", "hartmann6", "levy5", "rosenbrock4", "ackley10")
)
FUNCTION_TRIALS = 200
TABLE_TRIALS = 100

STOPPING_FUNCTIONS = tuple(
    f"{name}@{noise}"
    for name in ("needle", "branin", "hartmann3", "hartmann6", "levy5", "rosenbrock4")
    for noise in (0.03, 0.1)
)
STOPPING_CAP = 300
EPSILONS = (0.1, 0.05)


def search_run(peer: str, task_name: str, seed: int, trials: int, tables: Path | None = None) -> Record:
    """One peer on one task. `Trace(**record["trace"])` gives the trace back.

    `regret` is that of the best observed config at the end. `cpu_seconds` leaves out imports.
    """
    task = get_task(task_name, tables)
    _warm_up(peer)
    started = time.process_time()
    trace = PEERS[peer](task, trials, seed)
    return {
        "method": peer,
        "task": task_name,
        "seed": seed,
        "cpu_seconds": time.process_time() - started,
        "regret": task.regret(trace.best_observed(task.mode)),
        "trace": asdict(trace),
    }


def stopping_run(stoppers: Sequence[str], task_name: str, seed: int, tables: Path | None = None) -> Record:
    """One TPE run to the cap, with an entry in `stops` for each stopper and epsilon.

    An entry's `trial` is None if the stopper never fired. Its `regret` is that of the best observed
    config at the stop, or else at the cap.
    """
    task = get_task(task_name, tables)
    trace = tpe(task, STOPPING_CAP, seed)
    stops = [
        {
            "stopper": stopper,
            "epsilon": epsilon,
            "trial": trial,
            "regret": task.regret(trace.best_observed(task.mode, trial)),
        }
        for stopper in stoppers
        for epsilon, trial in STOPPERS[stopper](task, trace, EPSILONS, seed).items()
    ]
    return {"method": "tpe", "task": task_name, "seed": seed, "stops": stops, "trace": asdict(trace)}


def search_tasks(tables: Path | None) -> dict[str, int]:
    """The name of each search task, and its number of trials."""
    names = table_names(tables) if tables else []
    return dict.fromkeys(SEARCH_FUNCTIONS, FUNCTION_TRIALS) | dict.fromkeys(names, TABLE_TRIALS)


def stopping_tasks(tables: Path | None) -> list[str]:
    return [*STOPPING_FUNCTIONS, *(table_names(tables) if tables else [])]


def peer_jobs(
    methods: Sequence[str], tasks: Sequence[str], seeds: range, tables: Path | None
) -> Iterator[Job]:
    """The runs of those `methods` that are peers, seed by seed. The slow ones get `SLOW_SEEDS` seeds."""
    searched, stopped = search_tasks(tables), stopping_tasks(tables)
    for seed in seeds:
        skipped = () if seed in seeds[:SLOW_SEEDS] else SLOW
        peers = [peer for peer in PEERS if peer in methods and peer not in skipped]
        stoppers = [stopper for stopper in STOPPERS if stopper not in skipped]
        for task in tasks:
            for peer in peers if task in searched else ():
                run = partial(search_run, peer, task, seed, searched[task], tables)
                yield Job(f"search/{peer}/{task}/{seed}", run)
            if STOPPING in methods and task in stopped:
                yield Job(f"stopping/tpe/{task}/{seed}", partial(stopping_run, stoppers, task, seed, tables))


@cache
def _warm_up(peer: str) -> None:
    """Run a peer just past its random start, so that its lazy imports are not timed."""
    PEERS[peer](get_task("cone"), 12, 0)
