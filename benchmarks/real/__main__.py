"""Run us on the real tasks and print the comparison with the peers: `python -m benchmarks.real`."""

import argparse
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import get_args

from benchmarks.harness.options import add_run_options, matching, positive, print_sections, run_missing
from benchmarks.harness.store import Store
from benchmarks.real.baseline import read_baseline, write_baseline
from benchmarks.real.our_runs import CAP, COCO, SLOPES, SPARSE, SPARSE_CAP, Plan
from benchmarks.real.peer_results import PeerResults
from benchmarks.real.peer_runs import PEERS, peer_jobs
from benchmarks.real.tables import Report
from benchmarks.tasks.real import Form, real_index

FIRST_SEED, SEEDS = 5000, 10
SYNTHETIC = {"sparse": (SPARSE,), "coco": COCO, "slope": tuple(SLOPES)}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.real",
        description="Benchmark the default searcher on real tuning tasks. Develop on seeds under 1000.",
        epilog="Stored runs are skipped, so give a new --results folder after changing the searcher.",
    )
    add, parts = parser.add_argument, ["real", *SYNTHETIC]
    add("--runs", type=Path, metavar="FOLDER", help="the real tasks, with their load.py")
    add("--only", nargs="+", choices=parts, default=parts, help="default: all")
    add_run_options(parser, SEEDS, FIRST_SEED)
    add("--workers", nargs="+", type=positive, default=[1, 32], help="simulated; default: 1 32")
    add("--trials", type=positive, help=f"our cap; default: {CAP}, and {SPARSE_CAP} on {SPARSE}")
    add("--form", choices=get_args(Form), default="nested", help="of our spaces; default: %(default)s")
    add("--peers", nargs="+", choices=list(PEERS), help="in place of ours, make these peers' missing runs")
    add("--keep-peers", action="store_true", help="only add the peers' stored runs to the repository's file")
    add(
        "--keep-baseline", metavar="LABEL", help="keep our runs in the repository, to compare later code with"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv)
    store = Store(args.results)
    if args.keep_peers:
        PeerResults.read(store).write(store)
        return 0
    if ("real" in args.only or args.peers) and not (args.runs and (args.runs / "load.py").is_file()):
        parser.error(f"--runs is {args.runs}. Give the folder with load.py, or --only {' '.join(SYNTHETIC)}")
    folder = args.runs if "real" in args.only else None
    real = list(real_index(folder)) if folder else []
    synthetic = [name for part, names in SYNTHETIC.items() if part in args.only for name in names]
    chosen = matching(parser, "--tasks", args.tasks, [*real, *synthetic])
    real, synthetic = ([name for name in names if name in chosen] for names in (real, synthetic))
    if set(synthetic) & set(COCO) and not (args.show or args.peers or find_spec("cocoex")):
        parser.error("the COCO functions need `pip install coco-experiment`. Or leave coco out of --only")
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    plan = Plan(folder, real, synthetic, seeds, list(dict.fromkeys(args.workers)), args.trials, args.form)
    jobs = (
        peer_jobs(args.peers, real, seeds, args.runs, PeerResults.read(store).has)
        if args.peers
        else plan.jobs()
    )
    status = run_missing(jobs, args)
    report = Report(plan, store, PeerResults.read(store), read_baseline())
    if args.keep_baseline:
        write_baseline({key: runs for key, runs in report.runs.items() if key[0] in real}, args.keep_baseline)
    print_sections(report.sections())
    return status


if __name__ == "__main__":
    sys.exit(main())
