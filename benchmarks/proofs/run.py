"""How often a `proven` certificate is wrong, how many trials a proof takes, and what a proposal costs.

python -m benchmarks.proofs [validity] [ways] [histories] [cuts] [trials] [cost]
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.harness.store import DEFAULT_FOLDER, Job, Record, Store, run_jobs
from benchmarks.proofs.cuts import cut_run
from benchmarks.proofs.histories import CONTROLS, histories
from benchmarks.proofs.validity import WORKERS, validity_run
from benchmarks.proofs.ways_in import WAYS, way_in_run
from benchmarks.tasks.functions import FUNCTIONS
from searchers.claim import PROVEN
from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.slope import Slope
from searchers.space import Array, Category, Real, Space

DELTA = 0.05
_FIRST_SEED = 100_000  # the rule's constants were chosen on lower seeds
_MOST_TRIALS = 4000
_CONTROL = 0.02  # the share of the true noise that the control runs declare


@dataclass(frozen=True)
class Case:
    """A proof to time. `floor` is the median that a simple reference rule took, where one was measured."""

    function: Callable[[Array], float]
    space: Space
    noise: float
    declared: Assumptions
    epsilon: float
    floor: int | None = None


def _with_slope(name: str, slope: float, noise: float, epsilon: float, floor: int) -> Case:
    declared = Assumptions(Slope(slope), noise, None, DELTA)
    return Case(lambda x: float(FUNCTIONS[name](x)), Space([Real()] * 2), noise, declared, epsilon, floor)


def _ladder(point: Array) -> float:
    return 0.9 - 0.03 * float(point[0])


def _dome(point: Array) -> float:
    return 0.98 - 0.5 * float(((point - 0.4) ** 2).sum())


_RANGE = Assumptions(value_range=(0.0, 1.0), delta=DELTA)
CASES = {
    "cone, L 1, noise 0.03, epsilon 0.1": _with_slope("cone", 1.0, 0.03, 0.1, 55),
    "cone, L 1, noise 0.1, epsilon 0.2": _with_slope("cone", 1.0, 0.1, 0.2, 163),
    "cone, L 1, noise 0.1, epsilon 0.1": _with_slope("cone", 1.0, 0.1, 0.1, 560),
    "cone, L 2, noise 0.03, epsilon 0.1": _with_slope("cone", 2.0, 0.03, 0.1, 259),
    "Branin, L 5.6, noise 0.01, epsilon 0.3": _with_slope("branin", 5.6, 0.01, 0.3, 262),
    "12 configs, noise 0.03, epsilon 0.02": Case(
        _ladder, Space([Category(12)]), 0.03, Assumptions(noise=0.03), 0.02
    ),
    "12 configs, range only, epsilon 0.05": Case(_ladder, Space([Category(12)]), 0.02, _RANGE, 0.05),
    "dome at 0.98, range only, epsilon 0.1": Case(_dome, Space([Real()] * 2), 0.004, _RANGE, 0.1),
}


def trials_to_proof(name: str, seed: int) -> Record:
    case, rng = CASES[name], np.random.default_rng([seed, 1])
    optimizer = Optimizer(case.space, case.declared, seed=seed)
    optimizer.aim = PROVEN
    while not optimizer.meets(case.epsilon, PROVEN) and optimizer.evidence.n_results < _MOST_TRIALS:
        _step(optimizer, case.function, case.noise, rng)
    return {"trials": optimizer.evidence.n_results}


def proposal_cost(results: int) -> Record:
    """CPU time of one proposal and its result in 6 dimensions, after `results` at distinct points."""
    space, rng = Space([Real()] * 6), np.random.default_rng(0)
    optimizer = Optimizer(space, Assumptions(Slope(1.0), 0.03), variant="cgp", seed=0)

    def cone(point: Array) -> float:
        return 1 - float(np.linalg.norm(point - 0.3))

    for point in space.sample(rng, results):
        optimizer.tell(optimizer.certifier.start(point), cone(point) + 0.03 * rng.standard_normal())
    started = time.process_time()
    for _ in range(200):
        _step(optimizer, cone, 0.03, rng)
    return {"milliseconds": (time.process_time() - started) * 1000 / 200}


def _step(
    optimizer: Optimizer, function: Callable[[Array], float], noise: float, rng: np.random.Generator
) -> None:
    asked = optimizer.ask()
    assert asked is not None
    optimizer.tell(asked[0], function(asked[1]) + noise * rng.standard_normal())


def _records(store: Store, jobs: list[Job], processes: int) -> list[Record]:
    if failed := run_jobs(jobs, store, processes):
        sys.exit(f"These runs failed: {failed}")
    return [store.load(job.key) for job in jobs]


def _validity(store: Store, options: argparse.Namespace) -> tuple[list[str], bool]:
    def runs(name: str, count: int, understate: float) -> list[Record]:
        seeds = range(_FIRST_SEED, _FIRST_SEED + count)
        run = partial(validity_run, delta=DELTA, understate=understate)
        return _records(store, [Job(f"proofs/{name}/{s}", partial(run, s)) for s in seeds], options.processes)

    honest = runs("validity", options.runs, 1.0)
    groups = {f"{n} at a time": [run for run in honest if run["workers"] == n] for n in WORKERS}
    groups |= {"all": honest, "control": runs("control", max(options.runs // 16, 20), _CONTROL)}
    keys = ("wrong", "missed", "refuted")
    lines = [
        "| runs | number | wrong | an interval missed | refuted | median final gap |",
        "| --- " * 6 + "|",
    ]
    for name, group in groups.items():
        if group:
            counts = " | ".join(str(sum(run[key] for run in group)) for key in keys)
            lines.append(f"| {name} | {len(group)} | {counts} | {median(run['gap'] for run in group):.2f} |")
    return lines, sum(run["wrong"] for run in honest) <= DELTA * len(honest)


def _ways(store: Store, options: argparse.Namespace) -> tuple[list[str], bool]:
    def runs(way: str, count: int, control: bool) -> list[Record]:
        folder = f"proofs/{'control' if control else 'ways'}/{way.replace(' ', '-')}"
        run = partial(way_in_run, way, delta=DELTA, control=control)
        seeds = range(_FIRST_SEED, _FIRST_SEED + count)
        return _records(store, [Job(f"{folder}/{s}", partial(run, s)) for s in seeds], options.processes)

    lines = [
        "| way in | runs | proven | median trials | wrong | wrong in the control |",
        "| --- " * 6 + "|",
    ]
    passed = True
    for way in WAYS:
        honest, control = runs(way, options.way_runs, False), runs(way, max(options.way_runs // 12, 4), True)
        wrong, proven = (sum(run[key] for run in honest) for key in ("wrong", "proven"))
        fooled, trials = sum(run["wrong"] for run in control), median(run["trials"] for run in honest)
        lines.append(
            f"| {way} | {len(honest)} | {proven} | {trials:.0f} | {wrong} | {fooled} of {len(control)} |"
        )
        passed &= wrong <= DELTA * len(honest) and (way == "delays" or fooled > DELTA * len(control))
    return lines, passed


def _histories(store: Store, options: argparse.Namespace) -> tuple[list[str], bool]:
    keys = ("histories", "proven", "wrong", "unequal", "refused")
    lines = [
        "| rules | histories | proven | wrong | unequal labels | refused by verify |",
        "| --- " * 6 + "|",
    ]
    passed = True
    for control in (None, *CONTROLS):
        name = f"loosened: {control}" if control else "as they are"
        firsts = range(_FIRST_SEED, _FIRST_SEED + max(options.histories // (20 if control else 1), 1), 100)
        folder = f"proofs/histories/{(control or 'honest').replace(' ', '-')}"
        jobs = [Job(f"{folder}/{first}", partial(histories, first, 100, control)) for first in firsts]
        runs = _records(store, jobs, options.processes)
        lines.append(f"| {name} | {' | '.join(str(sum(run[key] for run in runs)) for key in keys)} |")
        passed &= any(run["wrong" if control else "faulty"] for run in runs) == bool(control)
    return lines, passed


def _cuts(store: Store, options: argparse.Namespace) -> tuple[list[str], bool]:
    lines = ["| runs | number | proven | median trials | trials cut | wrong |", "| --- " * 6 + "|"]
    rates = {}
    for name, count in {"scheduler": options.way_runs, "control": max(options.way_runs // 12, 4)}.items():
        run = partial(cut_run, delta=DELTA, control=name == "control")
        seeds = range(_FIRST_SEED, _FIRST_SEED + count)
        runs = _records(
            store, [Job(f"proofs/cuts/{name}/{s}", partial(run, s)) for s in seeds], options.processes
        )
        proven, cut, wrong = (sum(run[key] for run in runs) for key in ("proven", "cut", "wrong"))
        trials, rates[name] = median(run["trials"] for run in runs), wrong / count
        lines.append(f"| {name} | {count} | {proven} | {trials:.0f} | {cut} | {wrong} |")
    return lines, rates["scheduler"] <= DELTA < rates["control"]


def _trials(store: Store, options: argparse.Namespace) -> tuple[list[str], bool]:
    lines, passed = ["| case | median trials | quartiles | floor |", "| --- " * 4 + "|"], True
    seeds = range(_FIRST_SEED, _FIRST_SEED + options.seeds)
    keys = {name: "proofs/trials/" + name.replace(", ", "_").replace(" ", "-") for name in CASES}
    jobs = [
        Job(f"{keys[name]}/{seed}", partial(trials_to_proof, name, seed)) for name in CASES for seed in seeds
    ]
    trials = np.reshape([run["trials"] for run in _records(store, jobs, options.processes)], (len(CASES), -1))
    for (name, case), counts in zip(CASES.items(), trials, strict=True):
        low, middle, high = np.quantile(counts, [0.25, 0.5, 0.75])
        lines.append(f"| {name} | {middle:.0f} | {low:.0f} to {high:.0f} | {case.floor or ''} |")
        passed &= middle <= (case.floor or _MOST_TRIALS - 1)
    return lines, passed


def _cost(store: Store, options: argparse.Namespace) -> tuple[list[str], bool]:
    jobs = [Job(f"proofs/cost/{results}", partial(proposal_cost, results)) for results in (1000, 10_000)]
    few, many = (run["milliseconds"] for run in _records(store, jobs, 1))
    return [
        f"{few:.2f} ms at 1,000 results and {many:.2f} ms at 10,000: {many / few:.1f} times."
    ], many <= 3 * few


def main() -> None:
    parts = {
        "validity": _validity,
        "ways": _ways,
        "histories": _histories,
        "cuts": _cuts,
        "trials": _trials,
        "cost": _cost,
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.proofs", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--runs", type=int, default=504, help="runs in the validity study")
    parser.add_argument("--way-runs", type=int, default=250, help="runs for each way in")
    parser.add_argument("--histories", type=int, default=10_000, help="rounded up to a hundred")
    parser.add_argument("--seeds", type=int, default=21, help="seeds for each count of trials")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument(
        "--results", type=Path, default=DEFAULT_FOLDER, help="runs found here are not repeated"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {sorted(unknown)}. Use any of {list(parts)}.")
    reports = {name: parts[name](Store(options.results), options) for name in options.parts or parts}
    for name, (lines, passed) in reports.items():
        print(f"\n{name}: {'met' if passed else 'NOT MET'}\n", *lines, sep="\n")
    sys.exit(not all(passed for _, passed in reports.values()))
