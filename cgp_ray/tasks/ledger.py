"""The study as ``run_tasks`` uses it: each trial goes to it and to the journal, and can be replayed."""

from __future__ import annotations

import functools
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.legacy.logs import upgrade_event
from cgp_ray.record.labels import Label
from cgp_ray.record.log import RETURNED, Entry
from cgp_ray.space.search_space import Config, leaves, where
from cgp_ray.space.values import to_json
from cgp_ray.storage.files import Document
from cgp_ray.study.study import Study
from cgp_ray.study.trials import Request, Search
from cgp_ray.tasks.journal import Journal
from cgp_ray.tasks.pool import Ended, Objective
from searchers.evidence.trials import OK, OVER_LIMIT

_SNAPSHOT_S = 30.0
_SNAPSHOT_SHARE = 0.02  # of the driver's time, at most


class Ledger:
    """Names trials by their place in the searcher's record, so an id means the same after a resume."""

    def __init__(self, study: Study, journal: Journal | None) -> None:
        self.study = study
        self.journal = journal
        self._first = len(self.search.evidence.trials)  # trials from before this run
        self._next_snapshot = 0.0

    @property
    def search(self) -> Search:
        return self.study.ready()

    @property
    def started(self) -> int:
        return len(self.search.evidence.trials) - self._first

    def open(self, objective: Objective) -> list[tuple[str, Config]]:
        """Take up the run in the journal's folder, if there is one. Returns the trials to run again."""
        if self.journal is None:
            return []
        self._first = self.journal.claim(_identity(objective, self.search), self._first)
        if self.journal.snapshot.exists():
            self._resume(self.journal)
        self.journal.certificate.unlink(missing_ok=True)  # it would go out of date
        self._snapshot(self.journal)
        again = []
        for trial_id in map(_id, list(self.search.evidence.running)):
            config = self.search.start(trial_id)
            assert config is not None
            again.append((trial_id, config))
        return again

    def start(self) -> tuple[str, Config] | None:
        """A new trial, or ``None`` if the searcher wants none now."""
        evidence = self.search.evidence
        trial_id = _id(len(evidence.trials))
        config = self.study.ask(trial_id)
        if not isinstance(config, dict):
            return None
        if self.journal:
            point = evidence.points[evidence.trials[-1].row].tolist()
            event, entry = (
                {"start": trial_id, "point": point, "config": _plain(config)},
                self.search.entry(trial_id),
            )
            event |= {"role": entry.role} if entry.role else {}
            self.journal.append(event | ({} if entry.config is None else {"outside": entry.config}))
        return trial_id, config

    def finish(self, ended: Ended) -> BaseException | None:
        """Record a trial. Returns what was wrong with it, if it gave no usable result."""
        problem, error = self.search.problem, ended.error
        result = ended.returned if isinstance(ended.returned, Mapping) else {problem.metric: ended.returned}
        entry = self.search.entry(ended.trial_id)
        entry.rerun = entry.rerun or ended.retried
        report = None if error else {**result, "done": True}
        self.study.complete(ended.trial_id, report, error=error is not None, otherwise=RETURNED)
        trial = self._label(ended.trial_id)
        if error is None and trial.outcome not in (OK, OVER_LIMIT):
            error = ValueError(
                f"The objective returned {ended.returned!r:.200}. It must return a finite number, or a dict "
                f"of a complete trial with one under the metric, which is {problem.metric!r}."
            )
        if self.journal:
            value = None if trial.value is None else problem.sign * trial.value
            event: Document = {"end": ended.trial_id, "outcome": trial.outcome, "value": value}
            event["log"] = entry.to_json()
            if isinstance(ended.returned, Mapping):
                event["result"] = _plain(ended.returned)
            if error is not None:
                event["error"] = f"{type(error).__name__}: {str(error)[-2000:]}"
            self.journal.append(event)
        return error

    def keep(self) -> None:
        """Do the saving that is due."""
        if self.journal:
            self.journal.sync()
            if time.monotonic() >= self._next_snapshot:
                self._snapshot(self.journal)

    def close(self, reason: str | None) -> Certificate:
        """Save everything. ``reason`` is why the run ended, unless the searcher has one of its own."""
        self.study.conclude(reason, by="run_tasks")
        if self.journal:
            self._snapshot(self.journal)
        certificate = self.study.certificate()
        if self.journal:
            certificate.save(self.journal.certificate)
        return certificate

    def _label(self, trial_id: str) -> Label:
        label = self.search.labels.of[self.search.number(trial_id)]
        return label.outside or label

    def _snapshot(self, journal: Journal) -> None:
        began = time.monotonic()
        journal.sync(now=True)
        self.study.save(journal.snapshot)
        self._next_snapshot = began + max(_SNAPSHOT_S, (time.monotonic() - began) / _SNAPSHOT_SHARE)

    def _resume(self, journal: Journal) -> None:
        def catch_up(search: Search) -> None:
            search.keep_running([_id(each) for each in search.evidence.running])  # they will all be answered
            journal.replay(functools.partial(_apply, search))

        self.study.resume(journal.snapshot, catch_up)
        self.study.run.suggested = self.started


def _apply(search: Search, event: Document) -> None:
    trial_id = event["start"] if "start" in event else event["end"]
    if "start" not in event:
        if search.is_running(trial_id):
            entry = search.entry(trial_id)
            ended = Entry.from_json(upgrade_event(event, search.problem.metric)["log"], trial_id)
            if ended.end is None:
                raise ValueError(f"{trial_id} does not say how it ended")
            entry.reports, entry.rerun, entry.changed = ended.reports, ended.rerun, ended.changed
            search.finish(trial_id, ended.end)
        elif not search.knows(trial_id):
            raise ValueError(f"{trial_id} ends without a start")
    elif not search.knows(trial_id):
        space = search.problem.space.core
        point = np.array(event["point"], dtype=float).reshape(space.dim)
        snapped = space.snap(point[None])[0]
        if trial_id != _id(len(search.evidence.trials)) or not np.allclose(point, snapped, 0, 1e-12):
            raise ValueError(f"{trial_id} is out of order, or not in the space")
        if "role" in event:
            search.start(trial_id, Request(snapped, str(event["role"]), event.get("outside")))
        else:
            search.queue[:1] = [snapped]  # if a config was queued, this trial was it
            search.start(trial_id)
        search.entry(trial_id).rerun = True  # unless the journal goes on to say how it ended


def _id(number: int | str) -> str:
    return f"task-{number}"


def _plain(value: Any) -> Any:
    """For a person or a data frame to read. Nothing is restored from it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, (list, tuple)) else to_json(value)


def _identity(objective: Any, search: Search) -> Document:
    """What must match for old results to be about the same question. ``restore`` checks the domains."""
    problem = search.problem
    identity: Document = {"metric": problem.metric, "mode": problem.mode}
    while isinstance(objective, functools.partial):
        for key, value in [*enumerate(objective.args), *objective.keywords.items()]:
            if isinstance(value, (str, int, float)):  # other objects have no lasting name
                identity[f"objective's argument {key}"] = to_json(value)
        objective = objective.func
    identity["objective"] = getattr(objective, "__name__", type(objective).__name__)
    return identity | {where(path): to_json(leaf) for path, leaf in leaves(problem.space.shown)}
