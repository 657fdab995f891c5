"""Real certificates of every kind, each searched for once."""

import math
from functools import cache

import numpy as np
from ray import tune

from cgp_ray import CertificateStopper, CGPSearcher

BASES = ("proven", "estimated", "model", "local")
PLANE = {"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)}
MIXED = {
    "lr": tune.loguniform(1e-5, 1e-1),
    "model": {"depth": tune.randint(1, 9), "act": tune.choice(["relu", "tanh", "gelu"]), "kind": "mlp"},
    "dropout": tune.quniform(0, 0.5, 0.05),
    "epochs": 3,
}
WIDE = {f"w{i}": tune.uniform(-1, 1) for i in range(36)}


def cone(config):
    return 1 - math.hypot(config["x"] - 0.31, config["y"] - 0.67)


def mixed_loss(config):
    if config["lr"] > 0.03:
        raise ArithmeticError("diverged")
    model = config["model"]
    return (
        0.2
        + 0.1 * (math.log10(config["lr"]) + 3) ** 2
        + 0.01 * (model["depth"] - 5) ** 2
        + {"relu": 0.03, "tanh": 0.3, "gelu": 0.0}[model["act"]]
        + (config["dropout"] - 0.2) ** 2
    )


def wide_bowl(config):
    return -sum((config[f"w{i}"] - 0.3) ** 2 / (1 + i) ** 2 for i in range(36))


def search(space, objective, trials, *, sd=0.0, mode="max", metric="score", stop=None, seed=0, **arguments):
    """Drive a searcher as Tune would, until its stopper fires or the budget ends."""
    searcher = CGPSearcher(seed=seed, **arguments)
    stopper = stop and CertificateStopper(searcher, **stop)
    searcher.set_search_properties(metric, mode, space, num_samples=trials)
    rng = np.random.default_rng([seed, 1])
    for number in range(trials):
        config = searcher.suggest(str(number))
        if not isinstance(config, dict):
            break
        try:
            result = {metric: objective(config) + sd * rng.standard_normal()}
        except ArithmeticError:
            searcher.on_trial_complete(str(number), error=True)
        else:
            searcher.on_trial_complete(str(number), result)
        if stopper and stopper.stop_all():
            break
    return searcher


@cache
def searched(kind):
    declared = {"sd": 0.02, "noise": 0.02, "lipschitz": 1.2}
    if kind == "proven":
        return search(PLANE, cone, 600, stop={"epsilon": 0.1}, **declared)
    if kind == "estimated":
        return search(PLANE, cone, 150, sd=0.02, variant="adaptive", stop={"epsilon": 0.05})
    if kind == "model":
        return search(MIXED, mixed_loss, 120, sd=0.01, mode="min", metric="loss", stop={"epsilon": 0.002})
    if kind == "local":
        stop = {"epsilon": 0.15, "basis": "local"}
        return search(PLANE, cone, 400, variant="trust_region", stop=stop, **declared)
    assert kind == "wide"
    return search(WIDE, wide_bowl, 220, sd=0.01, stop={"epsilon": 0.02})


@cache
def certified(kind):
    return searched(kind).certificate()
