"""Our searcher with no scheduler, with ours and with ASHA."""

import contextlib
import io
from pathlib import Path

from ray.tune.schedulers import ASHAScheduler

from benchmarks.curves.simulation import METRIC, reports
from benchmarks.harness.store import Record
from benchmarks.tasks.catalogue import noise_rng
from benchmarks.tasks.real import flattened, real_source, real_task
from cgp_ray import CertificateScheduler, CertificateStopper, CGPSearcher

WORKERS, EPSILON = 4, 0.1
MARKS, CAP = (30, 60), 200  # in full trials' worth of epochs
MOST_TRIALS = 1000
ARMS = ("none", "ours", "asha")


def asha(mode: str, epochs: int) -> ASHAScheduler:
    """At Ray's defaults: a rung at each power of 4, which the best quarter pass."""
    return ASHAScheduler(metric=METRIC, mode=mode, max_t=epochs)


def our_run(arm: str, name: str, seed: int, folder: Path, *, stopping: bool) -> Record:
    """The regret `at` each mark, with no stopper. With `stopping`, the cost and the regret of the stop."""
    task, source, noise = real_task(name, folder), real_source(name, folder), noise_rng(seed)
    searcher = CGPSearcher(task.space, METRIC, task.mode, seed=seed, full_length=source.epochs)
    stopper = CertificateStopper(searcher, EPSILON * task.scale) if stopping else None
    scheduler = CertificateScheduler(searcher) if arm == "ours" else None
    scheduler = asha(task.mode, source.epochs) if arm == "asha" else scheduler  # type: ignore[assignment]

    def regret() -> float:
        config = searcher.certificate().best_config
        assert config is not None
        return float(task.regret(config))

    at, worth, trials, cut, stopped = {}, 0.0, 0, 0, False
    stream = reports(
        searcher, scheduler, lambda config: source.curve(flattened(config), noise), seed, WORKERS
    )
    with contextlib.redirect_stdout(io.StringIO()):
        for epochs, ended in enumerate(stream, start=1):
            worth = epochs / source.epochs
            if ended:
                trials, cut = trials + 1, cut + (not ended.complete)
                stopped = stopper is not None and stopper.stop_all()
            if worth in MARKS and not stopping:
                at[f"{worth:g}"] = regret()
            if stopped or worth >= (CAP if stopping else MARKS[-1]) or trials >= MOST_TRIALS:
                break
    end = regret()
    at = {str(mark): at.get(str(mark), end) for mark in MARKS if not stopping}
    return {"at": at, "stopped": stopped, "worth": worth, "regret": end, "trials": trials, "cut": cut}
