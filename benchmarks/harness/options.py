"""The command-line options that choose which runs to make, and the step from them to printed tables."""

import argparse
import sys
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks.harness.store import DEFAULT_FOLDER, Job, Store, run_jobs


def positive(text: str) -> int:
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def add_run_options(parser: argparse.ArgumentParser, seeds: int | None, first_seed: int) -> None:
    """With `seeds` None, each task has a number of seeds of its own."""
    add = parser.add_argument
    add("--tasks", nargs="+", metavar="PATTERN", help="such as 'svm_*'; default: all")
    add("--seeds", type=positive, default=seeds, help=f"how many; default: {seeds or 'by task'}")
    add("--first-seed", type=int, default=first_seed, help="default: %(default)s")
    add("--results", type=Path, default=DEFAULT_FOLDER, help="runs found here are kept; default: %(default)s")
    add("--jobs", type=positive, default=1, help="processes to use; default: %(default)s")
    add("--show", action="store_true", help="run nothing, and print the tables of the stored runs")


def matching(
    parser: argparse.ArgumentParser, option: str, patterns: Sequence[str] | None, known: Iterable[str]
) -> list[str]:
    """The known names that match a pattern, or all with no patterns. One that matches nothing is an error."""
    names = list(dict.fromkeys(known))
    for pattern in patterns or ():
        if not any(fnmatchcase(name, pattern) for name in names):
            parser.error(f"{option}: {pattern!r} matches nothing here. Use one of {', '.join(names)}")
    return [name for name in names if any(fnmatchcase(name, pattern) for pattern in patterns or ["*"])]


def run_missing(jobs: Iterable[Job], args: argparse.Namespace) -> int:
    """Run the jobs as the options say, and return the command's exit status."""
    failed = [] if args.show else run_jobs(jobs, Store(args.results), args.jobs)
    if failed:
        print(f"{len(failed)} runs failed and are in no table: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def print_sections(sections: Mapping[str, str]) -> None:
    for title, text in sections.items():
        print(f"\n## {title}\n\n{text}")
