"""Run us and the peers on the same tasks and seeds, and print the comparison: `python -m benchmarks`."""

import argparse
import sys
from pathlib import Path

from benchmarks.comparison.our_runs import our_jobs
from benchmarks.comparison.peer_runs import FIRST_SEED, SEEDS, peer_jobs
from benchmarks.comparison.tables import Comparison
from benchmarks.harness.store import DEFAULT_FOLDER, Store, run_jobs


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Compare cgp_ray with its peers. Stored runs are skipped."
    )
    parser.add_argument("--tables", type=Path, help="folder of real tables; without it, functions only")
    parser.add_argument("--results", type=Path, default=DEFAULT_FOLDER, help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use; default: %(default)s")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="default: %(default)s")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="default: %(default)s")
    args = parser.parse_args()
    if args.seeds < 2 or args.jobs < 1:
        parser.error("--seeds must be 2 or more, for a standard error, and --jobs 1 or more")
    if args.tables and not (args.tables / "index.json").is_file():
        parser.error(f"--tables: there is no index.json in {args.tables}")
    store = Store(args.results)
    failed = run_jobs(peer_jobs(args.tables, args.seeds, args.first_seed), store, args.jobs)
    failed += run_jobs(our_jobs(store, args.tables, args.seeds, args.first_seed), store, args.jobs)
    if failed:
        print(f"{len(failed)} runs failed: {', '.join(failed)}", file=sys.stderr)
        return 1
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for title, table in Comparison(store, args.tables, seeds).sections().items():
        print(f"\n## {title}\n\n{table}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
