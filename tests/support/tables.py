"""An Optuna study with conditions, and with trials that were pruned or failed."""

import math
import random

import pytest


def truth(config):
    """At most 0.95."""
    value = 0.9 - 0.01 * math.log10(config["C"]) ** 2 - 0.02 * config.get("degree", 0)
    return value + (0.05 - 0.01 * (math.log10(config["gamma"]) + 2) ** 2 if "gamma" in config else 0)


def svm_study(count, storage=None, name="svm"):
    optuna, rng = pytest.importorskip("optuna"), random.Random(0)

    def objective(trial):
        kernel = trial.suggest_categorical("kernel", ["rbf", "poly", "linear"])
        if kernel != "linear":
            trial.suggest_float("gamma", 1e-4, 1, log=True)
        if kernel == "poly":
            trial.suggest_int("degree", 2, 5)
        trial.set_user_attr("ms", 10 + math.log10(trial.suggest_float("C", 1e-3, 100, log=True)))
        if trial.number % 10 == 9:
            trial.report(2.0, 0)  # which Optuna keeps as the trial's value
            raise optuna.TrialPruned
        return math.nan if trial.number % 12 == 10 else truth(trial.params) + rng.gauss(0, 0.003)

    sampler = optuna.samplers.RandomSampler(0)
    study = optuna.create_study(storage=storage, study_name=name, direction="maximize", sampler=sampler)
    study.optimize(objective, count)
    return study
