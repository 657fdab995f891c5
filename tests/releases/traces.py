"""Records the configs and gaps of seeded runs, through the public interface, to compare two checkouts.

    PYTHONPATH=ONE_CHECKOUT python tests/releases/traces.py record one.json
    PYTHONPATH=ANOTHER python tests/releases/traces.py record another.json
    python tests/releases/traces.py compare one.json another.json

On one machine a change that is meant to keep behaviour gives the same digits.
"""

import argparse
import contextlib
import io
import json
import math
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ray import tune

from cgp_ray import CertificateStopper, CGPSearcher

NOISE = 0.01
SPACES = {
    "plane": {"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)},
    "mixed": {
        "x": tune.loguniform(1e-2, 1),
        "net": {"depth": tune.randint(1, 5), "shape": tune.choice(["wide", "deep", "flat"])},
        "y": tune.quniform(0, 1, 0.05),
        "epochs": 3,
    },
    "wide": {name: tune.uniform(0, 1) for name in "xyabcdefghijklmn"},
}
DECLARED = {"lipschitz": 3.0, "noise": NOISE}


@dataclass
class Run:
    """With ``trouble``, some trials fail or diverge, and the searcher is saved and restored midway."""

    space: str
    arguments: dict
    workers: int = 1
    trouble: bool = False
    trials: int = 56
    epsilon: float = 0.02


def _runs():
    for rule in ("balanced", "paper"):
        for variant in ("cgp", "adaptive", "hybrid", "trust_region"):
            plain = {"variant": variant, "rule": rule}
            least = DECLARED if variant == "cgp" or rule == "paper" else {}
            yield f"{variant}-{rule}-plane", Run("plane", plain | DECLARED)
            yield f"{variant}-{rule}-mixed", Run("mixed", plain | least | {"seed_key": "seed"}, 4, True)
    warm = {
        "points_to_evaluate": [{"x": 0.1, "y": 0.9}, {"x": 0.5, "y": 0.5}],
        "evaluated_rewards": [0.3, 0.25],
    }
    yield "auto-plane", Run("plane", warm, 2, epsilon=0.05)
    yield "auto-declared", Run("plane", DECLARED | {"metric_range": (-1, 3)}, 8, True)
    yield "auto-wide", Run("wide", {}, 3, True)


RUNS = dict(_runs())


def loss(config):
    net = config.get("net", {"depth": 2, "shape": "deep"})
    rest = 0.05 * abs(net["depth"] - 2) + 0.1 * (net["shape"] != "deep")
    return 0.5 * math.hypot(config["x"] - 0.31, config["y"] - 0.67) + rest


def trace(run, seed=0, trials=None):
    """Each suggestion and, every so often, what the certificate says."""

    def make():
        searcher = CGPSearcher(SPACES[run.space], "loss", "min", seed=seed, **run.arguments)
        return searcher, CertificateStopper(searcher, run.epsilon)

    (searcher, stopper), rng = make(), np.random.default_rng(seed)
    events, running, started = [], {}, 0
    for ended in range(1, (trials or run.trials) + 1):
        while len(running) < run.workers and isinstance(config := searcher.suggest(str(started)), dict):
            running[str(started)], started = config, started + 1
            events.append({"config": config})
        if not running:
            break
        trial_id = list(running)[rng.integers(len(running))]
        value = loss(running.pop(trial_id)) + NOISE * rng.standard_normal()
        luck = rng.random() if run.trouble else 1.0
        searcher.on_trial_complete(trial_id, {"loss": math.nan if luck < 0.04 else value}, 0.04 < luck < 0.1)
        stopped = stopper.stop_all()
        if stopped or ended % 8 == 0:
            now = searcher.certificate()
            said = ("gap", "basis", "best_config", "estimate", "interval", "n_results", "unused", "reason")
            events.append({field: getattr(now, field) for field in said})
        if stopped:
            break
        if run.trouble and ended == 30:
            with tempfile.TemporaryDirectory() as folder:
                searcher.save(Path(folder, "state"))
                searcher, stopper = make()
                searcher.restore(Path(folder, "state"))
    return json.loads(json.dumps(events))


def first_difference(one, another, tolerance=0.0, at=""):
    """Where two traces part, in words, or ``None``."""
    if isinstance(one, list) and isinstance(another, list):
        one, another = dict(enumerate(one)), dict(enumerate(another))
    if isinstance(one, dict) and isinstance(another, dict):
        pairs = ((key, one.get(key, "absent"), another.get(key, "absent")) for key in one | another)
        found = (first_difference(a, b, tolerance, f"{at}[{key}]") for key, a, b in pairs)
        return next(filter(None, found), None)
    floats = isinstance(one, float) and isinstance(another, float)
    same = math.isclose(one, another, rel_tol=tolerance, abs_tol=tolerance) if floats else one == another
    return None if same else f"{at} is {one!r:.80} against {another!r:.80}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--trials", type=int, help="the most in a run")
    parser.add_argument("--only", nargs="+", choices=RUNS, default=list(RUNS), metavar="RUN")
    given = parser.parse_args()
    if given.action == "record":
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            runs = [(name, seed) for name in given.only for seed in range(given.seeds)]
            traces = {f"{name}/{seed}": trace(RUNS[name], seed, given.trials) for name, seed in runs}
        given.files[0].write_text(json.dumps(traces))
        print(f"Recorded {len(traces)} runs of {sys.modules[CGPSearcher.__module__].__file__}")
        return 0
    one, another = (json.loads(file.read_text()) for file in given.files)
    differences = [first_difference(one.get(key), another.get(key), at=key) for key in one | another]
    events = [event for each in one.values() for event in each]
    configs, gaps = (sum(key in event for event in events) for key in ("config", "gap"))
    print(*filter(None, differences), sep="\n")
    print(
        f"{differences.count(None)} of {len(differences)} runs are the same ({configs} configs, {gaps} gaps)."
    )
    return int(any(differences))


if __name__ == "__main__":
    sys.exit(main())
