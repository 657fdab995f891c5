"""An experiment whose driver, run as a program, kills itself part of the way through."""

import inspect
import os
import signal
import sys
from pathlib import Path

import numpy as np
import ray
from ray import tune

from cgp_ray import CertificateStopper, CGPSearcher

LINE = {"x": tune.uniform(0, 1)}
NAME, EPSILON, KILL_AFTER = "interrupted", 0.08, 4


def peak():
    """The objective, as a closure so that workers need not import the tests."""

    def score(config):
        noise = 0.02 * np.random.default_rng(config.get("seed")).standard_normal()
        return {"score": 1 - abs(config["x"] - 0.3) + noise}

    return score


def declared(**arguments):
    return CGPSearcher(lipschitz=1.0, noise=0.02, seed=0, seed_key="seed", **arguments)


class Killer(tune.Callback):
    """Kills its process just after a snapshot in which every slot is in use."""

    def __init__(self):
        self.pid = os.getpid() if __name__ == "__main__" else None  # so a restored copy is harmless

    def on_step_end(self, iteration, trials, **info):
        ended = sum(trial.is_finished() for trial in trials)
        if self.pid == os.getpid() and ended >= KILL_AFTER and len(trials) - ended == 3:
            # Tune's own periodic snapshot, brought forward. Its upload is not atomic, so wait for that.
            step = next(each.frame for each in inspect.stack(0) if each.function == "step")
            step.f_locals["self"].checkpoint(force=True, wait=True)
            os.kill(os.getpid(), signal.SIGKILL)


def begin(api, storage, resume=False):
    searcher = declared()
    trainable = tune.with_resources(peak(), {"cpu": 4})
    search = {"metric": "score", "mode": "max", "search_alg": searcher, "num_samples": 1000}
    search |= {"max_concurrent_trials": 3, "reuse_actors": True}
    run = {"name": NAME, "storage_path": str(storage), "stop": CertificateStopper(searcher, EPSILON)}
    run |= {"callbacks": [Killer()], "verbose": 0}
    if api == "run":
        return len(tune.run(trainable, config=LINE, resume=resume, **search, **run).trials)
    if resume:
        return len(tune.Tuner.restore(str(Path(storage, NAME)), trainable, param_space=LINE).fit())
    tune_config, run_config = tune.TuneConfig(**search), tune.RunConfig(**run)
    return len(tune.Tuner(trainable, param_space=LINE, tune_config=tune_config, run_config=run_config).fit())


def resume(api, storage):
    """Returns how many trials the experiment has at its end."""
    return begin(api, storage, resume=True)


if __name__ == "__main__":
    api, storage, address = sys.argv[1:]
    ray.init(address=address)
    begin(api, storage)
