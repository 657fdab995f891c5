"""Many parameters that all matter, against the peers and our promises."""

import argparse
import sys
from collections.abc import Sequence

from benchmarks.harness.options import add_run_options, matching, print_sections, run_missing
from benchmarks.harness.store import Store
from benchmarks.high_dimensions.runs import FIRST_SEED, METHODS, PARTS, PEERS, jobs, usual_seeds
from benchmarks.high_dimensions.tables import Tables


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.high_dimensions",
        description=f"{__doc__} A peer that is not run is shown by its published means.",
    )
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS), help="default: all")
    parser.add_argument(
        "--methods", nargs="+", choices=[*METHODS, *PEERS], default=list(METHODS), help="default: ours"
    )
    add_run_options(parser, None, FIRST_SEED)
    args = parser.parse_args(argv)
    pairs = list(dict.fromkeys(pair for part in args.only for pair in PARTS[part]))
    names = matching(parser, "--tasks", args.tasks, (name for _, name in pairs))
    seeds = {
        name: range(args.first_seed, args.first_seed + (args.seeds or usual_seeds(name))) for name in names
    }
    status = run_missing(jobs([pair for pair in pairs if pair[0] in args.methods], seeds), args)
    tables = Tables(Store(args.results), seeds)
    print_sections({part: getattr(tables, part)() for part in args.only})
    return status


if __name__ == "__main__":
    sys.exit(main())
