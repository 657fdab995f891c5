"""The runs of each part of the benchmark."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

from benchmarks.harness.driver import finished_trials
from benchmarks.harness.store import Job, Record
from benchmarks.high_dimensions.region_studies import cost_run, restart_run, two_hills_task
from benchmarks.peers.samplers import cmaes
from benchmarks.peers.turbo import turbo
from benchmarks.tasks.catalogue import Task
from benchmarks.tasks.coco import coco_names, named_coco_task
from benchmarks.tasks.rover import rover_task
from cgp_ray import CGPSearcher

TRIALS = 500
FIRST_SEED = 1000
ROVER, HILLS, RESTARTS = "rover60", "two-hills", "restarts"
COCO = coco_names([20, 40])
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
_STUDIES = {RESTARTS: restart_run, **COSTS}
# By part: its pairs of method and task.
PARTS = {
    "search": list(product(["ours", "ours-16", *PEERS], [*COCO, ROVER])),
    "gaps": list(product(["ours"], [*COCO, ROVER, HILLS])),
    "crossover": list(product(["regions-200", "hybrid-200"], coco_names(CROSSOVER_DIMENSIONS))),
    "restarts": [("ours", RESTARTS)],
    "cost": list(product(["ours"], COSTS)),
}


def task_for(name: str, seed: int) -> Task:
    """The task of one run. Each seed has a COCO instance, and so an optimum, of its own."""
    if name == ROVER:
        return rover_task()
    if name == HILLS:
        return two_hills_task(seed)
    return named_coco_task(name, seed)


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
    low, high = certificate.interval
    covered = bool(-math.inf < low <= task.value(certificate.best_config) <= high < math.inf)
    return {"estimated": task.regret(certificate.best_config), "gap": gap, "covered": covered}


def usual_seeds(name: str) -> int:
    return {ROVER: 10, HILLS: 10, RESTARTS: 40, **dict.fromkeys(COSTS, 1)}.get(name, 3)


def key(method: str, name: str, seed: int) -> str:
    return f"high_dimensions/{method}/{name}/{seed}"


def jobs(pairs: Sequence[tuple[str, str]], seeds: dict[str, range]) -> Iterator[Job]:
    """Each method and task that has `seeds`, seed by seed, so that a run cut short covers them evenly."""
    for seed in sorted({seed for each in seeds.values() for seed in each}):
        for method, name in pairs:
            if seed in seeds.get(name, ()):
                run = _STUDIES.get(name) or partial(search_run, method, name)
                yield Job(key(method, name, seed), partial(run, seed))
