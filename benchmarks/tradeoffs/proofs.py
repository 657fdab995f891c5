"""Proofs under limits, on small problems that are built to give a false one."""

import contextlib
import io
import pickle
import warnings
from typing import Any

import numpy as np
from ray import tune

from benchmarks.harness.store import Record
from cgp_ray import CertificateStopper, CGPSearcher

EPSILON, CAP = 0.3, 200
_MARGINS = [-0.7, -0.4, -0.02, 0.0, 0.02, 0.4, 0.7]  # of a config's true cost over the limit, which is 1
_SPREAD = 0.06


def adversarial_run(seed: int) -> Record:
    """The better a config, the nearer to the limit or the further over it, and lucky trials end first.

    By the seed: each metric is exact, has a declared noise, or only a range; trials return early or fail when
    their draw is bad; results are given beforehand, sorted; a baseline is set; the searcher is pickled.
    """
    rng = np.random.default_rng(seed)
    size, workers, side = int(rng.integers(2, 7)), int(rng.choice([1, 4])), float(rng.choice([-1, 1]))
    costs = 1 + np.sort(rng.choice(_MARGINS[rng.choice([0, 0, 0, 4]) :], size))
    scores = np.sort(rng.choice([0.0, 0.29, 0.31, 0.7, 1.0], size))
    kinds = dict(zip(("y", "cost"), rng.choice(["exact", "noise", "noise", "range"], 2), strict=True))
    early, fails, given, pickled, sloped, based = rng.random(6) < 0.3

    def draw(k: int) -> dict[str, float]:
        luck = float(rng.choice([-1, 1]))  # the same for both, so a good score comes with a low cost
        true = {"y": (scores[k], luck), "cost": (costs[k], -luck)}
        found = {key: x + way * _SPREAD * (kinds[key] != "exact") for key, (x, way) in true.items()}
        found["cost"] *= side
        return {"cost": found["cost"]} if early and side * found["cost"] > 1 else found

    ranges = {"y": (-_SPREAD, 1 + _SPREAD), "cost": tuple(sorted((0.2 * side, 1.8 * side)))}
    arguments: dict[str, Any] = {
        "noise": {key: _SPREAD * (kind == "noise") for key, kind in kinds.items() if kind != "range"},
        "metric_range": {key: ranges[key] for key, kind in kinds.items() if kind == "range"},
        "outcome_constraints": ["cost <= 1" if side > 0 else "cost >= -1"],
        "lipschitz": max(np.diff(scores).max(), 1e-3) * (size - 1) if sloped else None,
        "full_length": 1 if early and kinds["cost"] != "exact" else None,  # so that early returns count
        "baseline": {"k": int(rng.integers(size))} if based else None,
    }
    searcher = CGPSearcher({"k": tune.randint(0, size)}, "y", "max", seed=seed, **arguments)
    stopper, running = CertificateStopper(searcher, EPSILON, basis="proven"), list[tuple[str, Any]]()
    table = [(int(k), draw(k)) for k in rng.integers(size, size=12 * given)]
    record = {"seed": seed, "false": False, "reason": None}
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for k, result in sorted(table, key=lambda each: side * each[1]["cost"]):
            searcher.add_evaluated_point({"k": k}, result)
        for step in range(CAP):
            if isinstance(config := searcher.suggest(str(step)), dict):
                running.append(
                    (str(step), (result := draw(config["k"]), side * result["cost"] > costs[config["k"]]))
                )
                if len(running) < workers:
                    continue
            if not running:
                break
            trial, (result, unlucky) = running.pop(int(np.argmin([each[1][1] for each in running])))
            lost = bool(fails and unlucky and rng.random() < 0.5)
            searcher.on_trial_complete(trial, None if lost else result, error=lost)
            if pickled and step == 10:
                searcher, stopper = pickle.loads(pickle.dumps((searcher, stopper)))
                searcher.set_max_concurrency(workers)
            over = stopper.stop_all()
            if over or step % 20 == 0:
                record["false"] = record["false"] or _is_false(searcher, scores, costs)
            if over:
                break
        record["false"] = record["false"] or _is_false(searcher, scores, costs)
    return record | {"reason": searcher.certificate().reason}


def _is_false(searcher: CGPSearcher, scores: np.ndarray, costs: np.ndarray) -> bool:
    """Every claim counts, and not only the one that ends the run. The declarations are true."""
    found, within = searcher.certificate("proven"), costs <= 1
    if found.refuted or found.best_config is None:
        return found.refuted or (found.reason == "infeasible" and bool(within.any()))
    k = found.best_config["k"]
    return not within[k] or bool(scores[within].max() - scores[k] > found.gap + 1e-12)
