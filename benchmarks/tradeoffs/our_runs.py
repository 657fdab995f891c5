"""Our runs: under a limit, under one that is noisy or out of reach, and on a front."""

import contextlib
import io
import math
import time
from pathlib import Path
from typing import Any

from benchmarks.harness.store import Record
from benchmarks.tasks.catalogue import noise_rng
from benchmarks.tradeoffs.peer_runs import CHECKPOINTS
from benchmarks.tradeoffs.tasks import FRONT, Tradeoff
from cgp_ray import Certificate, CertificateStopper, CGPSearcher

NOISY, RARE, IMPOSSIBLE = "noisy", "rare", "impossible"
CAP, FRONT_CAP = 200, 400
EPSILON, FRONT_EPSILONS = 0.1, (0.2, 0.1)  # of the task's scale, and of the cost's spread
_COST_NOISE = 0.1  # of the cost


def limit_of(tradeoff: Tradeoff, goal: str) -> float:
    """`RARE` is a tenth of the way from the least cost to its 10% quantile, and `IMPOSSIBLE` half of it."""
    least, low = tradeoff.front[0][0], tradeoff.quantiles["0.1"]
    special = {NOISY: tradeoff.quantiles["0.3"], RARE: least + (low - least) / 10, IMPOSSIBLE: least / 2}
    return special[goal] if goal in special else tradeoff.quantiles[goal]


def our_run(name: str, goal: str, seed: int, folder: Path, cap: int | None = None) -> Record:
    """Until the stop and the last checkpoint have both come. `cpu_seconds` is read at that checkpoint."""
    tradeoff, began = Tradeoff.of(name, folder), time.process_time()
    task, rng = tradeoff.task, noise_rng(seed)
    if goal == FRONT:
        searcher = CGPSearcher(task.space, ["y", "cost"], ["max", "min"], seed=seed)
        epsilon: Any = {"y": FRONT_EPSILONS[0] * task.scale, "cost": FRONT_EPSILONS[1] * tradeoff.spread}
    else:
        limits = [f"cost <= {limit_of(tradeoff, goal)!r}"]
        searcher = CGPSearcher(task.space, "y", "max", outcome_constraints=limits, seed=seed)
        epsilon = EPSILON * task.scale
    stopper = CertificateStopper(searcher, epsilon)
    record: Record = {"name": name, "goal": goal, "seed": seed, "at": [], "stop": None}
    with contextlib.redirect_stdout(io.StringIO()):
        for count in range(1, 1 + (cap or (FRONT_CAP if goal == FRONT else CAP))):
            if not isinstance(config := searcher.suggest(str(count)), dict):
                break
            cost = tradeoff.cost(config) * (1 + _COST_NOISE * rng.normal() * (goal == NOISY))
            searcher.on_trial_complete(str(count), {"y": task.evaluate(config, rng), "cost": cost})
            if record["stop"] is None and stopper.stop_all():
                record["stop"] = _reading(searcher.certificate(), tradeoff, goal)
            if count in CHECKPOINTS:
                record["at"].append(_reading(searcher.certificate(), tradeoff, goal))
                record["cpu_seconds"] = time.process_time() - began
            if record["stop"] and count >= CHECKPOINTS[-1]:
                break
        record["end"] = _reading(searcher.certificate(), tradeoff, goal)
    record["at"] += [record["end"]] * (len(CHECKPOINTS) - len(record["at"]))
    return record


def _reading(certificate: Certificate, tradeoff: Tradeoff, goal: str) -> Record:
    """`arrived`: whether the recommendation is truly within epsilon. `gap` is in the task's scale."""
    scale, best = tradeoff.task.scale, certificate.best_config
    gap = certificate.gap / scale if math.isfinite(certificate.gap) else None
    reading = {"trials": certificate.n_trials, "gap": gap, "reason": certificate.reason}
    if goal == FRONT:
        configs = [each.config for each in certificate.front]
        return reading | {
            "error": tradeoff.front_error([(each.config, each.estimates["y"]) for each in certificate.front]),
            "arrived": tradeoff.covers(
                configs, FRONT_EPSILONS[0] * scale, FRONT_EPSILONS[1] * tradeoff.spread
            ),
        }
    limit = limit_of(tradeoff, goal)
    over = best is not None and tradeoff.cost(best) > limit
    error = 1.0 if goal == IMPOSSIBLE else tradeoff.error(best, limit)
    return reading | {"error": error, "over": over, "arrived": error <= EPSILON}
