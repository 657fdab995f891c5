"""Our runs: on the real tasks, and on the functions that test one promise each."""

import contextlib
import io
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness.driver import finished_trials
from benchmarks.harness.store import Job, Record, Store
from benchmarks.tasks.catalogue import Task, get_task
from benchmarks.tasks.coco import coco_names, named_coco_task
from benchmarks.tasks.real import Form, real_task
from benchmarks.tasks.slopes import true_slope
from benchmarks.tasks.sparse import sparse_task
from cgp_ray import CertificateStopper, CGPSearcher

CAP, SPARSE_CAP = 200, 250
CHECKPOINTS = (20, 30, 50, 100, 200)
EPSILON, RL_EPSILON = 0.1, 0.3
SPARSE = "sparse"
COCO = coco_names([5, 10, 20])
# Hartmann-6 under noise, by name: what is declared, truly.
SLOPES = {"hartmann6": (), "hartmann6+slope": ("lipschitz",), "hartmann6+slope+noise": ("lipschitz", "noise")}
_HARTMANN_NOISE = 0.1
_ROUNDING = 1e-9


def watched_run(
    task: Task,
    seed: int,
    trials: int,
    workers: int,
    epsilons: Sequence[float],
    to_the_cap: bool,
    **declared: Any,
) -> Record:
    """One run, watched by a stopper for each epsilon, and ended by the last of them unless `to_the_cap`.

    The record has a reading of the certificate `at` each checkpoint reached, at the `end`, and at each of
    the `stops`. The searcher is aimed at the first epsilon.
    """
    began = time.process_time()
    searcher = CGPSearcher(task.space, "y", task.mode, seed=seed, **declared)
    waiting = {str(epsilon): CertificateStopper(searcher, epsilon * task.scale) for epsilon in epsilons[::-1]}
    stops: dict[str, Record | None] = dict.fromkeys(waiting)
    at, count = {}, 0

    def read() -> Record:
        return _reading(searcher, task, count) | {"cpu_seconds": time.process_time() - began}

    with contextlib.redirect_stdout(io.StringIO()):
        for count in finished_trials(searcher, task, seed, trials, workers):
            for epsilon in [epsilon for epsilon, stopper in waiting.items() if stopper.stop_all()]:
                stops[epsilon] = read()
                del waiting[epsilon]
            if count in CHECKPOINTS:
                at[str(count)] = read()
            if not (waiting or to_the_cap):
                break
        end = read()
    if to_the_cap:  # a search that has run out of configs keeps its recommendation
        at |= {str(mark): end for mark in CHECKPOINTS if count < mark <= trials}
    return {"seed": seed, "at": at, "stops": stops, "end": end, "cpu_seconds": end["cpu_seconds"]}


def _reading(searcher: CGPSearcher, task: Task, finished: int) -> Record:
    """In units of the task's scale, with None for infinity. `trials` counts those that a stop would kill."""
    certificate = searcher.certificate()
    assert certificate.best_config is not None
    (low, high), slack = certificate.interval, _ROUNDING * task.scale
    sizes = {"gap": certificate.gap, "width": high - low}
    return {
        "trials": finished + certificate.unused.get("running", 0),
        "regret": float(task.regret(certificate.best_config)),
        "covered": bool(low - slack <= task.value(certificate.best_config) <= high + slack),
        **{name: float(size / task.scale) if math.isfinite(size) else None for name, size in sizes.items()},
    }


@dataclass(frozen=True)
class Plan:
    """Which runs to make or read.

    Attributes:
        folder: Where the real tasks are.
        real: The real tasks.
        synthetic: The others: `SPARSE`, and those of `COCO` and `SLOPES`. They have one worker.
        seeds: The same for every task.
        workers: Each number of simulated workers, for the real tasks.
        trials: The cap, in place of each task's own.
        form: How a real task's space is given to us.
    """

    folder: Path | None
    real: Sequence[str]
    synthetic: Sequence[str]
    seeds: range
    workers: Sequence[int] = (1,)
    trials: int | None = None
    form: Form = "nested"

    def cap(self, name: str) -> int:
        return self.trials or (SPARSE_CAP if name == SPARSE else CAP)

    def jobs(self) -> Iterator[Job]:
        """Seed by seed, so that a run cut short covers the tasks evenly."""
        kinds = [(name, workers) for workers in self.workers for name in self.real]
        for seed in self.seeds:
            for name, workers in [*kinds, *((name, 1) for name in self.synthetic)]:
                yield Job(self._key(name, workers, seed), partial(self.run, name, workers, seed))

    def stored(self, store: Store, name: str, workers: int = 1) -> list[Record]:
        keys = (self._key(name, workers, seed) for seed in self.seeds)
        return [store.load(key) for key in keys if key in store]

    def run(self, name: str, workers: int, seed: int) -> Record:
        watch = partial(watched_run, seed=seed, trials=self.cap(name), workers=workers)
        if name in self.real:
            assert self.folder is not None
            task = real_task(name, self.folder, self.form)
            return watch(task, epsilons=[EPSILON, RL_EPSILON], to_the_cap=True)
        if name == SPARSE:
            return watch(sparse_task(seed, noise=EPSILON / 4), epsilons=[EPSILON], to_the_cap=False)
        if name in SLOPES:
            truth = {"lipschitz": true_slope("hartmann6"), "noise": _HARTMANN_NOISE}
            declared: dict[str, Any] = {key: truth[key] for key in SLOPES[name]}
            return watch(get_task(f"hartmann6@{_HARTMANN_NOISE}"), epsilons=[], to_the_cap=True, **declared)
        return watch(named_coco_task(name, seed), epsilons=[], to_the_cap=True)

    def _key(self, name: str, workers: int, seed: int) -> str:
        form = self.form if name in self.real else "synthetic"
        return f"real/ours/{form}/{workers}x{self.cap(name)}/{name}/{seed}"
