"""Forecasts where each trial's curve is heading, and says which trials to cut."""

from __future__ import annotations

import math

from cgp_ray.record.log import SPARED
from cgp_ray.record.target import Tolerance
from cgp_ray.study.metrics import Result, entry, finite, parse
from cgp_ray.study.trials import Search
from searchers.curves import cutting
from searchers.curves.curve import Curve
from searchers.curves.forecaster import FEWEST, Forecaster
from searchers.evidence.trials import CUT_OFF, Forecast

_RENEW = 1.3  # forecasts are made again each time that the finished curves have grown by this factor


class Pruner:
    """All here follows from the search's log, so nothing needs saving."""

    def __init__(self) -> None:
        self._learned: tuple[object, Forecaster] | None = None

    def cuts(self, search: Search, trial_id: str, result: Result, tolerance: Tolerance) -> bool:
        """Whether to stop a trial at this report, which the log has."""
        curve, evidence = search.curve(trial_id), search.evidence
        _check_clock(search, result)
        if search.entry(trial_id).role not in (None, SPARED):  # it was asked for to get a whole result
            return False
        if curve is None or result.get("done") or not _has_metric(search, result):
            return False
        if search.curves.crowded:  # a reading of the clock is judged once, when the next one has begun
            before, last = search.entry(trial_id).reports.marks[search.curves.time_attr]
            if before == last or (curve := _settled(search, curve)) is None:
                return False
        if curve.evaluated() is not curve or not cutting.is_due(curve):
            return False
        size = abs(evidence.extremes[1]) if evidence.n_results else 0.0
        epsilon = max(tolerance.epsilon or 0.0, (tolerance.relative or 0.0) * size)
        if not cutting.is_hopeless(curve, self._forecaster(search), evidence, epsilon):
            return False
        if cutting.is_needed(search.optimizer, search.number(trial_id), epsilon):
            return False
        if cutting.is_time_to_spare(search.curves.of, evidence):
            search.entry(trial_id).role = SPARED
            search.curve(trial_id)
            return False
        return True

    def forecast(self, search: Search, number: int) -> Forecast | None:
        """Of a trial that was cut off, in the core's sign."""
        curve = _settled(search, search.curves.of[number]) if number in search.curves.of else None
        prospect = curve and self._forecaster(search).prospect(curve.evaluated())
        return prospect.forecast() if prospect else None

    def learn(self, search: Search, number: int) -> None:
        """A trial has ended. Now and then, let the earlier forecasts profit from the new curves."""
        finished = search.evidence.trials[number].value is not None and number in search.curves.of
        if finished and search.evidence.outcomes[CUT_OFF] and _is_mark(len(_finished(search))):
            search.reforecast(lambda each: self.forecast(search, each))

    def _forecaster(self, search: Search) -> Forecaster:
        key = (search.evidence, search.evidence.n_results, search.curves.time_attr)
        if self._learned is None or self._learned[0] != key:
            finished, best = _finished(search), search.problem.settings.score == "best"
            curves, results = [each[0] for each in finished], [each[1] for each in finished]
            self._learned = key, Forecaster(curves, results, best=best)
        return self._learned[1]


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


def _finished(search: Search) -> list[tuple[Curve, float]]:
    """The complete curves of this objective, each with its result."""
    return [
        (search.curves.of[number], trial.value)
        for number, trial in enumerate(search.evidence.trials)
        if trial.value is not None and number in search.curves.of and not trial.provenance.foreign
    ]


def _is_mark(count: int) -> bool:
    mark = FEWEST
    while mark < count:
        mark = math.ceil(_RENEW * mark)
    return mark == count
