"""Us against the peers on test functions and full grids: `python -m benchmarks`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.comparison.our_runs import COST, METHODS, our_jobs, through_jobs
from benchmarks.comparison.peer_runs import (
    FIRST_SEED,
    SEEDS,
    STOPPING,
    peer_jobs,
    search_tasks,
    stopping_tasks,
)
from benchmarks.comparison.tables import Comparison
from benchmarks.harness.options import add_run_options, matching, print_sections, run_missing
from benchmarks.harness.store import Store
from benchmarks.peers.samplers import PEERS


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Compare cgp_ray with its peers. A peer that is not run is shown by its published means.",
    )
    parser.add_argument("--tables", type=Path, help="folder of real tables; without it, functions only")
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=[*METHODS, COST, *PEERS, STOPPING],
        default=[*METHODS, COST],
        help=f"what to run; {STOPPING} is the peers' stoppers; default: ours, and {COST}",
    )
    add_run_options(parser, SEEDS, FIRST_SEED)
    args = parser.parse_args(argv)
    if args.tables and not (args.tables / "index.json").is_file():
        parser.error(f"--tables: there is no index.json in {args.tables}")
    known = [*stopping_tasks(args.tables), *search_tasks(args.tables)]
    tasks, store = matching(parser, "--tasks", args.tasks, known), Store(args.results)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    choice = (args.methods, tasks, seeds, args.tables)
    status = run_missing([*our_jobs(*choice), *peer_jobs(*choice)], args)
    status |= run_missing(through_jobs(*choice, store), args)
    print_sections(Comparison(store, args.tables, seeds, tasks).sections())
    return status


if __name__ == "__main__":
    sys.exit(main())
