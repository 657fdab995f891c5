"""The peers on the real tasks. Each recommends its best single result."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.harness.store import Job, Record
from benchmarks.peers.hebo import hebo
from benchmarks.peers.samplers import gp, random, tpe
from benchmarks.tasks.real import real_index, real_task

CHECKPOINTS = (20, 50, 100, 200)
# By name: the searcher, and its trials. The two Gaussian processes are too slow for more.
PEERS = {"random": (random, 200), "tpe": (tpe, 200), "gp": (gp, 50), "hebo": (hebo, 50)}


def peer_run(peer: str, name: str, seed: int, folder: Path) -> Record:
    search, trials = PEERS[peer]
    task = real_task(name, folder, "ranks")
    began = sum(os.times()[:4])  # with children, since HEBO runs in one
    trace = search(task, trials, seed)
    seconds = sum(os.times()[:4]) - began
    regrets = {str(at): task.regret(trace.best_observed(task.mode, at)) for at in CHECKPOINTS if at <= trials}
    return {"method": peer, "task": name, "seed": seed, "regrets": regrets, "cpu_seconds": seconds}


def peer_jobs(
    peers: Sequence[str],
    names: Sequence[str],
    seeds: range,
    folder: Path,
    known: Callable[[str, str, int], bool],
) -> Iterator[Job]:
    """The runs not `known`, seed by seed. HEBO crawls on grids, and skips them."""
    index = real_index(folder)
    for peer in peers:
        for seed in seeds:
            for name in names:
                if not known(peer, name, seed) and (peer != "hebo" or index[name]["kind"] != "grid"):
                    yield Job(f"real/peers/{peer}/{name}/{seed}", partial(peer_run, peer, name, seed, folder))
