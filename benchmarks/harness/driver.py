"""Drives our searcher through its public interface, as Tune would with simulated workers."""

import heapq
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.tasks.catalogue import Task, noise_rng
from cgp_ray import CGPSearcher


def finished_trials(searcher: CGPSearcher, task: Task, seed: int, trials: int, workers: int) -> Iterator[int]:
    """Run up to `trials`, `workers` at a time with log-normal durations, and count each as it ends."""
    noise, durations = noise_rng(seed), np.random.default_rng([seed, 2])
    running: list[tuple[float, int, dict[str, Any]]] = []
    now, started = 0.0, 0
    for count in range(1, trials + 1):
        while len(running) < workers and started < trials:
            config = searcher.suggest(str(started))
            if not isinstance(config, dict):
                break
            heapq.heappush(running, (now + durations.lognormal(0, 0.5), started, config))
            started += 1
        if not running:
            return
        now, number, config = heapq.heappop(running)
        searcher.on_trial_complete(str(number), {"y": task.evaluate(config, noise)})
        yield count
