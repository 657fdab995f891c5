"""Kills a Tuner's driver at random moments, restores it each time, and checks what became of the results.

    python -m benchmarks.kills [--kills 30] [--per-experiment 6] [--seed 2000]

One local Ray lasts throughout. Tune takes a snapshot at every step of its loop, so that many kills fall in
the middle of one. Each driver gets an empty staging folder, as it would on a new cluster.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import ray
from ray import tune

from benchmarks.harness.markdown import table
from cgp_ray import Certificate, CertificateCallback, CertificateStopper, CGPSearcher

SPACE = {"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)}
IN_FLIGHT = 3
TRIALS_PER_KILL = 6  # enough that the budget outlasts the kills
PATIENCE = 180.0  # seconds without a result, after which a driver has hung
Results = dict[str, float]  # by trial id


class Heartbeat(tune.Callback):
    """Adds a byte to a file for each trial that ends."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def on_trial_complete(self, *arguments: Any, **info: Any) -> None:
        with self.path.open("ab") as file:
            file.write(b".")


def drive(address: str, folder: Path, budget: int, seed: int) -> None:
    """Begin the experiment in ``folder``, or restore it."""

    def score(config: dict[str, Any]) -> dict[str, float]:
        noise = 0.05 * np.random.default_rng(config["seed"]).standard_normal()
        return {"score": noise - abs(config["x"] - 0.3) - abs(config["y"] - 0.6)}

    with folder.with_suffix(".log").open("a") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    os.environ.update(TUNE_GLOBAL_CHECKPOINT_S="0", TUNE_DISABLE_AUTO_CALLBACK_LOGGERS="1")
    ray.init(address=address)
    if tune.Tuner.can_restore(str(folder)):
        tune.Tuner.restore(str(folder), score, param_space=SPACE).fit()
        return
    searcher = CGPSearcher(lipschitz=2.0, noise=0.05, seed=seed, seed_key="seed")
    callbacks = [CertificateCallback(searcher), Heartbeat(folder.with_suffix(".beats"))]
    tune.Tuner(
        score,
        param_space=SPACE,
        tune_config=tune.TuneConfig(
            metric="score",
            mode="max",
            search_alg=searcher,
            num_samples=budget,
            max_concurrent_trials=IN_FLIGHT,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            name=folder.name,
            storage_path=str(folder.parent),
            stop=CertificateStopper(searcher, 1e-6),
            callbacks=callbacks,
            verbose=0,
        ),
    ).fit()


def in_table(folder: Path) -> tuple[Results, set[str]] | None:
    """The results and the ids in the newest of Tune's tables, or ``None`` if it cannot be read."""
    try:
        rows = json.loads(max(folder.glob("experiment_state-*.json")).read_text())["trial_data"]
    except ValueError:
        return None
    trials = [(json.loads(trial), json.loads(run)["last_result"]) for trial, run in rows]
    results = {trial["trial_id"]: last["score"] for trial, last in trials if trial["status"] == "TERMINATED"}
    return results, {trial["trial_id"] for trial, _ in trials}


def in_state(folder: Path) -> tuple[Results, set[str]] | None:
    """The same for the searcher's newest state."""
    try:
        study = json.loads(max(folder.glob("searcher-state-*")).read_text())["study"]
    except ValueError:
        return None
    trials = {trial["id"]: trial for trial in study["record"]["trials"] if "id" in trial}
    results = {key: trial["value"] for key, trial in trials.items() if trial["outcome"] == "ok"}
    return results, {key for key, trial in trials.items() if trial["outcome"] != "abandoned"}


def sitting(arguments: tuple[str, Path, int, int], kill_after: tuple[int, float] | None) -> str:
    """Run a driver, and kill it after so many results and then seconds. Returns how it ended."""
    beats = arguments[1].with_suffix(".beats")
    beats.write_bytes(b"")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["ray.tune", "cgp_ray.callback", "cgp_ray.stopper"])
    driver = context.Process(target=drive, args=arguments)
    driver.start()
    seen, since = 0, time.monotonic()
    while driver.is_alive():
        if (now := beats.stat().st_size) > seen:
            seen, since = now, time.monotonic()
        hung = time.monotonic() - since > PATIENCE
        if hung or (kill_after and seen >= kill_after[0]):
            time.sleep(kill_after[1] if kill_after else 0)
            alive = driver.is_alive()
            driver.kill()
            driver.join()
            if alive:
                return "hung" if hung else "killed"
        time.sleep(0.01)
    return "finished" if driver.exitcode == 0 else "crashed"


def experiment(address: str, staging: Path, folder: Path, kills: int, seed: int) -> Counter[str]:
    rng, budget = np.random.default_rng(seed), TRIALS_PER_KILL * (kills + 1)
    counts: Counter[str] = Counter(experiments=1)
    kept: Results = {}
    for left in range(kills, -1, -1):
        after = int(rng.integers(4))  # with 0, while it starts or restores
        moment = (after, rng.uniform(0, 0.06 if after else 3.0)) if left else None
        end = sitting((address, folder, budget, seed), moment)
        counts[end] += 1
        if end != "killed":
            break
        shutil.rmtree(staging, ignore_errors=True)
        tunes, ours = in_table(folder), in_state(folder)
        counts["torn"] += int(tunes != ours)
        kept |= (tunes[0] if tunes else {}) | (ours[0] if ours else {})
    tunes, ours = in_table(folder), in_state(folder)
    kept, counted = kept | (tunes[0] if tunes else {}), ours[0] if ours else {}
    counts["kept"] = len(kept)
    counts["lost"] = sum(counted.get(key) != value for key, value in kept.items())
    if end == "finished":
        results = Certificate.load(folder).n_results
        counts["twice"], counts["off budget"] = results - len(counted), int(results != budget)
    print(f"seed {seed}: {dict(counts)}", file=sys.stderr, flush=True)
    return counts


COLUMNS = {
    "killed": "kills",
    "torn": "left a torn snapshot",
    "hung": "hung",
    "crashed": "crashed",
    "experiments": "experiments",
    "finished": "finished",
    "off budget": "over or under budget",
    "kept": "results in any snapshot",
    "lost": "lost",
    "twice": "counted twice",
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--per-experiment", type=int, default=6)
    parser.add_argument("--seed", type=int, default=2000)
    given = parser.parse_args()
    started: Any = ray.init(
        address="local", num_cpus=1, include_dashboard=False, _node_ip_address="127.0.0.1"
    )
    about = started.address_info
    address, staging = about["gcs_address"], Path(about["session_dir"], "artifacts")
    scratch, counts = Path(tempfile.mkdtemp(prefix="cgp-ray-kills-")), Counter[str]()
    try:
        while (left := given.kills - counts["killed"]) > 0 and counts["finished"] == counts["experiments"]:
            seed = given.seed + counts["experiments"]
            folder = scratch / f"seed-{seed}"
            counts.update(experiment(address, staging, folder, min(left, given.per_experiment), seed))
    finally:
        ray.shutdown()
    print(table(list(COLUMNS.values()), [[str(counts[key]) for key in COLUMNS]]))
    if any(counts[key] for key in ("hung", "crashed", "off budget", "lost", "twice")):
        print(f"The experiments and their logs are in {scratch}.", file=sys.stderr)
        return 1
    shutil.rmtree(scratch)
    return 0


if __name__ == "__main__":
    sys.exit(main())
