"""The stored runs, ours and the peers', as the Markdown tables of docs/measurements.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.stats import gmean, rankdata

from benchmarks.comparison.peer_runs import (
    EPSILONS,
    FUNCTION_TRIALS,
    SEARCH_FUNCTIONS,
    STOPPING_CAP,
    stopping_tasks,
)
from benchmarks.harness.markdown import table
from benchmarks.harness.store import Record, Store
from benchmarks.peers.samplers import Trace
from benchmarks.tasks.catalogue import get_task
from benchmarks.tasks.tables import table_names

Array = NDArray[np.float64]

PEER_NAMES = {"sobol": "Sobol", "tpe": "TPE", "cmaes": "CMA-ES", "gp": "Optuna GP"}
# Its best cell is one lucky seed, so it is shown but left out of the stopping totals.
OUTSIDE_TOTAL = "ppo_pong"
# By column: where the runs are stored, and which of their stops to read.
STOPPERS = {
    "ours": ("search/cgp", None),
    "ours, `estimated`": ("search/estimated", None),
    "Ray plateau": ("stopping/tpe", "plateau"),
    "Optuna regret bound": ("stopping/tpe", "regret_bound"),
}
WORKERS = {1: "cgp", 8: "cgp-8", 32: "cgp-32"}


def _mean_and_error(values: Array) -> str:
    return f"{values.mean():.4f} ± {values.std(ddof=1) / math.sqrt(len(values)):.4f}"


@dataclass(frozen=True)
class Comparison:
    store: Store
    tables: Path | None
    seeds: range

    def sections(self) -> dict[str, str]:
        sections = {f"Stopping at epsilon {epsilon}": self.stopping(epsilon) for epsilon in EPSILONS}
        sections["Search on functions"] = self.functions()
        if self.tables:
            sections["Search on tables"] = self.real_tables()
        return sections | {
            "Peers through our model": self.through_our_model(),
            "Batches": self.batches(),
            "Cost": self.cost(),
        }

    def stopping(self, epsilon: float) -> str:
        tasks = stopping_tasks(self.tables)
        counted = [task for task in tasks if task != OUTSIDE_TOTAL]
        groups = {task: [task] for task in counted} | {"**all of the above**": counted}
        groups |= {task: [task] for task in tasks if task not in counted}
        rows = (
            [name, *(self._stops(*source, group, epsilon) for source in STOPPERS.values())]
            for name, group in groups.items()
        )
        return table(["task", *STOPPERS], rows)

    def functions(self) -> str:
        rows, ratios = [], []
        for task in SEARCH_FUNCTIONS:
            ours, *peers = (self._regrets(method, task, FUNCTION_TRIALS) for method in ("cgp", *PEER_NAMES))
            ratios.append(ours.mean() / min(peer.mean() for peer in peers))
            rows.append([task, *map(_mean_and_error, (ours, *peers)), f"{ratios[-1]:.2f}"])
        rows.append(["**geometric mean**", *[""] * (1 + len(PEER_NAMES)), f"**{gmean(ratios):.2f}**"])
        return table(["function", "ours", *PEER_NAMES.values(), "ours / best peer"], rows)

    def real_tables(self) -> str:
        rows = []
        for trials in (50, 100):
            ranks = []
            for task in self._table_names():
                means = [self._regrets(method, task, trials).mean() for method in ("cgp", *PEER_NAMES)]
                ranks.append(rankdata(np.round(means, 9)))
                rows.append([task, str(trials), *(f"{mean:.4f}" for mean in means)])
            rows.append(
                ["**mean rank**", str(trials), *(f"**{rank:.2f}**" for rank in np.mean(ranks, axis=0))]
            )
        return table(["table", "trials", "ours", *PEER_NAMES.values()], rows)

    def through_our_model(self) -> str:
        rows = []
        for task in (*SEARCH_FUNCTIONS, *self._table_names()):
            folders = ("search/cgp", *(f"through/{peer}" for peer in PEER_NAMES))
            means = (np.mean([run["regret"] for run in self._runs(folder, task)]) for folder in folders)
            rows.append([task, *(f"{mean:.4f}" for mean in means)])
        return table(["task", "ours", *PEER_NAMES.values()], rows)

    def batches(self) -> str:
        counted = [task for task in stopping_tasks(self.tables) if task != OUTSIDE_TOTAL]
        header = ["workers", "regret / sequential, functions (worst)", "mean regret, tables at 50 and 100"]
        rows = []
        for workers, method in WORKERS.items():
            ratios = [
                self._regrets(method, task, FUNCTION_TRIALS).mean()
                / self._regrets("cgp", task, FUNCTION_TRIALS).mean()
                for task in SEARCH_FUNCTIONS
            ]
            on_tables = ", ".join(
                f"{np.mean([self._regrets(method, task, trials) for task in self._table_names()]):.4f}"
                for trials in ((50, 100) if self.tables else ())
            )
            stops = (self._stops(f"search/{method}", None, counted, epsilon) for epsilon in EPSILONS)
            rows.append([str(workers), f"{gmean(ratios):.2f} ({max(ratios):.2f})", on_tables, *stops])
        return table([*header, *(f"stopping at {epsilon}" for epsilon in EPSILONS)], rows)

    def cost(self) -> str:
        runs = [run for run in self.store.records("cost") if run["seed"] in self.seeds]
        ours, theirs = (float(np.mean([run[who] for run in runs])) for who in ("ours", "theirs"))
        row = [f"{ours:.2f} s", f"{theirs:.2f} s", f"{theirs / ours:.1f}"]
        return table(["ours", "Optuna GP", "ratio"], [row])

    def _table_names(self) -> list[str]:
        return table_names(self.tables) if self.tables else []

    def _runs(self, folder: str, task: str) -> list[Record]:
        return [run for run in self.store.records(f"{folder}/{task}") if run["seed"] in self.seeds]

    def _stops(self, folder: str, stopper: str | None, tasks: Sequence[str], epsilon: float) -> str:
        """Wrong stops, stops and mean trials; a run that never stops counts as the cap."""
        stops = [
            stop
            for task in tasks
            for run in self._runs(folder, task)
            for stop in run["stops"]
            if stop["epsilon"] == epsilon and stop.get("stopper") == stopper
        ]
        stopped = np.array([stop["trial"] is not None for stop in stops])
        wrong = stopped & np.array([stop["regret"] > epsilon for stop in stops])
        trials = np.mean([stop["trial"] or STOPPING_CAP for stop in stops])
        return f"{wrong.mean():.{1 if len(tasks) > 1 else 0}%} / {stopped.mean():.0%} / {trials:.0f}"

    def _regrets(self, method: str, task_name: str, trials: int) -> Array:
        """One a seed. A peer recommends its best result; CMA-ES its mean instead, where that is better."""
        runs = self._runs(f"search/{method}", task_name)
        if method not in PEER_NAMES:
            return np.array([run["regrets"][str(trials)] for run in runs])
        task, traces = get_task(task_name, self.tables), [Trace(**run["trace"]) for run in runs]
        ways = [[trace.best_observed(task.mode, trials) for trace in traces]]
        if method == "cmaes":
            ways.append([trace.means[str(trials)] for trace in traces])
        return min((np.array([task.regret(config) for config in way]) for way in ways), key=np.ndarray.mean)
