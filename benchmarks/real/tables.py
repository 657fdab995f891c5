"""The stored runs as the Markdown tables of docs/measurements.md, each figure beside its target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from benchmarks.harness.markdown import cell, mean, mean_and_error, number, ratio, share, table, verdict
from benchmarks.harness.store import Record, Store
from benchmarks.real.our_runs import COCO, EPSILON, EPSILONS, SLOPES, SPARSE, Plan
from benchmarks.real.peer_results import PeerResults
from benchmarks.real.peer_runs import CHECKPOINTS, PEERS
from benchmarks.tasks.real import real_index

PEER_NAMES = {"random": "random", "tpe": "TPE", "gp": "Optuna GP", "hebo": "HEBO"}
# Its best cell is one lucky seed, so it is shown but left out of the stopping totals.
OUTSIDE_TOTAL = "atari_pong"
WIDE = 11
# By whether only the conditional tasks count, the peer and the trials: the most for our regret over theirs.
SEARCH_TARGETS = {
    (False, "tpe", 20): 0.8,
    (False, "tpe", 50): 0.65,
    (False, "tpe", 100): 0.55,
    (True, "tpe", 100): 0.6,
    **{(False, peer, trials): 1.0 for peer in ("gp", "hebo") for trials in (20, 50)},
}


@dataclass(frozen=True)
class Endings:
    """How runs end when they obey the stopper for one epsilon: at its stop, or else at the cap."""

    epsilon: float
    stopped: list[bool]
    readings: list[Record]

    @classmethod
    def of(cls, runs: Sequence[Record], epsilon: float) -> "Endings":
        watched = [(run["stops"][str(epsilon)], run["end"]) for run in runs if str(epsilon) in run["stops"]]
        return cls(epsilon, [bool(stop) for stop, _ in watched], [stop or end for stop, end in watched])

    @property
    def within(self) -> list[bool]:
        return [reading["regret"] <= self.epsilon for reading in self.readings]

    @property
    def caught(self) -> list[bool]:
        """For each run that ends within epsilon, whether it was stopped."""
        return [stopped for stopped, within in zip(self.stopped, self.within, strict=True) if within]

    @property
    def wrong(self) -> list[bool]:
        return [stopped and not within for stopped, within in zip(self.stopped, self.within, strict=True)]

    @property
    def right(self) -> list[bool]:
        return [stopped and within for stopped, within in zip(self.stopped, self.within, strict=True)]

    @property
    def trials(self) -> str:
        return number(mean([reading["trials"] for reading in self.readings]), ".0f")


class Report:
    def __init__(self, plan: Plan, store: Store, peers: PeerResults) -> None:
        self._plan, self._peers = plan, peers
        self._runs = {(name, n): plan.stored(store, name, n) for name in plan.real for n in plan.workers}
        self._runs |= {(name, 1): plan.stored(store, name) for name in plan.synthetic}
        index = real_index(plan.folder) if plan.folder else {}
        self._parameters = {name: index[name]["parameters"] for name in plan.real}

    def sections(self) -> dict[str, str]:
        plan, sections = self._plan, {}
        sequential = plan.real and 1 in plan.workers
        if sequential:
            sections["Search: mean regret"] = self.search()
            sections["Search: each task at 20 / 50 / 100 / 200 trials"] = self.search_by_task()
        if plan.real:
            sections["Stopping"] = self.stopping()
            title = (
                "Stopping, each task: runs that end within epsilon / right stops / wrong stops / mean trials"
            )
            sections[title] = self.stopping_by_task()
        if SPARSE in plan.synthetic:
            sections["22 ranges of which 5 matter, epsilon four times the noise"] = self.sparse()
        if sequential or set(COCO) & set(plan.synthetic):
            sections["How often the 95% interval holds the true value"] = self.coverage()
        if set(SLOPES) & set(plan.synthetic):
            sections["Hartmann-6 with the truth declared"] = self.slopes()
        if sequential:
            sections["Mean CPU seconds a run"] = self.cost()
        return sections

    def search(self) -> str:
        """Each ratio is of means over the tasks that both ran, and over all the seeds that each ran."""
        conditional = [name for name, ps in self._parameters.items() if any("when" in p for p in ps.values())]
        rows = []
        for only, names in ((False, self._plan.real), (True, conditional)):
            for peer in ["tpe"] if only else PEERS:
                for trials in CHECKPOINTS:
                    pairs = [
                        (self._at(name, trials), self._peers.regrets(peer, name, trials)) for name in names
                    ]
                    if not (pairs := [pair for pair in pairs if all(pair)]):
                        continue
                    ours, theirs = zip(*pairs, strict=True)
                    value = ratio(*(mean([mean(runs) for runs in side]) for side in (ours, theirs)))
                    most = SEARCH_TARGETS.get((only, peer, trials))
                    tasks = f"{len(pairs)} conditional, {self._plan.form}" if only else str(len(pairs))
                    figures = [_mean_of_means(ours), _mean_of_means(theirs), f"{value:.2f}"]
                    target = verdict(value, most=most) if most else ""
                    rows.append([PEER_NAMES[peer], tasks, str(trials), *figures, target])
        return table(["peer", "tasks", "trials", "ours (runs)", "theirs (runs)", "ratio", "target"], rows)

    def search_by_task(self) -> str:
        def means(columns: list[list[float]]) -> str:
            return " / ".join(f"{mean(column):.3f}" for column in columns if column) or "-"

        rows = (
            [
                name,
                means([self._at(name, trials) for trials in CHECKPOINTS]),
                *(
                    means([self._peers.regrets(peer, name, trials) for trials in CHECKPOINTS])
                    for peer in PEERS
                ),
            ]
            for name in self._plan.real
        )
        return table(["task", "ours", *(PEER_NAMES[peer] for peer in PEERS)], rows)

    def stopping(self) -> str:
        counted = [name for name in self._plan.real if name != OUTSIDE_TOTAL]
        wide = [name for name in counted if len(self._parameters[name]) >= WIDE]
        rows = []
        for epsilon, workers in self._watched():
            every, wider = (self._endings(names, epsilon, workers) for names in (counted, wide))
            shares = [share(flags) for flags in (every.within, every.caught, wider.caught, every.wrong)]
            targets = [
                verdict(mean(every.caught), least=0.75, form=".0%"),
                verdict(mean(wider.caught), least=0.6, form=".0%"),
                verdict(mean(every.wrong), most=0.04, form=".0%"),
            ]
            target = "; ".join(targets) if epsilon == EPSILON else ""
            rows.append([str(epsilon), str(workers), *shares, every.trials, target])
        columns = ["end within epsilon", "of those, stopped", f"the same, {WIDE}+ parameters", "wrong stops"]
        return table(["epsilon", "workers", *columns, "mean trials", "targets"], rows)

    def stopping_by_task(self) -> str:
        def counts(endings: Endings) -> str:
            totals = (str(sum(flags)) for flags in (endings.within, endings.right, endings.wrong))
            return (
                f"{' / '.join(totals)} / {endings.trials} ({len(endings.stopped)})"
                if endings.stopped
                else "-"
            )

        watched = [
            (epsilon, workers) for epsilon, workers in self._watched() if workers == 1 or epsilon == EPSILON
        ]
        rows = (
            [
                f"{name} (outside the totals)" if name == OUTSIDE_TOTAL else name,
                str(len(self._parameters[name])),
                *(counts(self._endings([name], *column)) for column in watched),
            ]
            for name in sorted(self._plan.real, key=lambda name: name == OUTSIDE_TOTAL)
        )
        return table(["task", "parameters", *(f"{e}, workers {n} (runs)" for e, n in watched)], rows)

    def sparse(self) -> str:
        endings = self._endings([SPARSE], EPSILON, 1)
        shares = [share(flags) for flags in (endings.within, endings.right, endings.wrong)]
        row = [*shares, endings.trials, verdict(mean(endings.right), least=0.8, form=".0%")]
        return table(["end within epsilon", "right stops", "wrong stops", "mean trials", "target"], [row])

    def coverage(self) -> str:
        """An unbounded interval says nothing, so it does not count as holding."""
        coco = [name for name in self._plan.synthetic if name in COCO]
        groups = {"real, at the stop or the cap": self._endings(self._plan.real, EPSILON, 1).readings}
        for title, names in (("real", self._plan.real), ("COCO", coco)):
            groups |= {f"{title}, {trials} trials": self._readings(names, trials) for trials in CHECKPOINTS}
        for size in dict.fromkeys(name.partition("-")[2] for name in coco):
            runs = [run for name in coco if name.endswith(f"-{size}") for run in self._runs[name, 1]]
            groups[f"COCO, {size} parameters, at the cap"] = [run["end"] for run in runs]
        rows = []
        for title, readings in groups.items():
            if readings:
                widths = [reading["width"] for reading in readings if reading["width"] is not None]
                holds = [reading["covered"] and reading["width"] is not None for reading in readings]
                sizes = [str(len(readings) - len(widths)), f"{median(widths):.3f}" if widths else "-"]
                rows.append([title, share(holds), *sizes, verdict(mean(holds), least=0.9, form=".0%")])
        return table(["runs", "bounded and holds", "unbounded", "median width", "target"], rows)

    def slopes(self) -> str:
        regrets = {name: [run["end"]["regret"] for run in self._runs.get((name, 1), [])] for name in SLOPES}
        rows = []
        for name, declared in SLOPES.items():
            both = regrets[name] and regrets["hartmann6"]
            value = ratio(mean(regrets[name]), mean(regrets["hartmann6"])) if both else math.nan
            against = [number(value, ".2f"), verdict(value, most=1.5)] if declared else ["", ""]
            rows.append([" and ".join(declared) or "nothing", cell(regrets[name], digits=4), *against])
        return table(["declared", f"regret at {self._plan.cap('hartmann6')} trials", "ratio", "target"], rows)

    def cost(self) -> str:
        """Ours includes the three stoppers' checks. The peers were timed in their own runs."""
        rows = []
        for peer, (_, trials) in PEERS.items():
            names = self._plan.real
            pairs = [
                (self._at(name, trials, "cpu_seconds"), self._peers.cpu_seconds(peer, name)) for name in names
            ]
            if means := [(mean(ours), mean(theirs)) for ours, theirs in pairs if ours and theirs]:
                rows.append(
                    [
                        PEER_NAMES[peer],
                        str(trials),
                        *(f"{mean(side):.2f}" for side in zip(*means, strict=True)),
                    ]
                )
        return table(["peer", "trials", "ours", "theirs, in an earlier run"], rows)

    def _watched(self) -> list[tuple[float, int]]:
        pairs = [(epsilon, workers) for epsilon in EPSILONS for workers in self._plan.workers]
        return [pair for pair in pairs if self._endings(self._plan.real, *pair).stopped]

    def _endings(self, names: Sequence[str], epsilon: float, workers: int) -> Endings:
        return Endings.of([run for name in names for run in self._runs.get((name, workers), [])], epsilon)

    def _readings(self, names: Sequence[str], trials: int) -> list[Record]:
        runs = [run for name in names for run in self._runs.get((name, 1), [])]
        return [run["at"][str(trials)] for run in runs if str(trials) in run["at"]]

    def _at(self, name: str, trials: int, figure: str = "regret") -> list[float]:
        return [reading[figure] for reading in self._readings([name], trials)]


def _mean_of_means(tasks: Sequence[Sequence[float]]) -> str:
    """Every task weighs the same. The standard error is over seeds, and needs two of each task."""
    means, errors = zip(*map(mean_and_error, tasks), strict=True)
    error = math.hypot(*errors) / len(tasks)
    return f"{mean(means):.3f}{'' if math.isnan(error) else f' ± {error:.3f}'} ({sum(map(len, tasks))})"
