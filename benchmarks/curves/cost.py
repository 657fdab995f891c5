"""What the scheduler costs at 1,000 trials of 100 epochs: `python -m benchmarks.curves.cost`."""

import contextlib
import io
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray import tune

from benchmarks.curves.simulation import METRIC, Config, reports
from benchmarks.harness.markdown import table, target_row
from benchmarks.tasks.catalogue import get_task, noise_rng
from cgp_ray import CertificateScheduler, CGPSearcher

TASK = get_task("hartmann6@0.03")
TRIALS, EPOCHS, WORKERS = 1000, 100, 4
_TUNES_TRIALS = 12


class Timed(CertificateScheduler):
    """Times its decisions. If not `obeyed`, every trial goes on, which makes for the largest state."""

    def __init__(self, searcher: CGPSearcher, obeyed: bool) -> None:
        super().__init__(searcher)
        self.obeyed = obeyed
        self.seconds: list[float] = []

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        began = time.process_time()
        decision = super().on_trial_result(tune_controller, trial, result) if self.obeyed else self.CONTINUE
        self.seconds.append(time.process_time() - began)
        return decision


def ours(obeyed: bool, folder: Path) -> Iterator[tuple[int, int, float, int]]:
    """A quarter of the way and at the end: the trials, the reports, a late decision's time, the bytes."""
    noise, rise = noise_rng(0), 1 - 0.5 * np.linspace(1, 0, EPOCHS) ** 3

    def train(config: Config) -> list[float]:
        return list(TASK.evaluate(config, noise) * rise + 0.01 * noise.standard_normal(EPOCHS))

    searcher = CGPSearcher(TASK.space, METRIC, "max", seed=0, full_length=EPOCHS)
    scheduler, trials = Timed(searcher, obeyed), 0
    for count, ended in enumerate(reports(searcher, scheduler, train, 0, WORKERS), start=1):
        trials += ended is not None
        if ended and trials in (TRIALS // 4, TRIALS):
            searcher.save(state := folder / "state.json")
            yield trials, count, float(np.mean(scheduler.seconds[-count // 4 :])), state.stat().st_size
        if trials == TRIALS:
            return


def tunes_seconds(folder: Path) -> float:
    """The driver's CPU time for one report under Tune's random search, once the first trial has ended."""
    ticks: list[float] = []

    class Ticker(tune.Callback):
        def on_trial_result(self, *arguments: Any, **info: Any) -> None:
            ticks.append(time.process_time())

    def train(config: Config) -> None:
        for epoch in range(EPOCHS):
            tune.report({METRIC: epoch})

    ray.init(address="local", num_cpus=1, include_dashboard=False)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            options = {"storage_path": str(folder), "reuse_actors": True, "verbose": 0}
            tune.run(train, config=TASK.space, num_samples=_TUNES_TRIALS, callbacks=[Ticker()], **options)  # type: ignore[arg-type]
    finally:
        ray.shutdown()
    return float(np.diff(ticks[EPOCHS:]).mean())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        runs = {obeyed: list(ours(obeyed, Path(folder))) for obeyed in (True, False)}
        theirs = tunes_seconds(Path(folder))
    rows = (
        ["cuts" if obeyed else "no cuts", str(trials), str(count), f"{size / 1e6:.2f}", f"{size / count:.0f}"]
        for obeyed, marks in runs.items()
        for trials, count, _, size in marks
    )
    decision, (early, late) = runs[True][-1][2], runs[False]
    targets = [
        target_row(
            f"a decision ({1e3 * decision:.2f} ms) / Tune's report ({1e3 * theirs:.2f} ms)",
            decision / theirs,
            most=1,
        ),
        target_row("the largest state, in MB", late[3] / 1e6, most=10),
        target_row("its growth / that of the reports", (late[3] / early[3]) / (late[1] / early[1]), most=1),
    ]
    print(table(["run", "trials", "reports", "MB saved", "bytes a report"], rows), end="\n\n")
    print(table(["figure", "measured", "target"], targets))


if __name__ == "__main__":
    main()
