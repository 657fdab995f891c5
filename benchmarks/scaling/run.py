"""What the searcher costs as results pile up, and how fast Tune and run_tasks go with it.

python -m benchmarks.scaling [cost | rate]
"""

import argparse
import contextlib
import io
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray import tune

from benchmarks.harness.markdown import table
from benchmarks.peers.samplers import optuna_distributions
from benchmarks.tasks.catalogue import get_task, noise_rng
from cgp_ray import CertificateStopper, CGPSearcher, run_tasks

TASK = get_task("hartmann6@0.1")
SEARCHERS: dict[str, dict[str, Any]] = {"default": {}, "declared slope": {"lipschitz": 4.0, "noise": 0.1}}
EPSILON = 1e-3  # out of reach, so the stopper checks after every result and never fires
SMALL, LARGE = 1_000, 10_000
STEPS, TPE_STEPS, WARM_UP = 150, 15, 20
SNAPSHOT_PERIOD_S = 10.0  # Tune's shortest
CPUS, IN_FLIGHT = 2, 4
ROUNDS = 3  # one run's rate varies by more than any searcher costs, so the runs take turns


@dataclass(frozen=True)
class Cost:
    step_s: dict[int, float]
    idle_check_s: float
    save_s: float
    added_mb: float


def history(size: int) -> list[tuple[dict[str, float], float]]:
    """Random configs with a result each. One in ten repeats an earlier config."""
    rng = noise_rng(0)
    configs: list[dict[str, float]] = []
    for n in range(size):
        fresh = dict(zip(TASK.space, rng.random(len(TASK.space)).tolist(), strict=True))
        configs.append(configs[rng.integers(n)] if n % 10 == 9 else fresh)
    return [(config, TASK.evaluate(config, rng)) for config in configs]


def cpu_seconds(work: Callable[[], object], times: int) -> float:
    began = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - began) / times


class Stepper:
    """A searcher that holds ``size`` results, and does for each new one what it would under Tune."""

    def __init__(self, name: str, size: int) -> None:
        self.searcher = CGPSearcher(TASK.space, "y", "max", seed=0, **SEARCHERS[name])
        self.stopper = CertificateStopper(self.searcher, EPSILON)
        self._rng, self._count = noise_rng(1), 0
        for config, value in history(size):
            self.searcher.add_evaluated_point(config, value)

    def step(self) -> None:
        self._count += 1
        config = self.searcher.suggest(str(self._count))
        assert isinstance(config, dict)
        self.searcher.on_trial_complete(str(self._count), {"y": TASK.evaluate(config, self._rng)})
        assert not self.stopper.stop_all()


def our_cost(name: str) -> Cost:
    """Run it in a fresh process, whose peak memory is then this searcher's."""
    import psutil  # Ray brings it

    before, step_s = psutil.Process().memory_info().rss, {}
    for size in (SMALL, LARGE):
        stepper = Stepper(name, size)
        cpu_seconds(stepper.step, WARM_UP)
        step_s[size] = cpu_seconds(stepper.step, STEPS)
    idle_s = cpu_seconds(stepper.stopper.stop_all, 10_000)
    with tempfile.TemporaryDirectory() as folder:
        save_s = cpu_seconds(lambda: stepper.searcher.save(Path(folder, "state.json")), 3)
    assert not stepper.searcher.certificate().refuted
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(step_s, idle_s, save_s, (peak - before) / 1e6)


def tpe_seconds() -> float:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    distributions, rng, spent = optuna_distributions(TASK), noise_rng(1), []
    for config, value in history(LARGE):
        study.add_trial(optuna.trial.create_trial(params=config, distributions=distributions, value=value))
    for _ in range(TPE_STEPS + 1):
        began = time.process_time()
        trial = study.ask(distributions)
        spent.append(time.process_time() - began)
        study.tell(trial, TASK.evaluate(trial.params, rng))
    return float(np.mean(spent[1:]))


