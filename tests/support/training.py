"""Drives a searcher and a scheduler report by report, the way Tune does."""

from dataclasses import dataclass, field

import numpy as np

from tests.support.driving import cone, start

EPOCHS = 12


def rising(config, epochs=EPOCHS):
    """Ends at the config's value on the cone."""
    return cone(config) * (1 - 0.5 * np.linspace(1, 0, epochs) ** 3)


def each_epoch(values):
    return [{"score": float(value)} for value in values]


@dataclass
class Run:
    trial_id: str
    config: dict
    reports: list
    sent: int = 0
    cut: bool = False
    last: dict = field(default_factory=dict)


def begin(searcher, train):
    trial_id, config = start(searcher)
    return Run(trial_id, config, train(config)) if isinstance(config, dict) else None


def step(searcher, scheduler, run):
    """Deliver a trial's next report. True if it has ended."""
    returned = run.sent == len(run.reports)
    if not returned:
        run.sent += 1
        run.last = {**run.reports[run.sent - 1], "training_iteration": run.sent}
    result = {**run.last, "done": returned}  # the last report of a function comes again
    stopped = scheduler.on_trial_result(None, run, result) == "STOP"
    if not stopped:
        searcher.on_trial_result(run.trial_id, result)
    if stopped or returned:
        run.cut = run.sent < len(run.reports)
        searcher.on_trial_complete(run.trial_id, {**result, "done": True})
    return stopped or returned


def train_all(searcher, scheduler, train, count, stopper=None):
    """Run up to ``count`` trials, one at a time. ``train`` gives a config's reports."""
    runs = []
    while len(runs) < count and not (stopper and stopper.stop_all()) and (run := begin(searcher, train)):
        scheduler.on_trial_add(None, run)
        runs.append(run)
        while not step(searcher, scheduler, run):
            pass
    return runs
