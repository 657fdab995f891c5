"""A conditional space, and an objective with slope 1 in each branch that jumps between them."""

import math

from ray import tune

BEST = 10.0


def models():
    """A new one each time, since Tune writes its placeholders into a choice."""
    kernels = [{"name": "rbf", "gamma": tune.uniform(0, 1)}, {"name": "linear"}]
    return {
        "model": tune.choice(
            [
                {"kind": "svm", "c": tune.uniform(0, 1), "kernel": tune.choice(kernels)},
                {"kind": "logistic", "c": tune.uniform(0, 1)},
                {"kind": "tree", "depth": tune.randint(1, 5)},
                {"kind": "dummy"},
            ]
        )
    }


def score(config):
    model = config["model"]
    if model["kind"] != "svm":
        return {"logistic": 9 - model.get("c", 0), "tree": model.get("depth", 0) / 3, "dummy": 0.0}[
            model["kind"]
        ]
    if model["kernel"]["name"] == "linear":
        return 5 + model["c"]
    return BEST - math.hypot(model["c"] - 0.7, model["kernel"]["gamma"] - 0.2)
