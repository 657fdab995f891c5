"""The reports that Tune sends, and the trials that it stores, made without a Ray."""

import itertools

from ray import tune
from ray.tune.experiment import Trial

from tests.support.driving import make

PAIR = {"arm": tune.choice(["a", "b"])}
LENGTH = "training_iteration"
_ids = itertools.count()


def pair(**arguments):
    """A searcher of two exact configs, which tries "a" and then "b"."""
    return make(PAIR, **{"noise": 0, "points_to_evaluate": [{"arm": "a"}, {"arm": "b"}], **arguments})


def run(searcher, values, *, stopped=False, scheduler=None, stopper=None, **clocks):
    """One trial, whose function returns after ``values`` unless it is ``stopped`` at the last."""
    trial = Trial("train", trial_id=f"tune-{next(_ids)}", stub=True)
    searcher.suggest(trial.trial_id)
    for at, value in enumerate(values):
        report = {"score": value, LENGTH: at + 1, "done": False, "trial_id": trial.trial_id, "timestamp": at}
        report |= {"time_this_iter_s": at, **{key: each[at] for key, each in clocks.items()}}
        if (stopper and stopper(trial.trial_id, report)) or (stopped and at + 1 == len(values)):
            break
        if scheduler and scheduler.on_trial_result(None, trial, report) == "STOP":
            break
        searcher.on_trial_result(trial.trial_id, report)
    searcher.on_trial_complete(trial.trial_id, {**report, "done": True})


def stored(config, values, *, stopped=False, stop=None, **clocks):
    trial = Trial("train", config=config, stub=True, stopping_criterion=stop)
    for at, value in enumerate(values):
        report = {"score": value, LENGTH: at + 1, "done": stopped and at + 1 == len(values)}
        trial.update_last_result(report | {key: each[at] for key, each in clocks.items()})
    trial.run_metadata.last_result["done"], trial.status = True, Trial.TERMINATED
    return trial


def gap(searcher):
    return searcher.certificate("proven").gap


def said(searcher):
    return " ".join(searcher.certificate("proven").notes)
