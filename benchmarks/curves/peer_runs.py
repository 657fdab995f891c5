"""TPE under ASHA, and DEHB. Each recommends its best result at the greatest length that it has run."""

import heapq
import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.curves.our_runs import MARKS, WORKERS, asha
from benchmarks.curves.simulation import METRIC, Config, reports
from benchmarks.harness.store import Record
from benchmarks.peers.samplers import suggest_config
from benchmarks.tasks.catalogue import noise_rng
from benchmarks.tasks.real import real_source, real_task

KEPT = Path(__file__).with_name("peers.json")


def tpe_with_asha(name: str, seed: int, folder: Path) -> Record:
    """Ray's own `OptunaSearch`, given the conditions."""
    import optuna
    from ray.tune.search.optuna import OptunaSearch

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    task, source, noise = real_task(name, folder, "flat"), real_source(name, folder), noise_rng(seed)

    def space(trial: optuna.Trial) -> None:
        suggest_config(task, trial)

    searcher = OptunaSearch(space, METRIC, task.mode, sampler=optuna.samplers.TPESampler(seed=seed))
    scheduler, sign = asha(task.mode, source.epochs), 1 if task.mode == "max" else -1
    stream = reports(searcher, scheduler, lambda config: source.curve(config, noise), seed, WORKERS)
    ended, at = [], {}
    for epochs, run in zip(range(1, MARKS[-1] * source.epochs + 1), stream, strict=False):
        ended += [run] if run else []
        if epochs / source.epochs in MARKS:
            best = max(ended, key=lambda each: (each.epoch, sign * each.curve[each.epoch - 1]))
            at[str(epochs // source.epochs)] = float(source.regret(best.config))
    return {"at": at}


def dehb(name: str, seed: int, folder: Path) -> Record:
    """From one epoch up, at its defaults. A config that it promotes pays only for the further epochs."""
    from dehb import DEHB

    source, noise, paces = real_source(name, folder), noise_rng(seed), np.random.default_rng([seed, 2])
    sign = -1 if source.mode == "max" else 1
    running: list[tuple[float, int, int, int, Any]] = []
    ended: list[tuple[int, float, Config]] = []
    trained: dict[str, int] = {}
    at, now, spent = {}, 0.0, 0
    with tempfile.TemporaryDirectory() as logs:
        limits = {"min_fidelity": 1, "max_fidelity": source.epochs, "n_workers": 1, "save_freq": "end"}
        search = DEHB(cs=_config_space(source.space), seed=seed, output_path=logs, **limits)
        while spent < MARKS[-1] * source.epochs:
            while len(running) < WORKERS:
                job = search.ask()
                length, key = max(round(job["fidelity"]), 1), repr(dict(job["config"]))
                cost, trained[key] = max(length - trained.get(key, 0), 1), length
                due = now + cost * paces.lognormal(0, 0.5)
                heapq.heappush(running, (due, len(ended) + len(running), cost, length, job))
            now, _, cost, length, job = heapq.heappop(running)
            loss = sign * source.evaluate(config := dict(job["config"]), length, noise)
            search.tell(job, {"fitness": loss, "cost": cost})
            ended.append((-length, loss, config))
            spent += cost
            for mark in MARKS:
                if spent >= mark * source.epochs and str(mark) not in at:
                    at[str(mark)] = float(source.regret(min(ended, key=lambda each: each[:2])[2]))
    return {"at": at}


def _config_space(parameters: dict[str, dict[str, Any]]) -> Any:
    """Of a task with ranges only."""
    import ConfigSpace

    space = ConfigSpace.ConfigurationSpace()
    kinds: dict[str, Any] = {"int": ConfigSpace.Integer, "float": ConfigSpace.Float}
    for name, each in parameters.items():
        space.add(kinds[each["type"]](name, (each["low"], each["high"]), log=each["log"]))
    return space


PEERS = {"tpe-asha": tpe_with_asha, "dehb": dehb}


def kept() -> dict[str, dict[str, list[float]]]:
    """By "peer/task", then by seed: the regret at each mark."""
    return dict(json.loads(KEPT.read_text(encoding="utf-8"))) if KEPT.exists() else {}


def keep(runs: dict[str, dict[str, list[float]]]) -> None:
    lines = (f'"{key}": {json.dumps(runs[key], separators=(",", ":"))}' for key in sorted(runs))
    KEPT.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
