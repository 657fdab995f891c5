"""Tune LightGBM through Ray's own callback, and load the best model: python examples/boosted_trees.py

Each boosting round is a report, so a hopeless trial is cut after a few trees. The data is the Wisconsin
diagnostic breast cancer set (W. Wolberg, O. Mangasarian and N. Street), as shipped with scikit-learn.
"""

import argparse
import os
from typing import Any

import lightgbm
import numpy as np
import ray
from ray import tune
from ray.tune.integration.lightgbm import TuneReportCheckpointCallback
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split

from cgp_ray import CertificateScheduler, CertificateStopper, CGPSearcher

SPACE = {
    "learning_rate": tune.loguniform(0.01, 1),
    "num_leaves": tune.lograndint(2, 65),
    "min_data_in_leaf": tune.lograndint(2, 101),
    "feature_fraction": tune.uniform(0.1, 1),
    "lambda_l2": tune.loguniform(1e-3, 100),
}
FIXED = {"objective": "binary", "metric": "binary_logloss", "num_threads": 1, "verbosity": -1}


def split() -> list[np.ndarray]:
    features, labels = load_breast_cancer(return_X_y=True)
    return train_test_split(features, labels, test_size=0.4, stratify=labels, random_state=0)


def train(config: dict[str, Any]) -> None:
    x_train, x_valid, y_train, y_valid = split()
    lightgbm.train(
        FIXED | config,
        lightgbm.Dataset(x_train, y_train),
        valid_sets=[lightgbm.Dataset(x_valid, y_valid)],
        valid_names=["valid"],
        callbacks=[TuneReportCheckpointCallback({"loss": "valid-binary_logloss"})],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--address", default="local", help='a Ray cluster, or "auto"; default: start one')
    parser.add_argument("--storage", type=os.path.abspath, help="Tune's folder; default: ~/ray_results")
    parser.add_argument("--trials", type=int, default=500, help="the most to run; default: %(default)s")
    parser.add_argument("--epsilon", type=float, default=0.03, help="gap to stop at; default: %(default)s")
    parser.add_argument("--concurrent", type=int, default=4, help="trials at once; default: %(default)s")
    parser.add_argument("--rounds", type=int, default=50, help="of boosting; default: %(default)s")
    parser.add_argument("--seed", type=int, help="default: a fresh one")
    parser.add_argument("--quick", action="store_true", help="a few tiny trials, to check the set-up")
    args = parser.parse_args()
    if args.quick:
        args.trials, args.concurrent, args.rounds = 8, 1, 10

    ray.init(address=args.address, include_dashboard=False)
    searcher = CGPSearcher(seed=args.seed, seed_key="seed")
    results = tune.Tuner(
        train,
        param_space=SPACE | {"num_iterations": args.rounds},
        tune_config=tune.TuneConfig(
            metric="loss",
            mode="min",
            search_alg=searcher,
            scheduler=CertificateScheduler(searcher),
            num_samples=args.trials,
            max_concurrent_trials=args.concurrent,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            storage_path=args.storage, stop=CertificateStopper(searcher, args.epsilon), verbose=0
        ),
    ).fit()

    best = searcher.certificate().best_result(results)
    assert best.checkpoint and best.metrics
    _, x_valid, _, y_valid = split()
    loss = log_loss(y_valid, TuneReportCheckpointCallback.get_model(best.checkpoint).predict(x_valid))
    print(f"Loaded {best.checkpoint.path}: loss {loss:.6f}, reported {best.metrics['loss']:.6f}")


if __name__ == "__main__":
    main()
