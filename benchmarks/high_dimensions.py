"""Search in 20 to 100 dimensions: `python -m benchmarks.high_dimensions`."""

import time
from functools import partial

from benchmarks.coco import FUNCTIONS, coco_task
from benchmarks.peers import cmaes
from benchmarks.rover import rover_task
from benchmarks.store import Job, Record, Store, run_jobs
from benchmarks.tasks import Task
from benchmarks.turbo import turbo

TRIALS = 500
FIRST_SEED = 1000
TASKS = (*(f"f{number}-{dimension}" for dimension in (20, 40) for number in FUNCTIONS), "rover60")
PEERS = {"cmaes": cmaes, "turbo": turbo}


def task_for(name: str, seed: int) -> Task:
    """The task of one run. Each seed has a COCO instance, and so an optimum, of its own."""
    if name == "rover60":
        return rover_task()
    number, dimension = name[1:].split("-")
    return coco_task(int(number), int(dimension), instance=1 + seed)


def peer_run(peer: str, name: str, seed: int) -> Record:
    """The regret of the peer's best single result, and of its own estimate of the best config."""
    task = task_for(name, seed)
    started = time.process_time()
    trace = PEERS[peer](task, TRIALS, seed)
    return {
        "cpu_seconds": time.process_time() - started,
        "observed": task.regret(trace.best_observed(task.mode)),
        "estimated": task.regret(trace.means[str(TRIALS)]),
    }
