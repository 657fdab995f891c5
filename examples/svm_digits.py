"""Tune an SVM on the digits data until the best config is known to within half a point of accuracy.

Each trial draws a fresh split, so its accuracy is noisy. Nothing is declared about the objective: the gap
rests on the searcher's model, and the run ends when that gap is small, not when the budget is spent.

    python examples/svm_digits.py [--address ADDRESS] [--quick]

The data is the UCI set of handwritten digits (E. Alpaydin and C. Kaynak), as shipped with scikit-learn.
"""

from __future__ import annotations

import argparse
import logging
import os
import tempfile
from typing import Any

import ray
from ray import tune
from ray.tune.experiment import Trial
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.svm import SVC

from cgp_ray import Certificate, CertificateStopper, CGPSearcher

SPACE = {"C": tune.loguniform(1e-2, 1e3), "gamma": tune.loguniform(1e-3, 1.0)}
BUDGET = 1000
WORKERS = 2


def train(config: dict[str, Any]) -> dict[str, float]:
    images, labels = load_digits(return_X_y=True)
    x_train, x_test, y_train, y_test = train_test_split(
        images / 16, labels, test_size=0.5, stratify=labels, random_state=config["seed"]
    )
    model = SVC(C=config["C"], gamma=config["gamma"]).fit(x_train, y_train)
    return {"accuracy": model.score(x_test, y_test)}


class Progress(tune.Callback):
    """One line for every twenty trials, in place of Tune's tables."""

    def __init__(self, searcher: CGPSearcher) -> None:
        self.searcher = searcher
        self.ended = 0

    def on_trial_complete(self, iteration: int, trials: list[Trial], trial: Trial, **info: Any) -> None:
        self.ended += 1
        if self.ended % 20 == 0:
            now = self.searcher.certificate()
            print(f"{self.ended:4} trials: accuracy {now.estimate:.4f}, gap {now.gap:.4f} ({now.basis})")


def search(epsilon: float, seed: int) -> Certificate:
    searcher = CGPSearcher(seed=seed, seed_key="seed")
    with tempfile.TemporaryDirectory() as folder:
        tune.run(
            train,
            config=SPACE,
            metric="accuracy",
            mode="max",
            num_samples=BUDGET,
            search_alg=searcher,
            stop=CertificateStopper(searcher, epsilon),
            max_concurrent_trials=3 * WORKERS,  # so that a free worker finds a trial waiting
            reuse_actors=True,
            callbacks=[Progress(searcher)],
            storage_path=folder,
            verbose=0,
        )
    return searcher.certificate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--address", help="of a Ray cluster to join; by default a local Ray is started")
    parser.add_argument("--quick", action="store_true", help="stop at a gap of 0.05 instead of 0.005")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    epsilon = 0.05 if arguments.quick else 0.005

    os.environ.setdefault("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")  # three log files a trial
    os.environ.setdefault("RAY_AIR_NEW_OUTPUT", "0")  # the newer one prints even with verbose=0
    os.environ.setdefault("TUNE_WARN_THRESHOLD_S", "60")
    print(f"Tuning C and gamma until the gap in accuracy is at most {epsilon}.", flush=True)
    if arguments.address:
        ray.init(address=arguments.address, logging_level=logging.ERROR)
    else:
        ray.init(address="local", num_cpus=WORKERS, include_dashboard=False, logging_level=logging.ERROR)
    logging.getLogger("ray.tune").setLevel(logging.ERROR)
    try:
        certificate = search(epsilon, arguments.seed)
    finally:
        ray.shutdown()
    print(f"Recommended: {certificate.best_config}, gap {certificate.gap:.4f} ({certificate.basis})")


if __name__ == "__main__":
    main()