def cost_table() -> str:
    costs = []
    for name in SEARCHERS:
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            costs.append(pool.submit(our_cost, name).result())
    tpe_s = tpe_seconds()
    lines: list[tuple[str, str, Callable[[Cost], str]]] = [
        (f"step at {SMALL:,} results", "", lambda c: f"{1e3 * c.step_s[SMALL]:.1f} ms"),
        (f"step at {LARGE:,} results", "", lambda c: f"{1e3 * c.step_s[LARGE]:.1f} ms"),
        (f"that / step at {SMALL:,}", "3 or less", lambda c: f"{c.step_s[LARGE] / c.step_s[SMALL]:.2f}"),
        (f"that / TPE's {1e3 * tpe_s:.0f} ms", "1 or less", lambda c: f"{c.step_s[LARGE] / tpe_s:.2f}"),
        ("stop check with no new result", "", lambda c: f"{1e6 * c.idle_check_s:.1f} µs"),
        ("memory added, at its peak", "under 300 MB", lambda c: f"{c.added_mb:.0f} MB"),
        ("saving / Tune's snapshot period", "under 0.1", lambda c: f"{c.save_s / SNAPSHOT_PERIOD_S:.3f}"),
    ]
    rows = [[label, goal, *map(show, costs)] for label, goal, show in lines]
    return table(["measure", "goal", *SEARCHERS], rows)


@dataclass(frozen=True)
class Rate:
    per_second: float
    driver_s: float  # CPU time for each trial


class Clock:
    """Times a run from its ``WARM_UP``-th result, so that starting workers is left out."""

    def __init__(self) -> None:
        self.ticks: list[tuple[float, float]] = []

    def tick(self) -> None:
        self.ticks.append((time.perf_counter(), time.process_time()))

    def rate(self) -> Rate:
        wall, cpu = np.subtract(self.ticks[-1], self.ticks[WARM_UP]) / (len(self.ticks) - 1 - WARM_UP)
        return Rate(1 / wall, cpu)


def measure_rate(way: str, name: str | None, trials: int) -> Rate:
    clock = Clock()

    def no_op(config: dict[str, float]) -> dict[str, float]:
        return {"y": -sum((x - 0.3) ** 2 for x in config.values()) / 6 + random.gauss(0, 0.1)}

    class Ticker(tune.Callback):
        def on_trial_complete(self, *args: Any, **info: Any) -> None:
            clock.tick()

    class Timed(CGPSearcher):
        def on_trial_complete(self, *args: Any, **info: Any) -> None:
            super().on_trial_complete(*args, **info)
            clock.tick()

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        shared: dict[str, Any] = {"metric": "y", "mode": "max", "num_samples": trials, "storage_path": folder}
        if way == "tasks":
            timed = Timed(TASK.space, seed=0, **SEARCHERS[name or "default"])
            run_tasks(no_op, timed, epsilon=EPSILON, max_concurrent=IN_FLIGHT, verbose=False, **shared)
        else:
            if name is not None:
                searcher = CGPSearcher(seed=0, **SEARCHERS[name])
                shared |= {"search_alg": searcher, "stop": CertificateStopper(searcher, EPSILON)}
            shared |= {"reuse_actors": True, "max_concurrent_trials": IN_FLIGHT, "verbose": 0}
            tune.run(no_op, config=TASK.space, callbacks=[Ticker()], **shared)
    assert len(clock.ticks) == trials
    return clock.rate()


def rate_table(trials: int) -> str:
    ray.init(address="local", num_cpus=CPUS, include_dashboard=False)
    try:
        runs = [("tune", None), *((way, name) for way in ("tune", "tasks") for name in SEARCHERS)]
        rounds = [{run: measure_rate(*run, trials) for run in runs} for _ in range(ROUNDS)]
    finally:
        ray.shutdown()

    def row(way: str, name: str | None) -> list[str]:
        rates = [each[way, name] for each in rounds]
        ratios = [each[way, name].per_second / each["tune", None].per_second for each in rounds]
        goal = "0.8 or more" if way == "tune" else "5 or more" if SEARCHERS[name or "default"] else ""
        return [
            f"{'Tune' if way == 'tune' else '`run_tasks`'}, {name or 'random search'}",
            f"{np.median([rate.per_second for rate in rates]):.1f}",
            f"{1e3 * np.median([rate.driver_s for rate in rates]):.1f} ms",
            f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})" if name else "1",
            goal if name else "",
        ]

    header = ["run", "trials a second", "driver CPU a trial", "rate / random search's", "goal"]
    return table(header, (row(*run) for run in runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["cost", "rate"], help="one table instead of both")
    parser.add_argument("--trials", type=int, default=500, help="no-op trials in each run of the rate table")
    arguments = parser.parse_args()
    if arguments.trials < 2 * WARM_UP:
        parser.error(f"--trials must be {2 * WARM_UP} or more, not {arguments.trials}")
    if arguments.part != "rate":
        print(cost_table(), end="\n\n", flush=True)
    if arguments.part != "cost":
        print(rate_table(arguments.trials))
