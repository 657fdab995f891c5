"""How right and how fast `certify` is on other searchers' trials: `python -m benchmarks.certify`."""

import argparse
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness.markdown import mean, number, ratio, share, table, target_row
from benchmarks.harness.options import add_run_options, matching, positive, print_sections, run_missing
from benchmarks.harness.store import Job, Record, Store
from benchmarks.peers.samplers import Trace, random, tpe
from benchmarks.tasks.real import real_index, real_task
from cgp_ray import certify

FIRST_SEED, SEEDS = 7000, 10
SEARCHERS = {"tpe": tpe, "random": random}
TRIALS, ROWS = (50, 200), (1_000, 10_000)
LUCKY = "atari_pong"  # its best config is one lucky seed
_ROUNDING = 1e-9


def searched(searcher: str, name: str, seed: int, folder: Path) -> Record:
    """The trials do not depend on our code, so they are stored apart."""
    task = real_task(name, folder, "flat")
    trace = SEARCHERS[searcher](task, max(TRIALS), seed)
    active = [{key: x for key, x in each.items() if task.is_active(key, each)} for each in trace.configs]
    plain = [
        {key: x.item() if isinstance(x, np.generic) else x for key, x in each.items()} for each in active
    ]
    return {"configs": plain, "results": [float(each) for each in trace.results]}


def certified(key: str, trials: Store, count: int, folder: Path, inferred: bool) -> Record:
    """In units of the task's scale, with None for infinity."""
    searcher, name, seed = key.split("/")[-3:]
    stored, task = trials.load(key), real_task(name, folder)
    trace = Trace(stored["configs"][:count], stored["results"][:count])
    rows = pd.DataFrame(trace.configs).add_prefix("config/").assign(y=trace.results)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = certify(rows, "y", task.mode, None if inferred else task.space, epsilon=0.1 * task.scale)
    assert found.best_config is not None and found.n_results == count
    (low, high), slack = found.interval, _ROUNDING * task.scale
    return {
        "searcher": searcher,
        "task": name,
        "seed": int(seed),
        "trials": count,
        "gap": found.gap / task.scale if math.isfinite(found.gap) else None,
        "regret": float(task.regret(found.best_config)),
        "luckiest": float(task.regret(trace.best_observed(task.mode))),
        "holds": bool(low - slack <= task.value(found.best_config) <= high + slack),
    }


def timed(count: int) -> Record:
    """From a CSV file of eight parameters, with the space inferred, to the printed certificate."""
    rng = np.random.default_rng(count)
    points = rng.random((count, 8))
    results = -((points - 0.3) ** 2 / np.arange(1, 9)).sum(axis=1) + rng.normal(0, 0.02, count)
    with TemporaryDirectory() as folder:
        pd.DataFrame(points).add_prefix("config/x").assign(y=results).to_csv(path := Path(folder, "rows.csv"))
        began = time.process_time()
        str(certify(path, "y", "max"))
        return {"rows": count, "cpu_seconds": time.process_time() - began}


def sections(runs: Sequence[Record], times: Sequence[Record], index: dict[str, Record]) -> dict[str, str]:
    def covered(some: Sequence[Record]) -> list[bool]:
        """An infinite gap claims nothing, so it is not counted as right."""
        return [each["regret"] <= each["gap"] + _ROUNDING for each in some if each["gap"] is not None]

    def regret_ratio(some: Sequence[Record]) -> float:
        ours, theirs = (mean([each[key] for each in some]) for key in ("regret", "luckiest"))
        return ratio(ours, theirs) if some else math.nan

    def row(title: str, keep: Callable[[Record], bool]) -> list[str]:
        some = [each for each in runs if keep(each)]
        gaps = [each["gap"] for each in some if each["gap"] is not None]
        return [
            title,
            share([each["gap"] is not None for each in some]),
            share(covered(some)),
            share([each["holds"] for each in some]),
            number(median(gaps) if gaps else math.nan, ".2f"),
            number(mean([each["regret"] for each in some])),
            number(regret_ratio(some), ".2f"),
        ]

    def has(**wanted: object) -> Callable[[Record], bool]:
        return lambda each: all(each[key] == value for key, value in wanted.items())

    runs = [
        r | {"family": index[r["task"]]["family"], "seeds": "seeds" in index[r["task"]]["tags"]} for r in runs
    ]
    families = sorted({each["family"] for each in runs})
    rows = [row(each, has(family=each)) for each in families]
    rows += [row(f"{each}, {n} trials", has(searcher=each, trials=n)) for each in SEARCHERS for n in TRIALS]
    rows += [row("with seed noise", has(seeds=True)), row(LUCKY, has(task=LUCKY)), row("all", has())]
    targets = []
    for family in families:
        some = list(filter(has(family=family), runs))
        targets.append(target_row(f"{family}: gaps that cover", mean(covered(some)), ".1%", least=0.93))
        targets.append(target_row(f"{family}: intervals", mean([r["holds"] for r in some]), ".1%", least=0.9))
    noisy = list(filter(has(seeds=True), runs))
    targets.append(
        target_row("regret / the luckiest trial's, with seed noise", regret_ratio(noisy), most=0.7)
    )
    header = [
        "",
        "finite gaps",
        "that cover",
        "intervals that hold",
        "median gap",
        "regret",
        "/ the luckiest's",
    ]
    return {
        "Certificates": table(header, rows),
        "Bounds": table(["measure", "result", "bound"], targets),
        "Time": table(
            ["rows", "CPU seconds"], ([f"{r['rows']:,}", f"{r['cpu_seconds']:.1f}"] for r in times)
        ),
    }


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.certify",
        description="Certify TPE's and random trials on real tasks. Develop on seeds under 1000.",
        epilog="After changing the model, remove the folder certify from the results, and keep trials.",
    )
    add = parser.add_argument
    add("--runs", type=Path, required=True, metavar="FOLDER", help="the real tasks, with their load.py")
    add_run_options(parser, SEEDS, FIRST_SEED)
    add("--inferred", action="store_true", help="infer each space from the rows")
    add("--rows", nargs="*", type=positive, default=ROWS, help="the sizes to time; default: 1000 10000")
    args = parser.parse_args(argv)
    index, store = real_index(args.runs), Store(args.results)
    names, kind = matching(parser, "--tasks", args.tasks, index), "inferred" if args.inferred else "declared"

    def jobs() -> Iterator[tuple[Job, list[Job]]]:
        for seed in range(args.first_seed, args.first_seed + args.seeds):
            for name, each in ((name, each) for name in names for each in SEARCHERS):
                key = f"trials/{each}/{name}/{seed}"
                read = partial(certified, key, store, folder=args.runs, inferred=args.inferred)
                yield (
                    Job(key, partial(searched, each, name, seed, args.runs)),
                    [Job(f"certify/{kind}/{each}/{name}/{seed}-{n}", partial(read, n)) for n in TRIALS],
                )

    searches, runs = [first for first, _ in jobs()], [each for _, later in jobs() for each in later]
    timings = [Job(f"certify/time/{count}", partial(timed, count)) for count in args.rows]
    status = run_missing(searches, args) or run_missing([*timings, *runs], args)
    found, times = ([store.load(job.key) for job in some if job.key in store] for some in (runs, timings))
    print_sections(sections(found, times, index))
    return status


if __name__ == "__main__":
    sys.exit(main())
