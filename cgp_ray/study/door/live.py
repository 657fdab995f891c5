"""Trials that run here: each report, and how the trial ended."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cgp_ray.space.paths import ABSENT
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.storage.files import Document
from cgp_ray.study.door.elsewhere import Goal, judge_table
from cgp_ray.study.door.lengths import Lengths
from cgp_ray.study.door.progress import Progress, stamp_of
from cgp_ray.study.door.readings import Reading, entry, meets
from cgp_ray.study.door.review import cut_off
from cgp_ray.study.door.tune_trial import TuneTrial
from cgp_ray.study.search import Search, Verdict
from searchers.evidence.provenance import OWN, RERUN, Provenance
from searchers.evidence.trials import CHANGED, CUT_OFF, OK, Forecast
from searchers.space import Array

Result = Mapping[str, Any]


class Door:
    """Wherever it is an argument, ``known`` is the trial in Tune's table, if that can be read."""

    def __init__(self, lengths: Lengths | None = None, running: dict[str, Progress] | None = None) -> None:
        self.lengths = lengths or Lengths()
        self.running = running or {}

    def glimpse(self, trial_id: str, result: Result) -> None:
        """See a report before Tune marks it done."""
        if result.get("done"):
            self.running.setdefault(trial_id, Progress()).own_end = stamp_of(result)

    def rule(self, trial_id: str, result: Result, time: float | None, *, cut: bool) -> None:
        """Take our scheduler's decision on a report. Only one that no stopper has stopped comes to it."""
        progress = self.running.setdefault(trial_id, Progress())
        progress.cut, progress.time = cut, progress.time if time is None else time
        progress.own_end = None if cut else stamp_of(result)

    def report(self, search: Search, trial_id: str, result: Result, known: TuneTrial | None) -> bool:
        """Take a report that did not stop its trial. True if that shows earlier results to be cut off."""
        search.heard_from(trial_id)
        progress = self._follow(search, trial_id, result, known)
        progress.own_end = stamp_of(result)  # a function that returns has its last report sent again
        short = search.numbers_of(self.lengths.went_on(progress.length))
        return bool(short) and search.revise(
            lambda number, trial: cut_off(trial) if number in short else trial
        )

    def complete(
        self,
        search: Search,
        trial_id: str,
        result: Result | None,
        error: bool,
        known: TuneTrial | None,
        forecast: Callable[[], Forecast | None],
    ) -> Verdict | None:
        """Record how a trial ended. ``None`` if it is counted already, or belongs to no config."""
        config = known.config if known else _config_in(result)
        news = not error or search.gave_up_on(trial_id)
        if not search.is_running(trial_id) and not (news and search.take_up(trial_id, config)):
            search.ignore(trial_id)
            self.running.pop(trial_id, None)
            return None
        progress, problem = self._follow(search, trial_id, result, known), search.problem
        del self.running[trial_id]
        if error:
            reading = Reading("failed")
        elif progress.changed:
            reading = Reading(CHANGED)
        else:
            full_length = problem.settings.length_of(config, search.config_of(trial_id))
            cut_off = self.lengths.was_cut_off(trial_id, progress, result, full_length)
            reading = Reading(CUT_OFF) if cut_off else progress.score(problem.settings.score)
        rerun = search.was_interrupted(trial_id) or progress.started_over or bool(known and known.retried)
        capped = (progress.length or 0) >= self.lengths.limit
        verdict = reading.verdict(Provenance(RERUN if rerun else OWN, progress.length, capped))
        if verdict.outcome == CUT_OFF:
            verdict = replace(verdict, forecast=forecast())
        search.finish(trial_id, verdict)
        return verdict

    def catch_up(self, search: Search, table: Sequence[TuneTrial]) -> None:
        """Agree with Tune's table, which is saved apart from our state and may be older or newer."""
        live = [trial for trial in table if not trial.ended]
        for trial in live:
            if not search.is_running(trial.trial_id):
                search.take_up(trial.trial_id, trial.config)
        goal = Goal(search.problem.metric, search.problem.mode, search.problem.settings)
        for trial, verdict in zip(table, judge_table(table, goal, self.lengths.criteria), strict=True):
            if not trial.ended:
                continue
            known = replace(verdict.provenance, origin=RERUN, goal=None)
            news = verdict.outcome == OK or not search.knows(trial.trial_id)
            if search.is_running(trial.trial_id) or (news and search.take_up(trial.trial_id, trial.config)):
                search.finish(trial.trial_id, replace(verdict, provenance=known))
                if verdict.outcome == OK and known.capped and (known.length or 0) < self.lengths.limit:
                    self.lengths.stopped[trial.trial_id] = (known.length or 0) + 0.5
        search.keep_running({trial.trial_id for trial in live})
        self.forget_ended(search)

    def forget_ended(self, search: Search) -> None:
        self.running = {key: each for key, each in self.running.items() if search.is_running(key)}

    def _follow(
        self, search: Search, trial_id: str, result: Result | None, known: TuneTrial | None
    ) -> Progress:
        progress, problem = self.running.setdefault(trial_id, Progress()), search.problem
        if isinstance(result, Mapping):
            progress.take(result, problem.metric, problem.sign)
            progress.reached_goal = meets(result, self.lengths.criteria)
        # A config can change only while its trial is paused, so a later report need not be checked.
        since_pause = entry(result, "iterations_since_restore")
        due = since_pause in (ABSENT, 1) or entry(result, "done") is True
        if due and not progress.changed and search.is_running(trial_id):
            config = known.config if known else _config_in(result)
            moved = _differs(problem.space, config, search.point_of(trial_id))
            progress.changed = moved or bool(known and known.perturbed)
        return progress

    def to_json(self) -> Document:
        return self.lengths.to_json() | {
            "running": {key: each.to_json() for key, each in self.running.items()}
        }

    @classmethod
    def from_json(cls, data: Document) -> Door:
        running = {str(key): Progress.from_json(each) for key, each in data["running"].items()}
        return cls(Lengths.from_json(data), running)


def _config_in(result: Result | None) -> Mapping[Any, Any]:
    """Tune flattens the result that it gives a searcher."""
    if not isinstance(result, Mapping):
        return {}
    if isinstance(result.get("config"), Mapping):
        return result["config"]
    return {key[7:]: value for key, value in result.items() if str(key).startswith("config/")}


def _differs(space: SearchSpace, config: Mapping[Any, Any], point: Array) -> bool:
    if not config:
        return False
    try:
        now = space.point(config, partial=True)
    except ValueError:
        return True
    if not (np.abs(now - point) > 1e-6).any():
        return False
    # Options that compare equal have one position, so see where the suggestion itself would be put.
    return bool((np.abs(now - space.point(space.config(point), partial=True)) > 1e-6).any())
