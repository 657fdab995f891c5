"""Optuna's samplers under a limit and on a front. They offer each trial with its own result."""

import json
import time
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks.harness.store import Record, Store
from benchmarks.peers.samplers import Trace, suggest_config
from benchmarks.tasks.catalogue import noise_rng
from benchmarks.tradeoffs.tasks import FRONT, Tradeoff

CHECKPOINTS = (50, 100)
PEERS = {"tpe": "TPESampler", "nsga2": "NSGAIISampler", "gp": "GPSampler"}
KEPT = Path(__file__).with_name("peers.json")


def peer_run(peer: str, name: str, goal: str, seed: int, folder: Path) -> Record:
    """``goal`` is `FRONT`, or the quantile at which the limit lies."""
    import optuna
    import torch  # noqa: F401  (so that loading it is not timed)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    tradeoff = Tradeoff.of(name, folder, "ranks")
    task, limit, began = tradeoff.task, tradeoff.quantiles.get(goal), time.process_time()
    sampler = getattr(optuna.samplers, PEERS[peer])(seed=seed)
    directions: list[Any] = ["maximize", "minimize"] if goal == FRONT else ["maximize"]
    study = optuna.create_study(directions=directions, sampler=sampler)
    trace, rng = Trace(), noise_rng(seed)
    for _ in range(CHECKPOINTS[-1]):
        trial = study.ask()
        value = trace.run_trial(task, config := suggest_config(task, trial), rng)
        if limit is not None:
            trial.set_constraint("cost", tradeoff.cost(config) - limit)
        study.tell(trial, value if limit is not None else [value, tradeoff.cost(config)])
    seconds, offered = time.process_time() - began, list(zip(trace.configs, trace.results, strict=True))
    errors = [
        tradeoff.front_error(offered[:n])
        if limit is None
        else tradeoff.error(tradeoff.pick(offered[:n], limit), limit)
        for n in CHECKPOINTS
    ]
    return {"key": f"{peer}/{name}/{goal}", "seed": seed, "errors": errors, "cpu_seconds": seconds}


def read_peers(store: Store) -> dict[str, dict[str, list[float]]]:
    """By "peer/task/goal", then by seed: CPU seconds, and the error at each checkpoint."""
    runs: dict[str, dict[str, list[float]]] = {}
    if KEPT.exists():
        runs = json.loads(KEPT.read_text(encoding="utf-8"))["runs"]
    for run in store.records("tradeoffs/peers"):
        row = [round(run["cpu_seconds"], 1), *(round(error, 4) for error in run["errors"])]
        runs.setdefault(run["key"], {})[str(run["seed"])] = row
    return runs


def keep_peers(store: Store) -> None:
    runs = read_peers(store)
    lines = ",\n".join(f'"{key}": {json.dumps(runs[key], separators=(",", ":"))}' for key in sorted(runs))
    KEPT.write_text(f'{{"versions": "optuna {version("optuna")}",\n"runs": {{\n{lines}\n}}}}\n', "utf-8")
