"""The comparison with the peers, and what our stops were worth."""

from collections.abc import Mapping, Sequence

from benchmarks.harness.markdown import cell, mean, number, share, table
from benchmarks.harness.store import Record
from benchmarks.tradeoffs.our_runs import IMPOSSIBLE, NOISY, RARE
from benchmarks.tradeoffs.peer_runs import CHECKPOINTS, PEERS
from benchmarks.tradeoffs.tasks import FRONT, LIMITS

Peers = Mapping[str, Mapping[str, Sequence[float]]]

_KINDS = {"limit": LIMITS, "front": (FRONT,)}


def errors(ours: Sequence[Record], peers: Peers) -> str:
    """The peers' runs on the tasks and goals that we have run."""
    rows = []
    for kind, goals in _KINDS.items():
        own = [each for each in ours if each["goal"] in goals]
        keys = sorted({f"{each['name']}/{each['goal']}" for each in own})
        runs = {"ours": [[each["cpu_seconds"], *(at["error"] for at in each["at"])] for each in own]}
        runs |= {
            peer: [[*run] for key in keys for run in peers.get(f"{peer}/{key}", {}).values()]
            for peer in PEERS
        }
        for method, found in runs.items():
            cells = [cell([run[i + 1] for run in found], digits=3) for i in range(len(CHECKPOINTS))]
            rows.append([kind, method, *cells, number(mean([run[0] for run in found]), ".1f")])
    return table(["goal", "method", *(f"error at {n}" for n in CHECKPOINTS), "CPU seconds"], rows)


def stops(ours: Sequence[Record]) -> str:
    rows = []
    for kind, goals in (_KINDS | {each: (each,) for each in (NOISY, RARE, IMPOSSIBLE)}).items():
        own = [each for each in ours if each["goal"] in goals]
        last = [each["stop"] or each["end"] for each in own]
        rows.append(
            [
                kind,
                share([each["reason"] == "target" for each in last if each["arrived"]]),
                share([each["reason"] == "target" and not each["arrived"] for each in last]),
                number(mean([each["trials"] for each in last]), ".0f"),
                share([each["over"] for each in last if "over" in each]),
                share([each["reason"] == "infeasible" for each in last]),
            ]
        )
    return table(
        ["goal", "arrivals that stop", "wrong stops", "trials", "over the limit", "infeasible"], rows
    )


def proofs(runs: Sequence[Record]) -> str:
    ends = (share([each["reason"] == reason for each in runs]) for reason in ("target", "infeasible"))
    return table(
        ["a false claim", "proved a gap", "proved infeasible"],
        [[share([each["false"] for each in runs]), *ends]],
    )
