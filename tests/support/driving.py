"""Drives a searcher by hand, the way Tune does."""

import itertools
import math
import zlib

import numpy as np
from ray import tune
from ray.tune.search import Searcher

from cgp_ray import CGPSearcher

PLANE = {"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)}
_ids = itertools.count()


def make(space=PLANE, mode="max", **arguments):
    return CGPSearcher(space, "score", mode, **{"seed": 0, **arguments})


def cone(config):
    return 1 - math.hypot(config["x"] - 0.31, config["y"] - 0.67)


def noisy_cone(config):
    """The noise follows from the trial's seed, so two searchers that agree get the same results."""
    return cone(config) + 0.02 * np.random.default_rng(zlib.crc32(repr(config).encode())).standard_normal()


def start(searcher):
    trial_id = f"t{next(_ids)}"
    return trial_id, searcher.suggest(trial_id)


def drive(searcher, objective, count, workers=1, stopper=None):
    """Run up to ``count`` trials, ``workers`` at a time, the oldest ending first. Returns their configs."""
    configs, running, finished = [], [], False
    while True:
        while not finished and len(running) < workers and len(configs) < count:
            trial_id, config = start(searcher)
            if config is None:
                assert running, "None with no trial running hangs Tune for ten minutes"
                break
            finished = config == Searcher.FINISHED
            if not finished:
                configs.append(config)
                running.append((trial_id, config))
        if not running:
            return configs
        trial_id, config = running.pop(0)
        try:
            result = objective(config)
            result = result if isinstance(result, dict) else {"score": result}
        except ArithmeticError:
            searcher.on_trial_complete(trial_id=trial_id, result=None, error=True)
        else:
            searcher.on_trial_complete(trial_id=trial_id, result=result, error=False)
        if stopper is not None and stopper.stop_all():
            return configs
