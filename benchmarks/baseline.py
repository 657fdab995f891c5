"""Starting from a good config, and ending a known budget: `python -m benchmarks.baseline --runs FOLDER`.

The tasks are the real ones whose seeds disagree. The arm "first_point" needs nothing that older releases
lack, so it can be run with one of those on the path.
"""

import argparse
import contextlib
import io
import sys
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from ray.tune.search.sample import Domain

from benchmarks.harness.driver import finished_trials
from benchmarks.harness.markdown import cell, mean, number, share, table
from benchmarks.harness.options import add_run_options, matching, positive, print_sections, run_missing
from benchmarks.harness.store import Job, Record, Store
from benchmarks.tasks.catalogue import Config
from benchmarks.tasks.real import real_index, real_task
from cgp_ray import CGPSearcher

# By arm: how the first config is given, its best possible rank, and whether the searcher knows its budget.
ARMS = {
    "baseline": ("baseline", 0, True),
    "first_point": ("points_to_evaluate", 0, True),
    "fair_baseline": ("baseline", 100, True),
    "known": (None, 0, True),
    "unknown": (None, 0, False),
}
_RANDOM_CONFIGS, _BAND = 1000, 20  # a run starts from one of so many neighbours in rank
_CLEARLY_WORSE = 0.05
_ROUNDING = 1e-9


@cache
def ranked_configs(name: str, folder: Path) -> list[Config]:
    """Random configs, from the best true value down."""
    task, rng = real_task(name, folder), np.random.RandomState(0)
    configs = [_sampled(task.space, rng) for _ in range(_RANDOM_CONFIGS)]
    return sorted(configs, key=task.regret)


def _sampled(space: Any, rng: np.random.RandomState) -> Any:
    if isinstance(space, Mapping):
        return {key: _sampled(each, rng) for key, each in space.items()}
    return _sampled(space.sample(random_state=rng), rng) if isinstance(space, Domain) else space


def run(arm: str, name: str, folder: Path, trials: int, workers: int, seed: int) -> Record:
    """All figures are in units of the task's scale."""
    task, (argument, rank, knows_budget) = real_task(name, folder), ARMS[arm]
    given: dict[str, Any] = {}
    if argument:
        configs = ranked_configs(name, folder)[rank : rank + _BAND]
        start = configs[np.random.default_rng([seed, 3]).integers(len(configs))]
        given[argument] = start if argument == "baseline" else [start]
    searcher = CGPSearcher(task.space, "y", task.mode, seed=seed, **given)
    searcher.set_search_properties("y", task.mode, {}, num_samples=trials if knows_budget else -1)
    with contextlib.redirect_stdout(io.StringIO()):
        list(finished_trials(searcher, task, seed, trials, workers))
    certificate = searcher.certificate()
    assert certificate.best_config is not None
    record: Record = {"regret": float(task.regret(certificate.best_config))}
    if argument:
        record["gain"] = float(task.regret(start)) - record["regret"]
    if improvement := getattr(certificate, "improvement", None):
        record["improvement"] = [each / task.scale for each in improvement]
    return record


def _row(arm: str, runs: Sequence[Record]) -> list[str]:
    claims = [(each["gain"], *each["improvement"][1:]) for each in runs if "improvement" in each]
    holds = [(low > 0, low - _ROUNDING <= gain <= high + _ROUNDING) for gain, low, high in claims]
    return [
        arm,
        cell([each["regret"] for each in runs], digits=3),
        share([each["gain"] < -_CLEARLY_WORSE for each in runs if "gain" in each]),
        share([low > 0 for _, low, _ in claims]),
        share([low > 0 >= gain for gain, low, _ in claims]),
        share([held for _, held in holds]),
        share([held for claimed, held in holds if claimed]),
    ]


def sections(runs: Mapping[str, Mapping[str, Sequence[Record]]]) -> dict[str, str]:
    """`runs` are by arm, and then by task."""
    header = ["arm", "regret", f"worse than the start by over {_CLEARLY_WORSE}", "claims a gain"]
    header += ["claims one where there is none", "interval holds", "holds where a gain is claimed"]
    totals = [_row(arm, [each for some in tasks.values() for each in some]) for arm, tasks in runs.items()]
    by_task = [
        [name, *(number(mean([each["regret"] for each in tasks[name]])) for tasks in runs.values())]
        for name in next(iter(runs.values()))
    ]
    found = {"All tasks": table(header, totals), "Regret by task": table(["task", *runs], by_task)}
    if "known" in runs and "unknown" in runs:
        pairs = (zip(runs["known"][name], runs["unknown"][name], strict=False) for name in runs["known"])
        differences = [a["regret"] - b["regret"] for some in pairs for a, b in some]
        found["Regret with the budget known, less that without, seed by seed"] = cell(differences, digits=3)
    return found


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.baseline", description=__doc__)
    parser.add_argument("--runs", type=Path, required=True, help="the folder of real tasks")
    parser.add_argument("--arms", nargs="+", choices=list(ARMS), default=list(ARMS), help="default: all")
    parser.add_argument("--trials", type=positive, default=30, help="the budget; default: %(default)s")
    parser.add_argument("--workers", type=positive, default=1, help="simulated; default: %(default)s")
    add_run_options(parser, 10, 1000)
    args = parser.parse_args(argv)
    noisy = [name for name, about in real_index(args.runs).items() if "seeds" in about["tags"]]
    names, store = matching(parser, "--tasks", args.tasks, noisy), Store(args.results)
    seeds = range(args.first_seed, args.first_seed + args.seeds)

    def key(arm: str, name: str, seed: int) -> str:
        return f"baseline/{arm}/{args.workers}x{args.trials}/{name}/{seed}"

    def stored(arm: str, name: str) -> list[Record]:
        return [store.load(key(arm, name, seed)) for seed in seeds if key(arm, name, seed) in store]

    jobs = (
        Job(key(arm, name, seed), partial(run, arm, name, args.runs, args.trials, args.workers, seed))
        for seed in seeds
        for name in names
        for arm in args.arms
    )
    status = run_missing(jobs, args)
    print_sections(sections({arm: {name: stored(arm, name) for name in names} for arm in args.arms}))
    return status


if __name__ == "__main__":
    sys.exit(main())
