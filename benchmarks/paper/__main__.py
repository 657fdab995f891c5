"""Run what one of the paper's experiments still lacks, then print its table."""

import argparse
import sys
from collections.abc import Sequence

from benchmarks.comparison.peer_runs import FIRST_SEED
from benchmarks.harness.options import add_run_options, matching, print_sections, run_missing
from benchmarks.harness.store import Store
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
    parser.add_argument("--trials", type=int, help="default: each task's own budget")
    add_run_options(parser, SEEDS, FIRST_SEED)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.trials is not None and args.trials < 12:
        parser.error(f"--trials is {args.trials}. Use 12 or more: most methods open with 10 spread points.")
    names = list(EXPERIMENTS) if "all" in args.experiments else args.experiments
    sheet = Sheet(Store(args.results), args.trials)
    for name in names:
        EXPERIMENTS[name](sheet)
    methods = matching(parser, "--methods", args.methods, sorted(method for method, _ in sheet.needed))
    tasks = matching(parser, "--tasks", args.tasks, sorted(task for _, task in sheet.needed))
    if not args.methods:
        methods = [method for method in methods if method not in SLOW]
    chosen = [
        series for (method, task), series in sheet.needed.items() if method in methods and task in tasks
    ]
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    status = run_missing((series.job(seed) for seed in seeds for series in chosen), args)
    print_sections({name: EXPERIMENTS[name](sheet) for name in names})
    return status


if __name__ == "__main__":
    sys.exit(main())
