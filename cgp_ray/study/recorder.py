"""Turns Tune's calls, and the trials in its table, into facts for the log."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cgp_ray.record.log import INTERRUPTED, RETURNED, STOPPED, TOLD, Entry, Experiment
from cgp_ray.record.reports import ATTEMPT, ITERATION, SECONDS
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.study.metrics import Result, entry, finite, meets, parse
from cgp_ray.study.trials import Search
from searchers.evidence.trials import ABANDONED, CUT_OFF
from searchers.space import Array

_MOST_OTHERS = 32
_UNSEEN, _TUNE = object(), "tune"


@dataclass(frozen=True)
class TuneTrial:
    """A trial in Tune's own table. ``tune_internals`` makes these.

    Attributes:
        config: as the driver has it now. The copy in a result may have been edited by the trainable.
        end: one of the log's, or ``None`` if Tune may yet run it.
        criteria: Tune's ``stop={...}``.
        reports: given the metric, its flattened reports, and whether they hold every value of that.
        perturbed: whether it went on from another trial's checkpoint.
        experiment: the folder of its experiment, and whether that was ``resumed``.
    """

    trial_id: str
    config: Mapping[Any, Any]
    end: str | None
    criteria: Mapping[str, float]
    reports: Callable[[str], tuple[Sequence[Result], bool]] = field(repr=False)
    retried: bool = False
    perturbed: bool = False
    experiment: str | None = None
    resumed: bool = False

    def write_to(self, trial: Entry, experiment: Experiment) -> str | None:
        """Returns what its last report had in place of a number, if anything."""
        reports, whole = self.reports(experiment.metric)
        last = reports[-1] if reports else {}
        # A criterion that is declared later may name any entry.
        others = sorted(
            (key for key in last if finite(last[key]) is not None), key=lambda key: key.count("/")
        )
        for each in reports:
            append(trial, each, experiment, {*others[:_MOST_OTHERS], *experiment.limits})
        if (length := trial.reports.reached(ITERATION)) is not None:  # though some reports may not show it
            trial.reports.marks[ITERATION] = max(length - 1, trial.reports.passed(ITERATION)) or None, length
        trial.reports.partial = not whole
        trial.rerun, trial.changed = trial.rerun or self.retried, trial.changed or self.perturbed
        return parse(entry(last, experiment.metric)).fault


def append(
    trial: Entry, result: Result, experiment: Experiment, others: Collection[str], again: bool = True
) -> bool:
    """Add a report: its metric and clocks, and marks of the ``others``. False if it repeats the last.

    With ``again`` it is known not to be that, so the same iteration means that the trial has started over.
    """
    reports, metric, clock = trial.reports, parse(entry(result, experiment.metric)), experiment.time_attr
    names = {experiment.metric, ITERATION, SECONDS, ATTEMPT, clock, *experiment.metrics}
    if isinstance(experiment.full_length, str):
        others = {*others, f"config/{experiment.full_length}"}
    found = (
        (key, entry(result, key) if "/" in key else result.get(key)) for key in sorted({*names, *others})
    )
    report = {key: at for key, each in found if each is not None and (at := finite(each)) is not None}
    if not 0 <= report.get(ITERATION, 0) < 2**53:
        del report[ITERATION]
    for key in experiment.metrics:
        if (value := parse(entry(result, key)).value) is not None:
            report[key] = value
    if metric.value is not None:
        report[experiment.metric] = metric.value
    if SECONDS in report and SECONDS not in (experiment.metric, *experiment.metrics, *experiment.limits):
        report[SECONDS] = round(report[SECONDS], 3)
    latest = {key: reports.marks.get(key, (None, None))[1] for key in report}
    if not report or (not again and repr(latest) == repr(report)):
        return False
    step = report.get(ITERATION, np.nan) - (reports.reached(ITERATION) or 0.0)
    restarted = len(reports) > 0 and (step < 0 or (step == 0 and again))
    if attempt := (reports.reached(ATTEMPT) or 0.0) + restarted:
        report[ATTEMPT] = attempt
    # A clock that goes back may be a retry that Tune cannot see, as Ray Train makes them.
    went_back = latest.get(clock) is not None and report[clock] < (latest[clock] or 0.0)
    trial.rerun = trial.rerun or restarted or went_back
    reports.partial = reports.partial or (trial.rerun and step > 1)
    reports.precision = max(reports.precision, metric.precision)
    reports.append(report, experiment.metric, names)
    return True


@dataclass
class _Latest:
    """What the log does not keep of a running trial's latest report. Tune shows that up to four times.

    Attributes:
        metric: saves reading it again.
        own_end: the stamp of a report with which the trainable said that it was done.
        cut: whether our scheduler stopped the trial there.
    """

    metric: object = _UNSEEN
    own_end: str | None = None
    cut: bool = False


class Recorder:
    """Wherever it is an argument, ``known`` is the trial in Tune's table, if that can be read."""

    def __init__(self) -> None:
        self._latest: defaultdict[str, _Latest] = defaultdict(_Latest)

    def preview(self, trial_id: str, result: Result) -> None:
        """See a report before Tune marks it done."""
        if result.get("done"):
            self._latest[trial_id].own_end = _stamp(result)

    def note(
        self, search: Search, trial_id: str, result: Result | None, known: TuneTrial | None = None
    ) -> None:
        """Take a report of a running trial, which may have come before."""
        trial, latest = search.entry(trial_id), self._latest[trial_id]
        trial.rerun = trial.rerun or bool(known and known.retried)
        if isinstance(result, Mapping):
            then, now, stamp = search.log.experiments[trial.experiment], search.log.present, _stamp(result)
            shown, again = entry(result, now.metric), trial.stamp not in (None, stamp)
            if again or shown is not latest.metric or now.metrics or ITERATION not in result:
                continued = trial.reports.continued and not again  # though its value may be another
                if append(trial, result, now, {*then.limits, *now.limits}, again):
                    latest.cut, trial.reports.continued = False, continued
            trial.stamp, latest.metric = stamp, shown if type(shown) is float else _UNSEEN
        # A config can change only while its trial is paused, so a later report need not be checked.
        seen = result if isinstance(result, Mapping) else {}
        due = seen.get("iterations_since_restore", 1) == 1 or seen.get("done") is True
        if due and not trial.changed:
            config = known.config if known else config_in(result)
            moved = trial.config is None and _differs(search.problem.space, config, search.point_of(trial_id))
            trial.changed = moved or bool(known and known.perturbed)

    def decide(self, search: Search, trial_id: str, *, cut: bool) -> None:
        """Take our scheduler's decision. Under Tune, a scheduler around it may yet stop the trial."""
        latest = self._latest[trial_id]
        latest.cut = cut
        if not (cut or _is_tunes(search.entry(trial_id))):
            search.let_go_on(trial_id)

    def end_of(self, search: Search, trial_id: str, result: Result | None, otherwise: str | None) -> str:
        """How a trial without an error ended. Its ``result`` has been noted.

        Args:
            otherwise: what an end at a report means in this experiment, going by all that could stop a
                trial; ``None`` if Tune is not known to be running it.
        """
        reports, latest = search.entry(trial_id).reports, self._latest[trial_id]
        otherwise = otherwise or (STOPPED if _is_tunes(search.entry(trial_id)) else TOLD)
        if latest.cut or (result is None and reports.columns and ITERATION not in reports.columns):
            return CUT_OFF
        if result is None:
            return TOLD if otherwise == TOLD else INTERRUPTED
        if not isinstance(result, Mapping):
            return otherwise
        if result.get("done") is False:
            return INTERRUPTED
        if reports.continued or latest.own_end == _stamp(result):  # a function's last report comes again
            return RETURNED
        return STOPPED if otherwise == RETURNED and meets(result, search.log.present.limits) else otherwise

    def forget(self, trial_id: str) -> None:
        self._latest.pop(trial_id, None)


