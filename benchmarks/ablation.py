"""What each rule of the search and the gap is worth on the real tasks: `python -m benchmarks.ablation`.

Each task and seed is run twice: with a random half of the rules off, and then with the other half off. So
every pair of runs compares every rule, which takes far fewer runs than switching off one rule at a time.
"""

import argparse
import contextlib
import math
import sys
import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.harness.markdown import mean, mean_and_error, table
from benchmarks.harness.options import add_run_options, matching, positive, print_sections, run_missing
from benchmarks.harness.store import Job, Record, Store
from benchmarks.real.our_runs import CAP, watched_run
from benchmarks.real.tables import OUTSIDE_TOTAL, Endings, epsilon_of, families
from benchmarks.tasks.real import real_index, real_task

FIRST_SEED, SEEDS = 5000, 10
_REFINE = "searchers.proposals.hybrid.refine"
# By rule: the name in the code, and the value that switches the rule off.
RULES: dict[str, tuple[str, Any]] = {
    "exploration weight": (f"{_REFINE}._EXPLORATION", 0.0),
    "sampled length scales": (f"{_REFINE}.SAMPLED", 0.0),
    "challengers": (f"{_REFINE}.draw_challenger", lambda model, rng: None),
    "first looks at branches": (f"{_REFINE}.first_look", lambda model, tried, rng: None),
    "space-filling trials": (f"{_REFINE}._FIRST_COVER", math.inf),
    "recent gain in the gap": ("searchers.model.gap.LATELY", 0.0),
}


@contextlib.contextmanager
def switched_off(rules: Sequence[str]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for rule in rules:
            stack.enter_context(mock.patch(*RULES[rule]))
        yield


def halves(name: str, seed: int) -> tuple[list[str], list[str]]:
    """The rules that are off in each run of a pair."""
    first = np.random.default_rng([seed, zlib.crc32(name.encode())]).random(len(RULES)) < 0.5
    off = [rule for rule, chosen in zip(RULES, first, strict=True) if chosen]
    return off, [rule for rule in RULES if rule not in off]


def run_pair(folder: Path, name: str, seed: int, trials: int) -> Record:
    task, epsilon, runs = real_task(name, folder), epsilon_of(real_index(folder)[name]["family"]), []
    for off in halves(name, seed):
        with switched_off(off):
            runs.append(watched_run(task, seed, trials, 1, [epsilon], to_the_cap=True) | {"off": off})
    return {"task": name, "runs": runs}


def _regret(run: Record) -> float:
    """The mean over the checkpoints."""
    return mean([reading["regret"] for reading in run["at"].values()])


def effects(records: Sequence[Record], epsilon: float) -> str:
    rows = []
    for rule in RULES:
        pairs = [sorted(record["runs"], key=lambda run: rule in run["off"]) for record in records]
        on, off = np.array([list(map(_regret, pair)) for pair in pairs]).T
        change, error = mean_and_error(((off - on) / (on.mean() or 1.0)).tolist())
        counted = [
            pair for pair, record in zip(pairs, records, strict=True) if record["task"] != OUTSIDE_TOTAL
        ]
        endings = [Endings.of([pair[side] for pair in counted], epsilon) for side in (0, 1)]
        rows.append(
            [
                rule,
                f"{change:+.0%} ± {error:.0%}",
                " / ".join(f"{mean(each.caught):.0%}" for each in endings),
                " / ".join(f"{sum(each.wrong)}" for each in endings),
                " / ".join(each.trials for each in endings),
            ]
        )
    columns = ["arrivals that stop, on / off", "wrong stops, on / off", "mean trials, on / off"]
    return table(["rule", "regret with it off", *columns], rows)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    add = parser.add_argument
    add("--runs", type=Path, required=True, metavar="FOLDER", help="the real tasks, with their load.py")
    add("--trials", type=positive, default=CAP, help="the cap; default: %(default)s")
    add_run_options(parser, SEEDS, FIRST_SEED)
    args = parser.parse_args(argv)
    if not (args.runs / "load.py").is_file():
        parser.error(f"--runs is {args.runs}. Give the folder with load.py")
    index, store = real_index(args.runs), Store(args.results)
    names = matching(parser, "--tasks", args.tasks, index)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    keys = {(name, seed): f"ablation/{args.trials}/{name}/{seed}" for seed in seeds for name in names}
    jobs = (Job(key, partial(run_pair, args.runs, *at, args.trials)) for at, key in keys.items())
    status = run_missing(jobs, args)
    for family, tasks in families(index, names).items():
        if records := [store.load(key) for (name, _), key in keys.items() if name in tasks and key in store]:
            print_sections({f"{family}, {len(records)} pairs": effects(records, epsilon_of(family))})
    return status


if __name__ == "__main__":
    sys.exit(main())
