"""Forecasts where each trial's curve is heading, and says which trials to cut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cgp_ray.record.log import AUDIT, SPARED
from cgp_ray.record.target import Tolerance
from cgp_ray.study.metrics import Result, entry, finite, parse
from cgp_ray.study.other_curves import headings, is_over_for_good, level_to_beat
from cgp_ray.study.trials import Search
from searchers.claim import MODEL
from searchers.curves import cutting
from searchers.curves.curve import Curve
from searchers.curves.forecaster import FEWEST, Forecaster
from searchers.evidence.trials import CUT_OFF, Evidence, Forecast

_RENEW = 1.3  # forecasts are made again each time that the finished curves have grown by this factor


class Audit(NamedTuple):
    """A trial that ran a config again, because an earlier one of it was cut.

    Attributes:
        number: its own, and ``cut`` is that of the earlier trial.
        error: how far its result was above what would have been forecast for it at the place of that cut, in
            standard deviations; ``None`` without a result or a forecast.
    """

    number: int
    cut: int
    error: float | None


class Pruner:
    """All here follows from the search's log, so nothing needs saving."""

    def __init__(self) -> None:
        self._learned: tuple[object, Forecaster] | None = None
        self._errors: tuple[Evidence | None, dict[int, float | None]] = None, {}

    def cuts(self, search: Search, trial_id: str, result: Result, tolerance: Tolerance) -> bool:
        """Whether to stop a trial at this report, which the log has."""
        curve, evidence = search.curve(trial_id), search.evidence
        _check_clock(search, result)
        if search.entry(trial_id).role not in (None, SPARED):  # it was asked for to get a whole result
            return False
        number, several = search.number(trial_id), search.optimizer.joint is not None
        if several and not result.get("done") and self._is_over_a_limit(search, number, result):
            return True
        if curve is None or result.get("done") or not _has_metric(search, result):
            return False
        if search.curves.crowded:  # a reading of the clock is judged once, when the next one has begun
            before, last = search.entry(trial_id).reports.marks[search.curves.time_attr]
            if before == last or (curve := _settled(search, curve)) is None:
                return False
        if curve.evaluated() is not curve or not cutting.is_due(curve):
            return False
        epsilon = epsilon_of(search, tolerance)
        bar = level_to_beat(search, number, headings(search, number)) if several else None
        if not cutting.is_hopeless(curve, self._forecaster(search), evidence, epsilon, bar):
            return False
        if cutting.is_needed(search.optimizer, number, epsilon):
            return False
        if cutting.is_time_to_spare(search.curves.of, evidence):
            search.entry(trial_id).role = SPARED
            search.curve(trial_id)
            return False
        return True

    def forecast(self, search: Search, number: int) -> Forecast | None:
        """Of a trial that was cut off, in the core's sign."""
        curve = cut_curve(search, number)
        found = self._forecaster(search).forecast(curve) if curve else None
        if found is None or search.optimizer.joint is None:
            return found
        others = [(key, each.mean, each.sd) for key, each in headings(search, number).items()]
        return replace(found, others=tuple(others))

    def learn(self, search: Search, number: int) -> None:
        """A trial has ended. After an audit, and now and then, make the earlier forecasts again."""
        trials = search.evidence.trials
        if trials[number].value is None or not search.evidence.outcomes[CUT_OFF]:
            return
        # An audit's result takes the place of its config's forecasts. A resume may have brought that result.
        known = {trials[n].row for n, _, _ in self.audits(search) if trials[n].value is not None}
        outdated = any(each.forecast and each.row in known and not each.provenance.foreign for each in trials)
        grown = number in search.curves.of and _is_mark(len(_finished(search)))
        if outdated or grown or search.log.trials[number].role == AUDIT:
            search.reforecast(
                lambda n: None if trials[n].row in known else self.forecast(search, n) or trials[n].forecast
            )

    def audits(self, search: Search) -> list[Audit]:
        """Those of this objective, in the order they started."""
        trials, found = search.evidence.trials, []
        if self._errors[0] is not search.evidence:
            self._errors = search.evidence, {}
        errors = self._errors[1]
        for number in (n for n, each in enumerate(search.log.trials) if each.role == AUDIT):
            audit = trials[number]
            cuts = [n for n in range(number) if trials[n].row == audit.row and trials[n].outcome == CUT_OFF]
            if cuts and not audit.provenance.foreign:
                if audit.value is not None and number not in errors:
                    errors[number] = _error(search, number, cuts[-1])
                found.append(Audit(number, cuts[-1], errors.get(number)))
        return found

    def _is_over_a_limit(self, search: Search, number: int, result: Result) -> bool:
        """Whether to cut a trial for that. Only a forecast of its objective, if it has one, keeps the cut
        from counting as a failure."""
        limits = ((each, finite(entry(result, each.metric))) for each in search.problem.constraints)
        if all(value is None or each.allows(value) for each, value in limits):
            return False
        if search.optimizer.aim != MODEL or cutting.is_needed(search.optimizer, number, 0.0):
            return False
        has_objective = search.problem.metric in search.log.trials[number].reports.columns
        over = is_over_for_good(search, headings(search, number))
        return over and not (has_objective and self.forecast(search, number) is None)

    def _forecaster(self, search: Search) -> Forecaster:
        key = (search.evidence, search.evidence.n_results, search.curves.time_attr)
        if self._learned is None or self._learned[0] != key:
            errors = [each.error for each in self.audits(search) if each.error is not None]
            self._learned = key, _forecaster(search, _finished(search), errors)
        return self._learned[1]


