"""Results that did not run here: single values, and the trials in one of Tune's tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cgp_ray.record.record import Problem
from cgp_ray.record.settings import Settings
from cgp_ray.space.paths import ABSENT, look_up, name
from cgp_ray.space.values import nearly
from cgp_ray.study.door.readings import ITERATION, Reading, entry, iteration_of, meets, read
from cgp_ray.study.door.tune_trial import TuneTrial
from cgp_ray.study.search import Verdict
from searchers.evidence.provenance import GIVEN, RERUN, Provenance
from searchers.evidence.trials import ABANDONED, CHANGED, CUT_OFF, OK


@dataclass(frozen=True)
class Goal:
    """What to read from the trials of an experiment. The mode may not be known yet."""

    metric: str
    mode: str | None
    settings: Settings


def judge_value(reading: Reading) -> Verdict:
    return reading.verdict(Provenance(GIVEN))


def judge_table(trials: Sequence[TuneTrial], goal: Goal) -> list[Verdict]:
    """The trials of one of Tune's experiments.

    Without ``full_length``, one that did not end by itself or by a criterion must be as long as the longest.
    """
    settings = goal.settings
    longest = max((iteration_of(each.last_result) or 0 for each in trials), default=0)
    origin = RERUN if any(each.retried for each in trials) else GIVEN
    # A stored table may not show that a trial was done. One report is all there is only if another shows it.
    least = 1 if any(each.last_result.get("done") for each in trials) else 2
    verdicts = []
    for trial in trials:
        result, length = trial.last_result, iteration_of(trial.last_result)
        full = settings.length_of(trial.config)
        by_rule = trial.returned or meets(result, trial.criteria)
        whole = length is None or (length >= full if full else by_rule or length >= longest)
        if trial.failed:
            reading = Reading("failed")
        elif trial.perturbed:
            reading = Reading(CHANGED)
        elif not trial.ended or not (result.get("done") or (whole and (length or 0) >= least)):
            reading = Reading(ABANDONED)
        else:
            reading = _score(trial, goal) if whole else Reading(CUT_OFF)
        capped = (length or 0) >= trial.criteria.get(ITERATION, math.inf)
        verdicts.append(reading.verdict(Provenance(origin, length, capped)))
    return verdicts


def _foreign(verdict: Verdict, why: str) -> Verdict:
    return replace(verdict, provenance=replace(verdict.provenance, foreign=why))


def judge_config(verdict: Verdict, config: Mapping[Any, Any], problem: Problem, *, whole: bool) -> Verdict:
    """A config with entries that the space lacks is foreign, as is a ``whole`` one with fewer."""
    space, seed_key = problem.space, problem.settings.seed_key
    if extra := [key for key in space.unknown_keys(config) if key != seed_key]:
        return _foreign(verdict, f"their configs had {', '.join(extra[:5])}, which the space lacks")
    constants = (each for each in space.constants(space.point(config)) if each[0] != (seed_key,))
    if other := [
        name(at) for at, leaf in constants if not nearly(look_up(config, at, ABSENT if whole else leaf), leaf)
    ]:
        return _foreign(verdict, f"their configs did not have the space's {', '.join(other[:5])}")
    return verdict


def _score(trial: TuneTrial, goal: Goal) -> Reading:
    seen = trial.extremes.get(goal.metric, {})
    if goal.settings.score == "best":
        if goal.mode is None:
            raise ValueError("With score='best', give CGPSearcher its mode before adding trials.")
        if (best := read(seen.get(goal.mode))).outcome == OK:
            return best
    value = entry(trial.last_result, goal.metric)
    return read(seen.get("last") if value is ABSENT else value)
