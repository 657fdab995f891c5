"""Follows each trial's curve, forecasts those that were cut, and says which to cut."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cgp_ray.record.curves import Curves
from cgp_ray.record.target import Tolerance
from cgp_ray.space.paths import ABSENT
from cgp_ray.study.door.readings import entry, read
from cgp_ray.study.search import Search
from searchers.curves import cutting
from searchers.curves.curve import Curve
from searchers.curves.forecaster import FEWEST, Forecaster
from searchers.evidence.trials import CUT_OFF, Evidence, Forecast, Trial

_RENEW = 1.3  # forecasts are made again each time that the finished curves have grown by this factor


class Tracker:
    """The curves are in the search's record, and all else here follows from that, so nothing needs saving.

    Attributes:
        time_attr: the entry of a report by which this experiment's scheduler tells time, if that is known.
    """

    def __init__(self) -> None:
        self.time_attr: str | None = None
        self._learned: tuple[Evidence, int, Forecaster] | None = None

    def note(self, search: Search, trial_id: str, result: Mapping[str, Any] | None) -> Curve | None:
        """Add a report, which may have come before, to its trial's curve. ``None`` if it does not fit."""
        if self.time_attr not in (None, search.curves.time_attr):
            search.curves, self._learned = Curves(time_attr=str(self.time_attr)), None
        problem, curves = search.problem, search.curves
        time, reported = read(entry(result, curves.time_attr)).value, entry(result, problem.metric)
        if time is None or reported is ABSENT or not search.is_running(trial_id):
            return None
        (number,), value = search.numbers_of([trial_id]), read(reported).value
        value = math.nan if value is None else problem.sign * value
        if (curve := curves.of.get(number)) is None:
            own = isinstance(problem.settings.full_length, str)
            curve = Curve(length=problem.settings.length_of(search.config_of(trial_id)) if own else None)
        elif (curve.times[-1], curve.values[-1]) == (time, value):
            return curve
        curves.of[number] = curve.with_report(time, value)
        return curves.of[number]

    def time_of(self, search: Search, result: Mapping[str, Any]) -> float | None:
        """For our scheduler. A key that the first report of the metric lacks can only be misspelt."""
        key = self.time_attr or search.curves.time_attr
        time = read(entry(result, key)).value
        if time is None and not search.curves.of and entry(result, search.problem.metric) is not ABSENT:
            keys = [each for each in result if not str(each).startswith("config")]
            raise ValueError(
                f"CertificateScheduler has time_attr={key!r}, but a report has no such number, only "
                f"{keys!r:.400}. Report it beside the metric, or name one of those."
            )
        return time

    def cuts(self, search: Search, trial_id: str, result: Mapping[str, Any], tolerance: Tolerance) -> bool:
        """Whether to stop a trial at this report."""
        curve, evidence = self.note(search, trial_id, result), search.evidence
        if curve is None or result.get("done") or not cutting.is_due(curve):
            return False
        (number,) = search.numbers_of([trial_id])
        size = abs(evidence.extremes[1]) if evidence.n_results else 0.0
        epsilon = max(tolerance.epsilon or 0.0, (tolerance.relative or 0.0) * size)
        if not cutting.is_hopeless(curve, self._forecaster(search), evidence, epsilon):
            return False
        if cutting.is_needed(search.optimizer, number, epsilon):
            return False
        if cutting.is_time_to_spare(search.curves.of, evidence):
            search.curves.of[number] = replace(curve, spared=True)
            return False
        return True

    def forecast(self, search: Search, trial_id: str) -> Forecast | None:
        """Of a trial that was cut off, in the user's sign."""
        found = self._forecast(search, *search.numbers_of([trial_id]))
        return found and replace(found, mean=search.problem.sign * found.mean)

    def learn(self, search: Search, trial_id: str) -> None:
        """A trial has ended. Now and then, let the earlier forecasts profit from the new curves."""

        def renewed(number: int, trial: Trial) -> Trial:
            if trial.outcome != CUT_OFF or trial.provenance.foreign:
                return trial
            return replace(trial, forecast=self._forecast(search, number) or trial.forecast)

        (ended,) = search.numbers_of([trial_id])
        if search.evidence.trials[ended].value is None or ended not in search.curves.of:
            return
        if search.curves.of[ended].reports == 1:  # no more than its result
            del search.curves.of[ended]
        elif search.evidence.outcomes[CUT_OFF] and _is_mark(len(_finished(search))):
            search.revise(renewed, same_terms=True)

    def _forecast(self, search: Search, number: int) -> Forecast | None:
        curve = search.curves.of.get(number)
        prospect = curve and self._forecaster(search).prospect(curve)
        return prospect.forecast() if prospect else None

    def _forecaster(self, search: Search) -> Forecaster:
        evidence = search.evidence
        if self._learned is None or self._learned[:2] != (evidence, evidence.n_results):
            finished, best = _finished(search), search.problem.settings.score == "best"
            curves, results = [each[0] for each in finished], [each[1] for each in finished]
            self._learned = evidence, evidence.n_results, Forecaster(curves, results, best=best)
        return self._learned[2]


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
