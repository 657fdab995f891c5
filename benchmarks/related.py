"""What an earlier experiment on other data is worth: `python -m benchmarks.related`.

Each real task that names an `earlier` one is searched from a cold start, and after TPE's trials on that one.
"""

import argparse
import contextlib
import io
import sys
import warnings
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness.driver import finished_trials
from benchmarks.harness.markdown import mean, number, ratio, share, table
from benchmarks.harness.options import add_run_options, matching, positive, print_sections, run_missing
from benchmarks.harness.store import Job, Record, Store
from benchmarks.peers.samplers import tpe
from benchmarks.real.our_runs import CAP, EPSILON
from benchmarks.tasks.real import real_index, real_source, real_task
from cgp_ray import CertificateStopper, CGPSearcher
from cgp_ray.record.staleness import CONTRADICTED

FIRST_SEED, SEEDS = 5000, 10
EARLIER_TRIALS = 100
CHECKPOINTS = (10, 20, 50, 100)
COLD, RELATED, REVERSED, SHUFFLED, STALE, VALID = "cold", "related", "reversed", "shuffled", "stale", "valid"
# By start: the new trials that are run at least. Those with the most go on until they stop.
STARTS = {COLD: 100, RELATED: 100, REVERSED: 50, SHUFFLED: 50, STALE: 30, VALID: 30}
_UNMARKED = {STALE: "the earlier task's", VALID: "the same task's"}  # added without related=True


@cache
def tpe_table(name: str, folder: Path, seed: int) -> pd.DataFrame:
    """TPE's trials as a user would have them, with an empty cell for a parameter that is switched off."""
    trace = tpe(real_task(name, folder, "ranks"), EARLIER_TRIALS, seed)
    levels = {
        key: p["values"] for key, p in real_source(name, folder).space.items() if p["type"] == "ordinal"
    }
    rows = [
        {key: levels[key][x] if key in levels else x for key, x in each.items()} for each in trace.configs
    ]
    return pd.DataFrame(rows).assign(y=trace.results)


def run(name: str, folder: Path, start: str, seed: int, cap: int) -> Record:
    task = real_task(name, folder)
    searcher = CGPSearcher(task.space, "y", task.mode, seed=seed)
    stopper = CertificateStopper(searcher, EPSILON * task.scale) if STARTS[start] == CHECKPOINTS[-1] else None
    record: Record = {"regret": {}, "stop": None}

    def regret() -> float:
        config = searcher.certificate().best_config
        assert config is not None
        return float(task.regret(config))

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if start != COLD:
            old = tpe_table(name if start == VALID else real_index(folder)[name]["earlier"], folder, seed)
            changed = {REVERSED: -old.y, SHUFFLED: np.random.default_rng(seed).permutation(old.y)}
            searcher.add_evaluated_trials(
                old.assign(y=changed.get(start, old.y)), "y", start not in _UNMARKED
            )
        for count in finished_trials(searcher, task, seed, cap, 1):
            if count in CHECKPOINTS:
                record["regret"][str(count)] = regret()
            if stopper and stopper.stop_all():
                record["stop"], stopper = {"trials": count, "regret": regret()}, None
            if stopper is None and count >= STARTS[start]:
                break
        # A search that has run out of configs keeps its recommendation.
        record["regret"] |= {str(mark): regret() for mark in CHECKPOINTS if count < mark <= STARTS[start]}
        contradicted = any(CONTRADICTED in note for note in searcher.certificate().notes)
    return record | {"trials": count, "contradicted": contradicted}


def report(runs: Mapping[tuple[str, str], Mapping[int, Record]], names: Sequence[str]) -> dict[str, str]:
    """`runs` are by start and task, and then by seed. A ratio is of means over the runs that both have."""

    def against_cold(start: str, mark: int, among: Sequence[str]) -> str:
        pairs = [
            (each["regret"][str(mark)], runs[COLD, name][seed]["regret"][str(mark)])
            for name in among
            for seed, each in runs[start, name].items()
            if str(mark) in each["regret"] and seed in runs[COLD, name]
        ]
        if not pairs:
            return "-"
        ours, cold = map(mean, zip(*pairs, strict=True))
        return f"{ours:.3f}" + ("" if start == COLD else f" ({ratio(ours, cold):.2f})")

    def pooled(start: str) -> list[Record]:
        return [each for name in names for each in runs[start, name].values()]

    def stops(start: str) -> list[str]:
        ends = pooled(start)
        wrong = [bool(each["stop"]) and each["stop"]["regret"] > EPSILON for each in ends]
        trials = mean([(each["stop"] or each)["trials"] for each in ends])
        return [start, share([bool(each["stop"]) for each in ends]), share(wrong), number(trials, ".1f")]

    marks = [f"{mark} trials" for mark in CHECKPOINTS]
    by_start = [[start, *(against_cold(start, mark, names) for mark in CHECKPOINTS)] for start in STARTS]
    by_task = [[name, *(against_cold(RELATED, mark, [name]) for mark in CHECKPOINTS)] for name in names]
    found = [[what, share([each["contradicted"] for each in pooled(key)])] for key, what in _UNMARKED.items()]
    return {
        "Mean regret, with its ratio to a cold start's": table(["start", *marks], by_start),
        "The same with related=True, by task": table(["task", *marks], by_task),
        f"Stops at epsilon {EPSILON}": table(
            ["start", "stopped", "wrong stops", "mean new trials"], map(stops, (COLD, RELATED))
        ),
        "Results added without related=True": table(["results", "contradicted within 30 trials"], found),
    }


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.related", description=__doc__)
    add = parser.add_argument
    add("--runs", type=Path, required=True, metavar="FOLDER", help="the real tasks, with their load.py")
    add("--starts", nargs="+", choices=list(STARTS), default=list(STARTS), help="to run; default: all")
    add("--trials", type=positive, default=CAP, help="the cap; default: %(default)s")
    add_run_options(parser, SEEDS, FIRST_SEED)
    args = parser.parse_args(argv)
    if not (args.runs / "load.py").is_file():
        parser.error(f"--runs is {args.runs}. Give the folder with load.py")
    known = [name for name, each in real_index(args.runs).items() if each.get("earlier")]
    names = matching(parser, "--tasks", args.tasks, known)
    seeds = range(args.first_seed, args.first_seed + args.seeds)

    def key(start: str, name: str, seed: int) -> str:
        return f"related/{args.trials}/{start}/{name}/{seed}"

    jobs = (
        Job(key(start, name, seed), partial(run, name, args.runs, start, seed, args.trials))
        for seed in seeds
        for name in names
        for start in args.starts
    )
    status, store = run_missing(jobs, args), Store(args.results)
    runs = {
        (start, name): {seed: store.load(at) for seed in seeds if (at := key(start, name, seed)) in store}
        for start in STARTS
        for name in names
    }
    print_sections(report(runs, names))
    return status


if __name__ == "__main__":
    sys.exit(main())