def catch_up(search: Search, table: Sequence[TuneTrial]) -> None:
    """Agree with Tune's table, which is saved apart from our state and may be older or newer."""
    live = {each.trial_id for each in table if each.end is None}
    for each in table:
        news = each.end in (None, RETURNED, STOPPED) or not search.knows(each.trial_id)
        running = search.is_running(each.trial_id) or (news and search.take_up(each.trial_id, each.config))
        if running and each.end is not None:
            each.write_to(search.entry(each.trial_id), search.log.present)
            # If Tune was killed, it did not itself kill those that ended. Yet one may not be marked done: a
            # snapshot between a function's last report and its return fixes that report for good.
            search.entry(each.trial_id).reports.continued = each.end != STOPPED
            unmarked = STOPPED if live else ABANDONED
            search.finish(each.trial_id, unmarked if each.end == INTERRUPTED else each.end)
    search.keep_running(live)


def config_in(result: Result | None) -> Mapping[Any, Any]:
    """Tune flattens the result that it gives a searcher."""
    if not isinstance(result, Mapping):
        return {}
    if isinstance(result.get("config"), Mapping):
        return result["config"]
    return {key[7:]: value for key, value in result.items() if str(key).startswith("config/")}


def _stamp(result: Result) -> str:
    sender = _TUNE if "trial_id" in result and "timestamp" in result else "hand"
    return f"{sender} {finite(result.get(ITERATION))} {result.get('time_this_iter_s')}"


def _is_tunes(trial: Entry) -> bool:
    """Whether its last report came from Tune, which shows even where Tune's internals cannot be read."""
    return str(trial.stamp).startswith(_TUNE)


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