def epsilon_of(search: Search, tolerance: Tolerance) -> float:
    """In the metric's units, with a relative one taken of the best result."""
    size = abs(search.evidence.extremes[1]) if search.evidence.n_results else 0.0
    return max(
        dict(tolerance.epsilons).get(search.problem.metric, tolerance.epsilon or 0.0),
        (tolerance.relative or 0.0) * size,
    )


def cut_curve(search: Search, number: int) -> Curve | None:
    """What a trial had shown when it was cut."""
    curve = _settled(search, search.curves.of[number]) if number in search.curves.of else None
    return curve and curve.evaluated()


def _error(search: Search, number: int, cut: int) -> float | None:
    """Its own curve is forecast if it has one, so that no seed's luck counts as an error."""
    audit, curve = search.evidence.trials[number], cut_curve(search, cut)
    if curve is None or audit.value is None:
        return None
    whole = search.curves.of.get(number)
    if whole and (count := sum(time <= curve.times[-1] for time in whole.times)):
        curve = whole.first(count).evaluated()
    prospect = _forecaster(search, _finished(search, audit.started)).prospect(curve)
    return None if prospect is None else prospect.error(audit.value)


def _forecaster(
    search: Search, finished: list[tuple[Curve, float]], errors: Sequence[float] = ()
) -> Forecaster:
    curves, results = [each[0] for each in finished], [each[1] for each in finished]
    return Forecaster(curves, results, best=search.problem.settings.score == "best", errors=errors)


def _has_metric(search: Search, result: Result) -> bool:
    return parse(entry(result, search.problem.metric)).value is not None


def _check_clock(search: Search, result: Result) -> None:
    """A ``time_attr`` that the first report of the metric lacks can only be misspelt."""
    key = search.log.present.time_attr
    if not search.curves.of and finite(entry(result, key)) is None and _has_metric(search, result):
        keys = [each for each in result if not str(each).startswith("config")]
        raise ValueError(
            f"CertificateScheduler has time_attr={key!r}, but a report has no such number, only "
            f"{keys!r:.400}. Report it beside the metric, or name one of those."
        )


def _settled(search: Search, curve: Curve) -> Curve | None:
    """An unfinished curve, less its last point if more reports would have come at that time."""
    if not search.curves.crowded:
        return curve
    return curve.first(-1) if len(curve.times) > 1 else None


def _finished(search: Search, before: float = math.inf) -> list[tuple[Curve, float]]:
    """The complete curves of this objective, each with its result, that ended ``before`` a tick."""
    return [
        (search.curves.of[number], trial.value)
        for number, trial in enumerate(search.evidence.trials)
        if trial.value is not None
        and number in search.curves.of
        and not trial.provenance.foreign
        and (trial.ended or 0) < before
    ]


def _is_mark(count: int) -> bool:
    mark = FEWEST
    while mark < count:
        mark = math.ceil(_RENEW * mark)
    return mark == count
