"""Schedulers on real learning curves: `python -m benchmarks.curves --runs FOLDER`."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.curves.our_runs import ARMS, our_run
from benchmarks.curves.peer_runs import PEERS, keep, kept
from benchmarks.curves.tables import Tables, key
from benchmarks.harness.options import add_run_options, matching, print_sections, run_missing
from benchmarks.harness.store import Job, Store
from benchmarks.tasks.real import real_index

FIRST_SEED, SEEDS = 2000, 10
PARTS = ("search", "stopping")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.curves", description=__doc__)
    add = parser.add_argument
    add("--runs", type=Path, required=True, metavar="FOLDER", help="the real tasks, with their load.py")
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="default: both")
    add("--arms", nargs="+", choices=ARMS, default=ARMS, help="our searcher's schedulers; default: all")
    add("--peers", nargs="+", choices=list(PEERS), help="in place of ours, make and keep these peers' runs")
    add_run_options(parser, SEEDS, FIRST_SEED)
    args = parser.parse_args(argv)
    if not (args.runs / "load.py").is_file():
        parser.error(f"--runs is {args.runs}. Give the folder with load.py")
    index, store, peers = real_index(args.runs), Store(args.results), kept()
    names = matching(
        parser, "--tasks", args.tasks, (name for name in index if "curves" in index[name]["tags"])
    )
    reinforcement = [name for name in names if "return" in index[name]["metric"]]
    supervised = [name for name in names if name not in reinforcement]
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    if args.peers:
        wanted = {
            key("search", peer, name, seed): (peer, name, seed)
            for peer, seed, name in product(args.peers, seeds, names)
            if str(seed) not in peers.get(f"{peer}/{name}", {}) and (peer != "dehb" or name in supervised)
        }
        jobs = [
            Job(at, partial(PEERS[peer], name, seed, args.runs)) for at, (peer, name, seed) in wanted.items()
        ]
        status = run_missing(jobs, args)
        for at, (peer, name, seed) in wanted.items():
            if at in store:
                regrets = store.load(at)["at"].values()
                peers.setdefault(f"{peer}/{name}", {})[str(seed)] = [round(each, 4) for each in regrets]
        keep(peers)
    else:
        jobs = [
            Job(
                key(part, arm, name, seed),
                partial(our_run, arm, name, seed, args.runs, stopping=part == "stopping"),
            )
            for seed, part, arm, name in product(seeds, args.only, args.arms, names)
            if part == "search" or name in supervised
        ]
        status = run_missing(jobs, args)
    tables = Tables(store, seeds, supervised, reinforcement, peers)
    print_sections({part: getattr(tables, part)() for part in args.only})
    return status


if __name__ == "__main__":
    sys.exit(main())
