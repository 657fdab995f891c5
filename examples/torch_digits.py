"""Tune a PyTorch network, cut hopeless trials, and load the best checkpoint: python examples/torch_digits.py

It is an autoencoder of the UCI handwritten digits (E. Alpaydin and C. Kaynak), as shipped with scikit-learn.
Run it again with the same --storage to carry on after a crash.
"""

import argparse
import os
import tempfile
from typing import Any

import ray
import torch
from ray import tune
from sklearn.datasets import load_digits
from torch import nn

from cgp_ray import Certificate, CertificateCallback, CertificateScheduler, CertificateStopper, CGPSearcher

SPACE = {
    "width": tune.lograndint(8, 129),
    "dropout": tune.uniform(0, 0.3),
    "optimizer": tune.choice(
        [
            {"kind": "SGD", "lr": tune.loguniform(0.01, 3), "momentum": tune.uniform(0, 0.95)},
            {"kind": "Adam", "lr": tune.loguniform(1e-4, 0.1)},
        ]
    ),
}
IMAGES = torch.as_tensor(load_digits().data).float() / 16
TRAINING = 1200  # the rest are for validation


def build(config: dict[str, Any]) -> nn.Module:
    width = config["width"]
    encoder = nn.Sequential(nn.Linear(64, width), nn.ReLU(), nn.Dropout(config["dropout"]))
    return nn.Sequential(encoder, nn.Linear(width, 64), nn.Sigmoid())


def validate(network: nn.Module) -> float:
    with torch.no_grad():
        return nn.functional.mse_loss(network.eval()(IMAGES[TRAINING:]), IMAGES[TRAINING:]).item()


def load(checkpoint: tune.Checkpoint) -> dict[str, Any]:
    with checkpoint.as_directory() as folder:
        return torch.load(os.path.join(folder, "state.pt"))


def train(config: dict[str, Any]) -> None:
    torch.manual_seed(config["seed"])
    network, settings, done = build(config), dict(config["optimizer"]), 0
    optimizer = getattr(torch.optim, settings.pop("kind"))(network.parameters(), **settings)
    if checkpoint := tune.get_checkpoint():
        state = load(checkpoint)
        network.load_state_dict(state["network"])
        optimizer.load_state_dict(state["optimizer"])
        done = state["epoch"]
    for epoch in range(done + 1, config["epochs"] + 1):
        network.train()
        for batch in torch.randperm(TRAINING).split(400):
            optimizer.zero_grad()
            nn.functional.mse_loss(network(IMAGES[batch]), IMAGES[batch]).backward()
            optimizer.step()
        with tempfile.TemporaryDirectory() as folder:
            state = {"network": network.state_dict(), "optimizer": optimizer.state_dict(), "epoch": epoch}
            torch.save(state, os.path.join(folder, "state.pt"))
            tune.report({"loss": validate(network)}, checkpoint=tune.Checkpoint.from_directory(folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--address", default="local", help='a Ray cluster, or "auto"; default: start one')
    parser.add_argument("--storage", type=os.path.abspath, help="Tune's folder; default: a temporary one")
    parser.add_argument("--trials", type=int, default=500, help="the most to run; default: %(default)s")
    parser.add_argument("--epsilon", type=float, default=0.01, help="gap to stop at; default: %(default)s")
    parser.add_argument("--concurrent", type=int, default=4, help="trials at once; default: %(default)s")
    parser.add_argument("--epochs", type=int, default=50, help="default: %(default)s")
    parser.add_argument("--no-scheduler", action="store_true", help="run every trial to its end")
    parser.add_argument("--seed", type=int, help="default: a fresh one")
    parser.add_argument("--quick", action="store_true", help="a few tiny trials, to check the set-up")
    args = parser.parse_args()
    if args.quick:
        args.trials, args.concurrent, args.epochs = 8, 1, 4

    ray.init(address=args.address, include_dashboard=False)
    searcher = CGPSearcher(seed=args.seed, seed_key="seed", full_length="epochs")
    experiment = os.path.join(args.storage or tempfile.mkdtemp(), "torch_digits")
    if tune.Tuner.can_restore(experiment):
        tuner = tune.Tuner.restore(experiment, train)
    else:
        tuner = tune.Tuner(
            train,
            param_space=SPACE | {"epochs": args.epochs},
            tune_config=tune.TuneConfig(
                metric="loss",
                mode="min",
                search_alg=searcher,
                scheduler=None if args.no_scheduler else CertificateScheduler(searcher),
                num_samples=args.trials,
                max_concurrent_trials=args.concurrent,
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(
                name=os.path.basename(experiment),
                storage_path=os.path.dirname(experiment),
                stop=CertificateStopper(searcher, args.epsilon),
                callbacks=[CertificateCallback(searcher)],
                verbose=0,
            ),
        )
    results = tuner.fit()

    best = Certificate.load(results).best_result(results)
    assert best.config and best.checkpoint and best.metrics
    network = build(best.config)
    network.load_state_dict(load(best.checkpoint)["network"])
    print(f"Loaded {best.checkpoint.path}: loss {validate(network):.6f}, reported {best.metrics['loss']:.6f}")


if __name__ == "__main__":
    main()
