"""Run what one of the paper's experiments still lacks, then print its table."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks.comparison.peer_runs import FIRST_SEED
from benchmarks.harness.store import DEFAULT_FOLDER, Store, run_jobs
from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.sheet import Sheet

SEEDS = 30
SLOW = ("gp_ucb", "turbo", "hebo", "saasbo")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("experiments", nargs="+", choices=[*EXPERIMENTS, "all"])
    parser.add_argument(
        "--methods",
        nargs="+",
        help=f"names or patterns such as '*-paper'; default: all but {', '.join(SLOW)}",
    )
    parser.add_argument("--tasks", nargs="+", help="names or patterns such as 'hartmann*'; default: all")
    parser.add_argument("--trials", type=int, help="default: each task's own budget")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="0 only prints; default: %(default)s")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="default: %(default)s")
    parser.add_argument("--results", type=Path, default=DEFAULT_FOLDER, help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use; default: %(default)s")
    return parser


def _matching(option: str, patterns: Sequence[str], names: Iterable[str]) -> set[str]:
    known, chosen = sorted(set(names)), set[str]()
    for pattern in patterns:
        matches = {name for name in known if fnmatchcase(name, pattern)}
        if not matches:
            raise ValueError(f"{option} {pattern!r} matches nothing here. Use one of {', '.join(known)}.")
        chosen |= matches
    return chosen


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.trials is not None and args.trials < 12:
        parser.error(f"--trials is {args.trials}. Use 12 or more: most methods open with 10 spread points.")
    names = list(EXPERIMENTS) if "all" in args.experiments else args.experiments
    sheet = Sheet(Store(args.results), args.trials)
    for name in names:
        EXPERIMENTS[name](sheet)
    try:
        methods = _matching("--methods", args.methods or ["*"], (method for method, _ in sheet.needed))
        tasks = _matching("--tasks", args.tasks or ["*"], (task for _, task in sheet.needed))
    except ValueError as error:
        parser.error(str(error))
    if not args.methods:
        methods -= set(SLOW)
    chosen = [
        series for (method, task), series in sheet.needed.items() if method in methods and task in tasks
    ]
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    failed = run_jobs((series.job(seed) for seed in seeds for series in chosen), sheet.store, args.jobs)
    for name in names:
        print(f"\n{name}\n\n{EXPERIMENTS[name](sheet)}")
    if failed:
        print(f"{len(failed)} runs failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
