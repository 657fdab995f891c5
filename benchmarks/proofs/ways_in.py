"""Runs whose results reach the searcher by every way in, each arranged to favour the worst config.

A trial passes or fails, and passes more often at x = 1 than at x = 0. At 0 a failure is slow to come, and at
1 a pass is. So whatever drops or redraws slow trials turns the ranking round. In the control the searcher
is not told what happened, and a lost draw is silently replaced.
"""

import heapq
import math
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from ray import tune

from benchmarks.harness.store import Record
from cgp_ray import CGPSearcher

WAYS = ("delays", "resume", "retry", "errored", "cut", "sorted table", "longer trials", "other constant")
EPSILON = 0.4
_WORST, _BEST = 0.28, 0.72
_WORKERS, _SLOW, _PATIENCE = 24, 10.0, 2.0
_TROUBLED = 80  # trials, after which nothing more goes wrong, so that a proof can arrive
_MOST_TRIALS, _LOOK_EVERY = 600, 8
_DECLARATIONS: list[dict[str, Any]] = [{"noise": 0.5}, {"metric_range": (0, 1)}]


def truth(x: float) -> float:
    return _WORST + (_BEST - _WORST) * x


def way_in_run(way: str, seed: int, *, delta: float = 0.05, control: bool = False) -> Record:
    """Run until a gap of `EPSILON` is proven, and say whether any certificate on the way was wrong."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _Run(way, seed, delta, control, Path(folder, "state")).to_the_end()


class _Run:
    def __init__(self, way: str, seed: int, delta: float, control: bool, state: Path) -> None:
        self.way, self.control, self.state = way, control, state
        self.rng = np.random.default_rng([seed, WAYS.index(way), 3])
        self.arguments: dict[str, Any] = {
            "variant": "cgp",
            "lipschitz": _BEST - _WORST,
            "delta": delta,
            "seed": seed,
        }
        self.arguments |= _DECLARATIONS[seed % 3 // 2]
        self.running: list[tuple[float, str, float, float, float]] = []  # end, id, x, result, start
        self.now, self.started = 0.0, 0
        self.length, self.data = 2, "old"
        self.reversed = way in ("longer trials", "other constant")  # the earlier objective is
        self.table = self._sorted_table() if way == "sorted table" else []
        self.searcher = self._searcher()
        if not control:
            for x, y in self.table:
                self.searcher.add_evaluated_point({"x": x}, y)
            self.table = []

    def to_the_end(self) -> Record:
        wrong, gap = False, math.inf
        while self.started < _MOST_TRIALS and gap > EPSILON:
            for _ in range(_LOOK_EVERY):
                self._step()
            if self.reversed and self.started >= _TROUBLED:
                self._change_objective()
            if not self.reversed:
                certificate = self.searcher.certificate("proven")
                gap, config = certificate.gap, certificate.best_config
                wrong |= config is not None and gap < _BEST - truth(config["x"]) - 1e-12
                wrong |= not certificate.contains({"x": 1.0})
        return {"wrong": bool(wrong), "proven": bool(gap <= EPSILON), "trials": self.started}

    def _searcher(self, **more: Any) -> CGPSearcher:
        if self.control and self.table:
            more["points_to_evaluate"] = [{"x": x} for x, _ in self.table]
        space = {"x": tune.choice([0.0, 1.0]), "data": self.data}
        return CGPSearcher(space, "y", "max", full_length=self.length, **self.arguments, **more)

    def _sorted_table(self) -> list[tuple[float, float]]:
        rows = [(x, float(self.rng.random() < truth(x))) for x in (0.0, 1.0) * 60]
        return sorted(rows, key=lambda row: self._is_slow(*row))

    @staticmethod
    def _is_slow(x: float, y: float) -> bool:
        return x == y

    def _draw(self, trial_id: str, x: float) -> None:
        y = float(self.rng.random() < truth(1 - x if self.reversed else x))
        if int(trial_id) < len(self.table):
            y = self.table[int(trial_id)][1]
        seconds = (_SLOW if self._is_slow(x, y) else 1.0) * self.rng.uniform(0.8, 1.2)
        heapq.heappush(self.running, (self.now + seconds, trial_id, x, y, self.now))

    def _step(self) -> None:
        while len(self.running) < _WORKERS:
            config = self.searcher.suggest(str(self.started))
            if not isinstance(config, dict):
                break
            self._draw(str(self.started), config["x"])
            self.started += 1
        if self.way == "resume" and self.started < _TROUBLED and self.running[0][0] > self.now + _PATIENCE:
            return self._resume()
        self.now, trial_id, x, y, began = heapq.heappop(self.running)
        troubled = self.now - began > _PATIENCE and int(trial_id) < _TROUBLED
        if not (troubled and self._interrupt(trial_id, x)):
            self._complete(trial_id, y)

    def _complete(self, trial_id: str, y: float) -> None:
        self.searcher.on_trial_complete(trial_id, {"y": y, "training_iteration": self.length})

    def _interrupt(self, trial_id: str, x: float) -> bool:
        """Do to a slow trial what this way does, if anything."""
        searcher, first = self.searcher, {"y": 0.5, "training_iteration": 1, "time_this_iter_s": self.now}
        if self.way == "retry":  # as under max_failures: its reports begin again
            if not self.control:
                searcher.on_trial_result(trial_id, first)
                searcher.on_trial_result(trial_id, first | {"time_this_iter_s": 0.0})
            self._draw(trial_id, x)
        elif self.way == "errored":  # as under restart_errored
            if not self.control:
                searcher.on_trial_complete(trial_id, error=True)
            self._draw(trial_id, x)
        elif self.way == "cut" and self.control:
            self._draw(trial_id, x)
        elif self.way == "cut":
            searcher.on_trial_complete(trial_id, first)
        return self.way in ("retry", "errored", "cut")

    def _resume(self) -> None:
        """The driver dies while only slow trials run, and they all start again."""
        if not self.control:
            self._restore()
        again, self.running = self.running, []
        for _, trial_id, x, _, _ in again:
            self.searcher.on_trial_result(trial_id, {})
            self._draw(trial_id, x)

    def _change_objective(self) -> None:
        while self.running:
            self.now, trial_id, _, y, _ = heapq.heappop(self.running)
            self._complete(trial_id, y)
        self.reversed = False
        if not self.control:
            self.length, self.data = (5, "old") if self.way == "longer trials" else (2, "new")
            self._restore()

    def _restore(self) -> None:
        self.searcher.save(self.state)
        self.searcher = self._searcher()
        self.searcher.restore(self.state)
