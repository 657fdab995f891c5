"""Drives a Tune searcher and scheduler report by report, in Tune's order, with simulated workers."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher

Config = dict[str, Any]
METRIC = "y"


@dataclass(order=True)
class Run:
    """One trial. Its next report comes at `due`."""

    due: float
    trial_id: str
    config: Config = field(compare=False)
    curve: Sequence[float] = field(compare=False)
    pace: float = field(compare=False)
    epoch: int = 0

    @property
    def complete(self) -> bool:
        return self.epoch == len(self.curve)


def reports(
    searcher: Searcher,
    scheduler: TrialScheduler | None,
    train: Callable[[Config], Sequence[float]],
    seed: int,
    workers: int,
) -> Iterator[Run | None]:
    """One item for each epoch that is paid for: its trial if that ended there, or else None.

    Each trial has a log-normal time for an epoch. It ends when the searcher has no more trials.
    """
    paces = np.random.default_rng([seed, 2])
    running: list[Run] = []
    now, started = 0.0, 0
    while True:
        while len(running) < workers and isinstance(config := searcher.suggest(str(started)), dict):
            pace = paces.lognormal(0, 0.5)
            heapq.heappush(running, run := Run(now + pace, str(started), config, train(config), pace))
            started += 1
            if scheduler:
                scheduler.on_trial_add(None, run)  # type: ignore[arg-type]
        if not running:
            return
        run = heapq.heappop(running)
        now, run.due, run.epoch = run.due, run.due + run.pace, run.epoch + 1
        result = {METRIC: float(run.curve[run.epoch - 1]), "training_iteration": run.epoch, "done": False}
        stopped = scheduler and scheduler.on_trial_result(None, run, result) == scheduler.STOP  # type: ignore[arg-type]
        if scheduler and not stopped:
            searcher.on_trial_result(run.trial_id, result)
        if not (stopped or run.complete):
            heapq.heappush(running, run)
            yield None
            continue
        result = result | {"done": True}
        if scheduler:
            scheduler.on_trial_complete(None, run, result)  # type: ignore[arg-type]
        searcher.on_trial_complete(run.trial_id, result)
        yield run
