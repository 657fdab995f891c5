"""Results that did not run here: single values, and the trials in one of Tune's tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cgp_ray.record.record import Problem
from cgp_ray.record.settings import Settings
from cgp_ray.space.paths import ABSENT, look_up, name
from cgp_ray.space.values import nearly
from cgp_ray.study.door.lengths import Criteria, criterion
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


def judge_table(trials: Sequence[TuneTrial], goal: Goal, criteria: Criteria | None = None) -> list[Verdict]:
    """The trials of one of Tune's experiments, and its ``criteria`` that they do not hold, if known.

    Without ``full_length``, one that did not end by itself or by a criterion must be as long as the longest.
    Even then it is ``capped``: complete only under a limit at that length.
    """
    ends = [(iteration_of(each.last_result), each.last_result.get("done")) for each in trials]
    longest = max((length or 0 for length, _ in ends), default=0)
    origin = RERUN if any(each.retried for each in trials) else GIVEN
    # A stored table may not show that a trial was done. One report is all there is only if another shows it.
    least = 1 if any(each.last_result.get("done") for each in trials) else 2
    own_ends = {iteration_of(each.last_result) for each in trials if each.returned} & {longest}
    verdicts = []
    for trial, (length, done) in zip(trials, ends, strict=True):
        rules, full = {**trial.criteria, **(criteria or {})}, goal.settings.length_of(trial.config)
        met = [key for key in sorted(rules) if meets(trial.last_result, {key: rules[key]})]
        by_length = length is not None and not (
            full or met or trial.returned or (not done and length in own_ends)
        )
        needed = full or (by_length and (longest if done else rules.get(ITERATION, longest)))
        whole = length is None or length >= needed
        if trial.failed:
            reading = Reading("failed")
        elif trial.perturbed:
            reading = Reading(CHANGED)
        elif not trial.ended or not (done or (whole and (length or 0) >= least)):
            reading = Reading(ABANDONED)
        else:
            reading = _score(trial, goal) if whole else Reading(CUT_OFF)
        ended_by = criterion(met[0], rules[met[0]]) if met and ITERATION not in met else None
        verdict = reading.verdict(Provenance(origin, length, by_length or ITERATION in met, goal=ended_by))
        if by_length and (length, True) not in ends and reading.outcome == OK:
            verdict = _foreign(verdict, "they were stopped from outside, and no trial ended at their length")
        verdicts.append(verdict)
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
