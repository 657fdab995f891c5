"""Run us under limits and on fronts, and print the comparison: `python -m benchmarks.tradeoffs`."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks.harness.options import add_run_options, matching, positive, print_sections, run_missing
from benchmarks.harness.store import Job, Store
from benchmarks.tradeoffs import tables
from benchmarks.tradeoffs.our_runs import IMPOSSIBLE, NOISY, RARE, our_run
from benchmarks.tradeoffs.peer_runs import PEERS, keep_peers, peer_run, read_peers
from benchmarks.tradeoffs.proofs import adversarial_run
from benchmarks.tradeoffs.tasks import FRONT, LIMITS, tradeoff_names

GOALS = (*LIMITS, FRONT, NOISY, RARE, IMPOSSIBLE)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tradeoffs", description=__doc__)
    add = parser.add_argument
    add("--runs", type=Path, metavar="FOLDER", help="the real tasks, with their load.py")
    add(
        "--goals",
        nargs="+",
        choices=GOALS,
        default=GOALS,
        help="a number is a limit's quantile; default: all",
    )
    add_run_options(parser, 10, 5000)
    add("--proofs", type=positive, metavar="RUNS", help="in place of the real tasks, look for false proofs")
    add("--peers", nargs="+", choices=list(PEERS), help="in place of ours, make these peers' missing runs")
    add("--keep-peers", action="store_true", help="only add the peers' stored runs to the repository's file")
    args = parser.parse_args(argv)
    store = Store(args.results)
    if args.keep_peers:
        keep_peers(store)
        return 0
    if args.proofs:
        seeds = range(args.first_seed, args.first_seed + args.proofs)
        jobs = [Job(f"tradeoffs/proofs/{seed}", partial(adversarial_run, seed)) for seed in seeds]
        status = run_missing(jobs, args)
        print_sections({"Proofs": tables.proofs([store.load(job.key) for job in jobs if job.key in store])})
        return status
    if not (args.runs and (args.runs / "load.py").is_file()):
        parser.error(f"--runs is {args.runs}. Give the folder with load.py, or use --proofs")
    names, known = matching(parser, "--tasks", args.tasks, tradeoff_names(args.runs)), read_peers(store)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    runs = [(name, goal, seed) for seed in seeds for goal in args.goals for name in names]
    ours = [Job("tradeoffs/ours/{}/{}/{}".format(*run), partial(our_run, *run, args.runs)) for run in runs]
    theirs = [
        Job(
            f"tradeoffs/peers/{peer}/{name}/{goal}/{seed}",
            partial(peer_run, peer, name, goal, seed, args.runs),
        )
        for peer in args.peers or ()
        for name, goal, seed in runs
        if goal in (*LIMITS, FRONT) and str(seed) not in known.get(f"{peer}/{name}/{goal}", {})
    ]
    status = run_missing(theirs if args.peers else ours, args)
    records = [store.load(job.key) for job in ours if job.key in store]
    print_sections({"Errors": tables.errors(records, read_peers(store)), "Stops": tables.stops(records)})
    return status


if __name__ == "__main__":
    sys.exit(main())
