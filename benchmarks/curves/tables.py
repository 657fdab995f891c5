"""The stored runs as Markdown tables, each figure beside its target."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks.curves.our_runs import ARMS, CAP, EPSILON, MARKS
from benchmarks.curves.peer_runs import PEERS
from benchmarks.harness.markdown import mean, number, ratio, share, table, target_row
from benchmarks.harness.store import Record, Store

_TARGETS = ["figure", "measured", "target"]


def key(part: str, arm: str, name: str, seed: int) -> str:
    return f"curves/{part}/{arm}/{name}/{seed}"


@dataclass(frozen=True)
class Tables:
    """Every task weighs the same. `peers` is as in `peer_runs.kept`."""

    store: Store
    seeds: range
    supervised: Sequence[str]
    reinforcement: Sequence[str]
    peers: dict[str, dict[str, list[float]]]

    def search(self) -> str:
        arms, (few, many) = [*ARMS, *PEERS], MARKS
        groups = {name: [name] for name in [*self.supervised, *self.reinforcement]}
        groups |= {"supervised": list(self.supervised), "RL": list(self.reinforcement)}
        rows = (
            [title, *(" / ".join(number(self._regret(arm, names, at)) for at in MARKS) for arm in arms)]
            for title, names in groups.items()
        )

        def against(names: Sequence[str], at: int, arm: str, theirs_at: int) -> float:
            return self._regret("ours", names, at) / self._regret(arm, names, theirs_at)

        targets = [
            target_row(
                f"ours at {few} / none at {many}", against(self.supervised, few, "none", many), most=1
            ),
            target_row(f"ours / tpe-asha at {few}", against(self.supervised, few, "tpe-asha", few), most=0.5),
            *(
                target_row(f"RL: ours / none at {at}", against(self.reinforcement, at, "none", at), most=1.1)
                for at in MARKS
            ),
        ]
        return f"{table([f'regret at {few} / {many}', *arms], rows)}\n\n{table(_TARGETS, targets)}"

    def stopping(self) -> str:
        def cell(runs: Sequence[Record]) -> str:
            shares = share([run["stopped"] for run in runs]), share(_wrong(runs))
            return " / ".join([number(_worth(runs), ".0f"), *shares])

        groups = {name: [name] for name in self.supervised} | {"all": list(self.supervised)}
        rows = (
            [title, *(cell(self._runs("stopping", arm, names)) for arm in ARMS)]
            for title, names in groups.items()
        )
        runs = {arm: self._runs("stopping", arm, self.supervised) for arm in ARMS}
        targets = [
            target_row("epochs, ours / none", ratio(_worth(runs["ours"]), _worth(runs["none"])), most=0.5),
            target_row("wrong stops, ours", mean(_wrong(runs["ours"])), ".1%", most=0.03),
            target_row("epochs, asha / none", ratio(_worth(runs["asha"]), _worth(runs["none"])), most=0.75),
        ]
        return f"{table(['worth / stopped / wrongly', *ARMS], rows)}\n\n{table(_TARGETS, targets)}"

    def _runs(self, part: str, arm: str, names: Sequence[str]) -> list[Record]:
        keys = (key(part, arm, name, seed) for name in names for seed in self.seeds)
        return [self.store.load(each) for each in keys if each in self.store]

    def _regret(self, arm: str, names: Sequence[str], at: int) -> float:
        def of(name: str) -> list[float]:
            if arm in PEERS:
                return [row[MARKS.index(at)] for row in self.peers.get(f"{arm}/{name}", {}).values()]
            return [run["at"][str(at)] for run in self._runs("search", arm, [name])]

        return mean([mean(of(name)) for name in names])


def _worth(runs: Sequence[Record]) -> float:
    """A run that used up its trials without a stop has saved nothing, so it counts as the cap."""
    return mean([run["worth"] if run["stopped"] else CAP for run in runs])


def _wrong(runs: Sequence[Record]) -> list[bool]:
    return [run["stopped"] and run["regret"] > EPSILON for run in runs]
