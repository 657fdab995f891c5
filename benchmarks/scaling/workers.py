"""The real searcher and stopper on a simulated cluster, whose trials take uneven times.

python -m benchmarks.scaling.workers [--seeds N]
"""

import argparse
import contextlib
import heapq
import io
import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.harness.markdown import table
from benchmarks.tasks.catalogue import get_task, noise_rng
from cgp_ray import CertificateStopper, CGPSearcher

WORKERS = (1, 8, 64, 256)
BUDGET = 3_000
# The log of a trial's length has these two normal parts. The second is its own noise, reversed: a lucky
# result comes back sooner, which is what would fool a rule that took results as they came.
_CHANCE, _LUCK = 0.8, 0.6


@dataclass(frozen=True)
class Case:
    name: str
    function: str
    noise: float
    epsilon: float
    seeds: int
    options: dict[str, Any]


CASES = (
    Case("declared slope", "cone", 0.1, 0.2, 20, {"lipschitz": 1.0, "noise": 0.1}),
    Case("default", "hartmann3", 0.03, 0.1, 20, {}),
)


@dataclass(frozen=True)
class Run:
    """``time`` is in mean trial lengths, with the searcher taken as instant."""

    time: float
    started: int
    killed: int
    stopped: bool
    wrong: bool
    searcher_s: float


def simulate(case: Case, workers: int, seed: int) -> Run:
    task, rng = get_task(case.function), noise_rng(seed)
    searcher = CGPSearcher(task.space, "y", "max", seed=seed, **case.options)
    stopper = CertificateStopper(searcher, case.epsilon)
    running: list[tuple[float, str, float]] = []
    now, started, stopped, began = 0.0, 0, False, time.process_time()
    while not stopped:
        while len(running) < workers and started < BUDGET:
            config = searcher.suggest(str(started))
            if not isinstance(config, dict):
                break
            chance, luck = rng.standard_normal(2)
            length = math.exp(_CHANCE * chance - _LUCK * luck - (_CHANCE**2 + _LUCK**2) / 2)
            value = task.evaluate(config, rng) + case.noise * luck
            heapq.heappush(running, (now + length, str(started), value))
            started += 1
        if not running:
            break
        now, trial_id, value = heapq.heappop(running)
        searcher.on_trial_complete(trial_id, {"y": value})
        stopped = stopper.stop_all()
    searcher_s, best = time.process_time() - began, searcher.certificate().best_config
    wrong = stopped and (best is None or task.regret(best) > case.epsilon)
    return Run(now, started, len(running), stopped, wrong, searcher_s)


def rows_of(case: Case, seeds: int) -> list[list[str]]:
    rows, alone = [], 0.0
    for workers in WORKERS:
        with contextlib.redirect_stdout(io.StringIO()):
            runs = [simulate(case, workers, seed) for seed in range(seeds)]
        took, started, killed = np.median([(run.time, run.started, run.killed) for run in runs], axis=0)
        alone = alone or started
        each_s = sum(run.searcher_s for run in runs) / sum(run.started for run in runs)
        stops = sum(run.stopped for run in runs)
        rows.append(
            [
                case.name,
                str(workers),
                f"{stops} of {seeds}",
                str(sum(run.wrong for run in runs)),
                f"{took:.1f}",
                f"{started:.0f}",
                f"{started - alone:.0f}",
                f"{killed:.0f}",
                f"{1e3 * each_s:.1f} ms",
                f"{workers * each_s:.2g} s",
            ]
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, help="runs for each row, instead of each case's own number")
    seeds = parser.parse_args().seeds
    header = ["searcher", "workers", "stopped", "wrong stops", "time to stop", "trials", "wasted", "killed"]
    rows = [row for case in CASES for row in rows_of(case, seeds or case.seeds)]
    print(table([*header, "searcher CPU a trial", "bottleneck below"], rows))


if __name__ == "__main__":
    main()
