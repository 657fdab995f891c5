"""Results that were admitted under other terms: another space, other settings or another length."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cgp_ray.record.record import Problem
from cgp_ray.study.door.lengths import Criteria, Lengths, criterion
from cgp_ray.study.search import Search
from searchers.evidence.provenance import GIVEN, OWN
from searchers.evidence.trials import CUT_OFF, OK, Forecast, Trial

_LENGTH, _ENDS = "the length of a trial", "what ends a trial"
_SHORTER, _SAME, _OTHER = range(3)


@dataclass(frozen=True)
class Terms:
    """What results are admitted under. ``goals`` is ``Lengths.goals``."""

    problem: Problem
    goals: Criteria | None

    @classmethod
    def of(cls, search: Search, lengths: Lengths) -> Terms:
        return cls(search.problem, lengths.goals)


def review(search: Search, lengths: Lengths, then: Terms) -> list[str]:
    """Relabel the results that the present terms do not fit. Returns what has changed."""
    old, new, values = then.problem.settings, search.problem.settings, search.evidence.results[1]
    changed = search.problem.space.take_over(then.problem.space)[1]
    changed += [key for key in ("seed_key", "score") if getattr(old, key) != getattr(new, key)]
    if None not in (then.goals, lengths.goals) and then.goals != lengths.goals:
        changed.append(_ENDS)
    spread = float(np.std(values)) if len(values) else 0.0
    trials = search.evidence.trials
    given = (each.provenance for each in trials if each.outcome == OK and each.provenance.origin != OWN)
    longest = max((each.length or 0 for each in given if not each.foreign), default=0)
    fits = [_fit(search, lengths, then, each, longest) for each in trials]
    other_length = any(fit != _SAME for fit in fits)
    goals = None if lengths.goals is None else [None, *(criterion(*each) for each in lengths.goals.items())]

    def relabel(number: int, trial: Trial) -> Trial:
        fit = fits[number]
        if goals and trial.provenance.goal not in goals:
            trial = _foreign(trial, [_ENDS])
        if trial.value is not None and fit == _SHORTER:
            trial = cut_off(trial, Forecast(trial.value, spread))
        stale = fit != _SAME or (other_length and trial.forecast is not None)
        return _foreign(trial, [*changed, *([_LENGTH] if stale else [])])

    revised = search.revise(relabel)
    ends = [trial.provenance.length for trial in search.evidence.trials if trial.outcome == OK]
    if len(ends) > 1 and len(set(ends)) == 1 and ends[0] and not isinstance(new.full_length, str):
        lengths.inherited = ends[0], len(search.evidence.trials)
    return changed or ([_LENGTH if other_length else _ENDS] if revised else [])


def outgrown(search: Search, lengths: Lengths, length: float | None) -> list[str]:
    """A trial that runs longer than all the earlier results, which were of one length, shows a change."""
    if lengths.inherited is None or (length or 0) <= lengths.inherited[0]:
        return []
    count, lengths.inherited = lengths.inherited[1], None
    revised = search.revise(
        lambda number, trial: _foreign(trial, [_LENGTH] if number < count and trial.ended else [])
    )
    return [_LENGTH] if revised else []


def cut_off(trial: Trial, forecast: Forecast | None = None) -> Trial:
    return replace(trial, outcome=CUT_OFF, value=None, forecast=forecast) if trial.outcome == OK else trial


def _foreign(trial: Trial, changed: list[str]) -> Trial:
    """A trial without a value is labelled too, since it may yet give one under its old config."""
    if not changed or trial.provenance.foreign:
        return trial
    return replace(trial, provenance=replace(trial.provenance, foreign=f"{', '.join(changed)} changed since"))


def _fit(search: Search, lengths: Lengths, then: Terms, trial: Trial, longest: float) -> int:
    """How a result's length compares with the one it would have now. ``longest`` is of those from a table."""
    settings, known = search.problem.settings, trial.provenance
    if trial.outcome != OK:
        return _SAME
    was_full, length = then.problem.settings.full_length, known.length
    another = settings.full_length not in (None, was_full)
    if length is None:
        return _OTHER if another and was_full is not None else _SAME
    if another or (settings.full_length is not None and known.origin == GIVEN):
        config = search.problem.space.shown_config(search.evidence.points[trial.row])
        full = settings.length_of(config) or length
        closing = not (another and was_full)  # a closing report may add one
        if length < full or 1 < full < length - closing:
            return _SHORTER if length < full else _OTHER
    if known.capped and known.origin != OWN and length < min(longest, lengths.limit):
        return _SHORTER
    if known.origin == GIVEN and lengths.tunes is None and not lengths.stoppers:
        return _SAME
    if length > lengths.limit or (known.capped and lengths.limit == np.inf):
        return _OTHER
    return _SHORTER if known.capped and length < lengths.limit else _SAME
