"""The stored runs as the Markdown tables of docs/measurements.md, by family of tasks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from benchmarks.harness.markdown import cell, mean, mean_and_error, number, ratio, share, table, verdict
from benchmarks.harness.store import Record, Store
from benchmarks.real import peer_runs
from benchmarks.real.baseline import Runs
from benchmarks.real.our_runs import CHECKPOINTS, COCO, EPSILON, RL_EPSILON, SLOPES, SPARSE, Plan
from benchmarks.real.peer_results import PeerResults
from benchmarks.tasks.real import real_index

PEER_NAMES = {"random": "random", "tpe": "TPE", "gp": "Optuna GP", "hebo": "HEBO"}
# Its best cell is one lucky seed, so it is shown but left out of the stopping totals.
OUTSIDE_TOTAL = "atari_pong"
RL, NOT_RL = "rl", "outside rl"


def families(index: dict[str, Record], names: Sequence[str]) -> dict[str, list[str]]:
    """The tasks of each family, then all those outside RL."""
    groups: dict[str, list[str]] = {}
    for name in sorted(names, key=lambda name: index[name]["family"]):
        groups.setdefault(index[name]["family"], []).append(name)
    rest = [name for name in names if index[name]["family"] != RL]
    return groups | ({NOT_RL: rest} if rest else {})


def epsilon_of(family: str) -> float:
    return RL_EPSILON if family == RL else EPSILON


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
    def __init__(self, plan: Plan, store: Store, peers: PeerResults, baseline: Runs | None = None) -> None:
        self._plan, self._peers = plan, peers
        self.runs = {(name, n): plan.stored(store, name, n) for name in plan.real for n in plan.workers}
        self.runs |= {(name, 1): plan.stored(store, name) for name in plan.synthetic}
        self._sides: dict[str, Runs] = {"ours": self.runs, "baseline": baseline or {}}
        self._index = real_index(plan.folder) if plan.folder else {}
        self._families = families(self._index, plan.real)

    def sections(self) -> dict[str, str]:
        plan, sections = self._plan, {}
        sequential = plan.real and 1 in plan.workers
        if sequential:
            sections["Search: mean regret by family"] = self.search()
            sections["Search: beside each peer, on the tasks that it ran"] = self.peers()
        if plan.real:
            sections["Stopping"] = self.stopping()
        if sequential:
            sections["Each task, with one worker"] = self.by_task()
        if SPARSE in plan.synthetic:
            sections["22 ranges of which 5 matter, epsilon four times the noise"] = self.sparse()
        if sequential or set(COCO) & set(plan.synthetic):
            sections["How often the gap covers the regret, and the interval the true value"] = self.coverage()
        if set(SLOPES) & set(plan.synthetic):
            sections["Hartmann-6 with the truth declared"] = self.slopes()
        if sequential:
            sections["Mean CPU seconds a run"] = self.cost()
        return sections

    def search(self) -> str:
        rows = []
        for family, names in self._families.items():
            for trials in peer_runs.CHECKPOINTS:
                ours, before = ([self._at(name, trials, side) for name in names] for side in self._sides)
                tpe = [self._peers.regrets("tpe", name, trials) for name in names]
                ratios = (number(_ratio(ours, other), ".2f") for other in (before, tpe))
                rows.append([family, str(trials), *map(_mean_of_means, (ours, before, tpe)), *ratios])
        return table(
            ["family", "trials", "ours (runs)", "baseline", "TPE", "ours / baseline", "ours / TPE"], rows
        )

    def peers(self) -> str:
        """Each ratio is of means over the tasks that both ran, and over all the seeds that each ran."""
        rows = []
        for peer in peer_runs.PEERS:
            for trials in peer_runs.CHECKPOINTS:
                pairs = [
                    (self._at(name, trials), self._peers.regrets(peer, name, trials))
                    for name in self._plan.real
                ]
                if pairs := [pair for pair in pairs if all(pair)]:
                    ours, theirs = zip(*pairs, strict=True)
                    figures = [_mean_of_means(ours), _mean_of_means(theirs), f"{_ratio(ours, theirs):.2f}"]
                    rows.append([PEER_NAMES[peer], str(len(pairs)), str(trials), *figures])
        return table(["peer", "tasks", "trials", "ours (runs)", "theirs (runs)", "ratio"], rows)

    def stopping(self) -> str:
        rows = []
        for workers in self._plan.workers:
            for family, names in self._families.items():
                counted = [name for name in names if name != OUTSIDE_TOTAL]
                for side in self._sides:
                    if (ends := self._endings(counted, epsilon_of(family), workers, side)).stopped:
                        regret = _mean_of_means([self._at(name, 100, side, workers) for name in names])
                        shares = [share(flags) for flags in (ends.within, ends.caught, ends.wrong)]
                        rows.append(
                            [family, str(ends.epsilon), str(workers), side, *shares, ends.trials, regret]
                        )
        columns = ["end within epsilon", "of those, stopped", "wrong stops", "mean trials", "regret at 100"]
        return table(["family", "epsilon", "workers", "code", *columns], rows)

    def by_task(self) -> str:
        rows = []
        for name in sorted(self._plan.real, key=lambda name: (self._index[name]["family"], name)):
            regrets = [self._at(name, 100, side) for side in self._sides]
            regrets.append(self._peers.regrets("tpe", name, 100))
            ends = self._endings([name], epsilon_of(self._index[name]["family"]), 1)
            stops = " / ".join(str(sum(flags)) for flags in (ends.within, ends.right, ends.wrong))
            size = str(len(self._index[name]["parameters"]))
            rows.append([name, size, *(number(mean(each)) for each in regrets), stops, ends.trials])
        stopping = ["end within epsilon / right stops / wrong stops", "mean trials"]
        return table(["task", "parameters", "regret at 100", "baseline's", "TPE's", *stopping], rows)

    def sparse(self) -> str:
        endings = self._endings([SPARSE], EPSILON, 1)
        shares = [share(flags) for flags in (endings.within, endings.right, endings.wrong)]
        row = [*shares, endings.trials, verdict(mean(endings.right), least=0.8, form=".0%")]
        return table(["end within epsilon", "right stops", "wrong stops", "mean trials", "target"], [row])

    def coverage(self) -> str:
        """An infinite gap or an unbounded interval says nothing, so it is counted apart."""
        groups = self._families | {"COCO": [name for name in self._plan.synthetic if name in COCO]}
        rows = []
        for family, names in groups.items():
            for trials in CHECKPOINTS[1:]:
                if readings := [each for name in names for each in self._readings(name, trials)]:
                    finite = [each for each in readings if each["gap"] is not None]
                    covers = [each["regret"] <= each["gap"] for each in finite]
                    holds = [each["covered"] and each["width"] is not None for each in readings]
                    gap = f"{median(each['gap'] for each in finite):.2f}" if finite else "-"
                    has_gap = share([each["gap"] is not None for each in readings])
                    rows.append([family, str(trials), has_gap, share(covers), gap, share(holds)])
        columns = ["finite gap", "of those, covering", "median gap", "interval is bounded and holds"]
        return table(["family", "trials", *columns], rows)

    def slopes(self) -> str:
        regrets = {name: [run["end"]["regret"] for run in self.runs.get((name, 1), [])] for name in SLOPES}
        rows = []
        for name, declared in SLOPES.items():
            both = regrets[name] and regrets["hartmann6"]
            value = ratio(mean(regrets[name]), mean(regrets["hartmann6"])) if both else math.nan
            against = [number(value, ".2f"), verdict(value, most=1.5)] if declared else ["", ""]
            rows.append([" and ".join(declared) or "nothing", cell(regrets[name], digits=4), *against])
        return table(["declared", f"regret at {self._plan.cap('hartmann6')} trials", "ratio", "target"], rows)

    def cost(self) -> str:
        """Ours includes the stoppers' checks. The peers were timed in their own runs."""
        rows = []
        for peer, (_, trials) in peer_runs.PEERS.items():
            pairs = [
                (
                    [each["cpu_seconds"] for each in self._readings(name, trials)],
                    self._peers.cpu_seconds(peer, name),
                )
                for name in self._plan.real
            ]
            if means := [(mean(ours), mean(theirs)) for ours, theirs in pairs if ours and theirs]:
                seconds = (f"{mean(side):.2f}" for side in zip(*means, strict=True))
                rows.append([PEER_NAMES[peer], str(trials), *seconds])
        return table(["peer", "trials", "ours", "theirs, in an earlier run"], rows)

    def _endings(self, names: Sequence[str], epsilon: float, workers: int, side: str = "ours") -> Endings:
        return Endings.of(
            [run for name in names for run in self._sides[side].get((name, workers), [])], epsilon
        )

    def _readings(self, name: str, trials: int, side: str = "ours", workers: int = 1) -> list[Record]:
        runs = self._sides[side].get((name, workers), [])
        return [run["at"][str(trials)] for run in runs if str(trials) in run["at"]]

    def _at(self, name: str, trials: int, side: str = "ours", workers: int = 1) -> list[float]:
        return [reading["regret"] for reading in self._readings(name, trials, side, workers)]


def _ratio(ours: Sequence[Sequence[float]], theirs: Sequence[Sequence[float]]) -> float:
    """NaN unless both ran every task."""
    if not (all(ours) and all(theirs)):
        return math.nan
    return ratio(*(mean([mean(runs) for runs in side]) for side in (ours, theirs)))


def _mean_of_means(tasks: Sequence[Sequence[float]]) -> str:
    """Every task weighs the same. The standard error is over seeds, and needs two of each task."""
    if not all(tasks):
        return "-"
    means, errors = zip(*map(mean_and_error, tasks), strict=True)
    error = math.hypot(*errors) / len(tasks)
    return f"{mean(means):.3f}{'' if math.isnan(error) else f' ± {error:.3f}'} ({sum(map(len, tasks))})"
