"""The stored runs as the Markdown tables of docs/measurements.md, each figure beside its target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.harness.markdown import geometric_mean, mean, number, ratio, share, table, target_row
from benchmarks.harness.store import Record, Store
from benchmarks.high_dimensions.runs import (
    COCO,
    COSTS,
    CROSSOVER_DIMENSIONS,
    HILLS,
    PEERS,
    RESTARTS,
    ROVER,
    key,
)
from benchmarks.peers.published import FOOTNOTE, Figure, published_figure
from benchmarks.tasks.coco import coco_names
from benchmarks.tasks.rover import CEILING, rover_task

_TARGETS = ["figure", "measured", "target"]
_DELTA = 0.05


@dataclass(frozen=True)
class Tables:
    """One method for each part. `seeds` gives, by chosen task, the seeds to read."""

    store: Store
    seeds: dict[str, range]

    def search(self) -> str:
        methods = ("ours", "ours-16", *PEERS)
        coco = {name: [self._score(method, name) for method in methods] for name in COCO}
        coco = {name: row for name, row in coco.items() if row[0]}
        by_task = {name: ratio(row[0].mean, min(peer.mean for peer in row[2:])) for name, row in coco.items()}
        overall = [geometric_mean(row[k].mean for row in coco.values()) for k in range(len(methods))]
        rover = [self._score(method, ROVER) for method in methods]
        rows = [
            *([name, *(each.text() for each in row), f"{by_task[name]:.2f}"] for name, row in coco.items()),
            ["geometric mean", *(number(each, ".4f") for each in overall), ""],
            ["Rover-60: reward, higher is better", *(each.text(2) for each in rover), ""],
        ]
        targets = [
            target_row(
                f"regret / the better peer's ({len(coco)} functions)", overall[0] / min(overall[2:]), most=0.9
            ),
            target_row(
                "the same, with the better peer of each task", geometric_mean(by_task.values()), most=0.9
            ),
            target_row("Rover reward", rover[0].mean, least=max(peer.mean for peer in rover[2:])),
        ]
        header = ["mean regret", *methods, "ours / the better peer"]
        return "\n\n".join([table(header, rows), table(_TARGETS, targets), FOOTNOTE])

    def gaps(self) -> str:
        rows = []
        for title, names in {
            "COCO": COCO,
            "Rover, against its ceiling": [ROVER],
            "two hills": [HILLS],
        }.items():
            runs = [run for name in names for run in self._runs("ours", name)]
            flags = (
                [run["gap"] is not None for run in runs],
                [run["estimated"] > run["gap"] for run in runs if run["gap"] is not None],
                [run["estimated"] > 0.2 for run in runs],
                [run["covered"] for run in runs],
            )
            rows.append([title, *map(share, flags)])
        return table(["task", "has a gap", "of those, too small", "regret over 0.2", "interval holds"], rows)

    def crossover(self) -> str:
        methods = ("regions-200", "hybrid-200")

        def regret(method: str, names: Sequence[str]) -> str:
            scores = (self._score(method, name) for name in names)
            return number(geometric_mean(score.mean for score in scores if score), ".4f")

        rows = (
            [str(d), *(regret(method, coco_names([d])) for method in methods)] for d in CROSSOVER_DIMENSIONS
        )
        return table(["parameters", *methods], rows)

    def restarts(self) -> str:
        runs = self._runs("ours", RESTARTS)
        totals = {
            kind: sum(run[kind] for run in runs) for kind in ("certified", "false", "stalled", "merged")
        }
        targets = [
            target_row(
                "runs with a false restart", mean([run["false"] > 0 for run in runs]), ".1%", most=_DELTA
            ),
            target_row("certified restarts", totals["certified"] if runs else math.nan, ".0f", least=1),
        ]
        counts = table(["runs", *totals], [[str(len(runs)), *map(str, totals.values())]])
        return f"{counts}\n\n{table(_TARGETS, targets)}"

    def cost(self) -> str:
        rows = []
        for name in COSTS:
            ours, tpe = (
                1000 * mean([run[who] for run in self._runs("ours", name)]) for who in ("ours", "tpe")
            )
            title = f"{name}: ms a suggestion, ours ({number(ours, '.1f')}) / TPE's ({number(tpe, '.1f')})"
            rows.append(target_row(title, ours / tpe, most=1))
        return table(_TARGETS, rows)

    def _runs(self, method: str, name: str) -> list[Record]:
        keys = (key(method, name, seed) for seed in self.seeds.get(name, ()))
        return [self.store.load(each) for each in keys if each in self.store]

    def _score(self, method: str, name: str) -> Figure:
        """Regret, or reward on Rover, under whichever way to recommend did better over the task's runs."""
        if not (runs := self._runs(method, name)):
            return published_figure(f"high_dimensions/{name}", method)
        regrets = min(
            ([run[way] for run in runs] for way in ("estimated", "observed") if way in runs[0]), key=sum
        )
        return Figure.of(
            [CEILING - rover_task().scale * each for each in regrets] if name == ROVER else regrets
        )
