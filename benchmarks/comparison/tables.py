"""The stored runs, ours and the peers', as the Markdown tables of docs/measurements.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import rankdata

from benchmarks.comparison.peer_runs import (
    EPSILONS,
    FUNCTION_TRIALS,
    SEARCH_FUNCTIONS,
    STOPPING_CAP,
    stopping_tasks,
)
from benchmarks.harness.markdown import geometric_mean, mean, number, ratio, table, target_row
from benchmarks.harness.store import Record, Store
from benchmarks.peers.published import FOOTNOTE, Figure, Stops, published_figure, published_stops
from benchmarks.peers.samplers import Trace
from benchmarks.tasks.catalogue import get_task
from benchmarks.tasks.tables import table_names

PEER_NAMES = {"sobol": "Sobol", "tpe": "TPE", "cmaes": "CMA-ES", "gp": "Optuna GP"}
# Its best cell is one lucky seed, so it is shown but left out of the stopping totals.
OUTSIDE_TOTAL = "ppo_pong"
# By column: one of our methods, or a peer's stopper.
STOPPERS = {
    "ours": "cgp",
    "ours, `estimated`": "estimated",
    "Ray plateau": "plateau",
    "Optuna regret bound": "regret_bound",
}
PEER_STOPPERS = ("plateau", "regret_bound")
WORKERS = {1: "cgp", 8: "cgp-8", 32: "cgp-32"}
TABLE_CHECKPOINTS = (50, 100)
_PUBLISHED_DIGITS = 4


@dataclass(frozen=True)
class Comparison:
    """The tables for some `tasks` and `seeds`. Totals are over the tasks that have runs."""

    store: Store
    tables: Path | None
    seeds: range
    tasks: Sequence[str]

    def sections(self) -> dict[str, str]:
        title = "Stopping at epsilon {}: wrong stops / stops / mean trials (runs)"
        sections = {title.format(epsilon): self.stopping(epsilon) for epsilon in EPSILONS}
        sections["Search on functions"] = self.functions()
        if self._table_names():
            sections["Search on tables"] = self.real_tables()
        if next(self.store.records("through"), None):
            sections["Peers through our model"] = self.through_our_model()
        return sections | {
            "Batches": self.batches(),
            "Cost": self.cost(),
            "Targets": f"{self.targets()}\n\n{FOOTNOTE}",
        }

    def targets(self) -> str:
        loose, tight = (self._total("cgp", epsilon) for epsilon in EPSILONS)
        batch, ratios, slowdowns = self._total("cgp-8", EPSILONS[0]), self._ratios(), self._slowdowns("cgp-8")
        losses = [
            any(ours.mean > peer.mean + peer.error for peer in peers)
            for ours, *peers in (self._contest(task, FUNCTION_TRIALS) for task in ratios)
        ]
        ranks = {trials: self._mean_ranks(trials) for trials in TABLE_CHECKPOINTS if self._table_names()}
        ours, theirs = self._cpu_seconds()
        rows = [
            target_row(f"wrong stops at 0.1 ({loose.runs} runs)", loose.wrong, ".1%", most=0.05),
            target_row("stops at 0.1", loose.stopped, ".0%", least=0.75),
            target_row("mean trials at 0.1", loose.trials, ".0f", most=160),
            target_row("wrong stops at 0.05", tight.wrong, ".1%", most=0.05),
            target_row(
                f"regret / best peer's ({len(ratios)} functions)", geometric_mean(ratios.values()), most=0.65
            ),
            target_row(
                "functions lost beyond a peer's standard error",
                sum(losses) if losses else math.nan,
                ".0f",
                most=0,
            ),
            *(
                target_row(
                    f"our mean rank less the best peer's, tables at {trials}", rank[0] - min(rank[1:]), most=0
                )
                for trials, rank in ranks.items()
            ),
            target_row(
                f"regret with 8 workers / sequential ({len(slowdowns)} functions)",
                geometric_mean(slowdowns),
                most=1.2,
            ),
            target_row(
                f"wrong stops at 0.1 with 8 workers ({batch.runs} runs)", batch.wrong, ".1%", most=0.05
            ),
            target_row("Optuna GP's CPU / ours", theirs / ours, ".1f", least=10),
        ]
        return table(["figure", "measured", "target"], rows)

    def stopping(self, epsilon: float) -> str:
        def row(task: str) -> list[str]:
            return [task, *(self._stops(who, task, epsilon).text() for who in STOPPERS.values())]

        total = ["**all of the above**", *(self._total(who, epsilon).text() for who in STOPPERS.values())]
        outside = [row(OUTSIDE_TOTAL)] if OUTSIDE_TOTAL in self.tasks else []
        return table(["task", *STOPPERS], [*map(row, self._counted()), total, *outside])

    def functions(self) -> str:
        ratios = self._ratios()
        rows = [
            [task, *(each.text() for each in self._contest(task, FUNCTION_TRIALS)), f"{value:.2f}"]
            for task, value in ratios.items()
        ]
        total = number(geometric_mean(ratios.values()), ".2f")
        rows.append(["**geometric mean**", *[""] * (1 + len(PEER_NAMES)), f"**{total}**"])
        return table(["function", "ours", *PEER_NAMES.values(), "ours / best peer"], rows)

    def real_tables(self) -> str:
        rows = []
        for trials in TABLE_CHECKPOINTS:
            for task in self._table_names():
                rows.append([task, str(trials), *(each.text() for each in self._contest(task, trials))])
            ranks = (f"**{number(rank, '.2f')}**" for rank in self._mean_ranks(trials))
            rows.append(["**mean rank**", str(trials), *ranks])
        return table(["table", "trials", "ours", *PEER_NAMES.values()], rows)

    def through_our_model(self) -> str:
        rows = []
        for task in (*self._functions(), *self._table_names()):
            folders = ("search/cgp", *(f"through/{peer}" for peer in PEER_NAMES))
            means = (mean([run["regret"] for run in self._runs(folder, task)]) for folder in folders)
            rows.append([task, *(number(each, ".4f") for each in means)])
        return table(["task", "ours", *PEER_NAMES.values()], rows)

    def batches(self) -> str:
        header = ["workers", "regret / sequential, functions (worst)", "mean regret, tables at 50 and 100"]
        rows = []
        for workers, method in WORKERS.items():
            ratios = self._slowdowns(method)
            slower = number(geometric_mean(ratios), ".2f") + (f" ({max(ratios):.2f})" if ratios else "")
            on_tables = ", ".join(
                number(mean([self._regret(method, task, trials).mean for task in self._table_names()]), ".4f")
                for trials in TABLE_CHECKPOINTS
            )
            stops = (self._total(method, epsilon).text() for epsilon in EPSILONS)
            rows.append([str(workers), slower, on_tables, *stops])
        return table([*header, *(f"stopping at {epsilon}" for epsilon in EPSILONS)], rows)

    def cost(self) -> str:
        ours, theirs = self._cpu_seconds()
        row = [number(ours, ".2f"), number(theirs, ".2f"), number(theirs / ours, ".1f")]
        return table(["our seconds", "Optuna GP's seconds", "ratio"], [row])

    def _functions(self) -> list[str]:
        return [task for task in SEARCH_FUNCTIONS if task in self.tasks]

    def _table_names(self) -> list[str]:
        return [task for task in table_names(self.tables) if task in self.tasks] if self.tables else []

    def _counted(self) -> list[str]:
        return [task for task in stopping_tasks(self.tables) if task in self.tasks and task != OUTSIDE_TOTAL]

    def _runs(self, folder: str, task: str) -> list[Record]:
        return [run for run in self.store.records(f"{folder}/{task}") if run["seed"] in self.seeds]

    def _cpu_seconds(self) -> tuple[float, float]:
        runs = [run for run in self.store.records("cost") if run["seed"] in self.seeds]
        return mean([run["ours"] for run in runs]), mean([run["theirs"] for run in runs])

    def _total(self, who: str, epsilon: float) -> Stops:
        return Stops.pooled([self._stops(who, task, epsilon) for task in self._counted()])

    def _stops(self, who: str, task: str, epsilon: float) -> Stops:
        """A run that never stops counts as the cap."""
        folder, stopper = ("stopping/tpe", who) if who in PEER_STOPPERS else (f"search/{who}", None)
        stops = [
            Stops(stopped and stop["regret"] > epsilon, stopped, stop["trial"] or STOPPING_CAP, runs=1)
            for run in self._runs(folder, task)
            for stop in run["stops"]
            for stopped in [stop["trial"] is not None]
            if stop["epsilon"] == epsilon and stop.get("stopper") == stopper
        ]
        return Stops.pooled(stops) or published_stops(task, epsilon, who)

    def _contest(self, task: str, trials: int) -> list[Figure]:
        """Our regret, then each peer's."""
        return [self._regret(method, task, trials) for method in ("cgp", *PEER_NAMES)]

    def _ratios(self) -> dict[str, float]:
        """By function that we ran: our regret over the best peer's."""
        contests = {task: self._contest(task, FUNCTION_TRIALS) for task in self._functions()}
        return {
            task: ratio(ours.mean, min(peer.mean for peer in peers))
            for task, (ours, *peers) in contests.items()
            if ours
        }

    def _slowdowns(self, method: str) -> list[float]:
        pairs = (
            [self._regret(m, task, FUNCTION_TRIALS) for m in (method, "cgp")] for task in self._functions()
        )
        return [ratio(batch.mean, alone.mean) for batch, alone in pairs if batch and alone]

    def _mean_ranks(self, trials: int) -> list[float]:
        """Means that agree to the published digits share a rank."""
        contests = [each for task in self._table_names() if all(each := self._contest(task, trials))]
        ranks = [rankdata([round(each.mean, _PUBLISHED_DIGITS) for each in contest]) for contest in contests]
        return list(np.mean(ranks, axis=0)) if ranks else [math.nan] * (1 + len(PEER_NAMES))

    def _regret(self, method: str, task_name: str, trials: int) -> Figure:
        """A peer recommends its best result; CMA-ES its mean instead, where that is better."""
        runs = self._runs(f"search/{method}", task_name)
        if method not in PEER_NAMES:
            return Figure.of([run["regrets"][str(trials)] for run in runs])
        if not runs:
            return published_figure(f"search/{task_name}/{trials}", method)
        task, traces = get_task(task_name, self.tables), [Trace(**run["trace"]) for run in runs]
        ways = [[trace.best_observed(task.mode, trials) for trace in traces]]
        if method == "cmaes":
            ways.append([trace.means[str(trials)] for trace in traces])
        return Figure.of(min(([task.regret(config) for config in way] for way in ways), key=sum))
