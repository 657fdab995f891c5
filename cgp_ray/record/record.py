"""The question and the raw results: what a saved searcher and a certificate both hold.

A certificate file has a ``claim`` and a ``record``. The claim has the certificate's fields, with ``null`` for
infinity, plus ``best_point``, an index in ``points``; ``region_corners``, the region's lowest and highest
point; and ``model``, the model's version. The record is ``null`` if there was no space yet. In a searcher's
state, ``study`` holds the record, queued configs and random state, ``experiment`` the budget and the ending,
and ``tokens`` the ids by which a restored stopper finds the searcher. A SHA-256 ``checksum`` makes an edited
state fail to load.

    metric, mode, settings   the searcher's arguments
    space.parameters         each one's path and kind; in a branch, "when" gives its parent and options
    space.template, .shown   the config with null for each parameter: as Tune passed it, and with objects
    points                   each distinct config in the order first tried, one coordinate a parameter
    experiments              what trials ran under; the last live one is the present objective
    trials                   each trial in the order suggested, with its facts and its label
    outside                  the facts and the config of each imported trial that is not in the space
    requires                 features that a reader must know, or else refuse the file

A ``continuous`` parameter runs from 0 at ``low`` to 1 at ``high``, on a log scale if ``log``. A ``stepped``
one does so over ``k * step``, for ``k`` from ``first`` to ``last``. In both, ``normal`` marks a cut normal
domain, and ``given`` pairs coordinates with the user's exact values. A ``choice`` has ``options`` (and
``shown``, if they hold placeholders), and its coordinate is an index. A branch has ``null`` for each
parameter. Outside its branches, a parameter is at the first option or nearest to 0.5.

A trial's facts are its ``point``, ``experiment``, ``id``, ``reports``, ``end`` and ``role`` (see ``log.py``),
whether it was a ``rerun`` or its config ``changed``, and ``started`` and ``ended`` on one clock that counts
every start and end from 1. ``reports.columns`` has a list for each metric and clock, by name, with ``null``
for no entry and ``"nan"`` for one that is not finite; a number n stands for 1 to n. Past 256 reports the
lists are thinned, keeping the first values, the last and the extremes. For any other entry that a criterion
may name, ``reports.marks`` has its highest value before the last report, and its last.

A trial's label is its ``outcome`` and ``value`` and, where they apply, its ``origin``, its ``length``, the
``precision`` of its dtype, why it is ``foreign`` or ``unconfirmed``, the ``source`` with whose results a
foreign one is ranked, and ``others``, its results of the further metrics. Only the outcome ``ok`` has a
``value``. A ``cut_off`` trial may have a ``forecast``: a mean and a standard error, then those of the further
metrics. A trial of a baseline outside the space has its own ``config``, and the outcome ``outside``. A
restored searcher labels its trials afresh.

Values that JSON lacks are written ``{"dict": [[key, value], ...]}``, ``{"tuple": [...]}``, ``{"float":
"inf"}`` and ``{"object": "name"}``.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from cgp_ray.record.comparison import Comparison
from cgp_ray.record.curves import Curves
from cgp_ray.record.labels import Labels
from cgp_ray.record.log import LIVE, Log
from cgp_ray.record.problem import MODES, Problem
from cgp_ray.record.reports import SECONDS
from cgp_ray.record.settings import Settings, number, one_of, whole
from cgp_ray.space.search_space import Config, SearchSpace
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from searchers.certifier import Certifier
from searchers.evidence.provenance import GIVEN, ORIGINS, PLAIN, Other, Provenance
from searchers.evidence.trials import CUT_OFF, LARGEST_VALUE, OK, OUTCOMES, RUNNING, Forecast, Trial
from searchers.space import Array

__all__ = ["MODES", "Problem", "Record"]

_RECENT = 50  # trials
_OTHER_METRICS = "other_metrics"  # "requires" lists the features that a reader must not pass over


@dataclass(frozen=True)
class Record:
    """A problem and its ``log`` at one moment.

    Attributes:
        trials: what each trial of the log counted for then, in the core's sign. Files hold the user's.
        known_curves: saves reading the curves from the log again.
    """

    problem: Problem
    points: Array
    trials: Sequence[Trial]
    log: Log
    known_curves: Curves | None = field(default=None, compare=False)

    @cached_property
    def curves(self) -> Curves:
        return self.known_curves or Curves.of_log(self.log, self.problem, self.points, self.trials)

    def labels(self) -> Labels:
        """What each trial counts for, worked out afresh from the log."""
        return Labels(self.log, self.problem, self.points.__getitem__)

    def n_runs(self, row: int | None) -> int:
        """The results of this objective that a config has."""
        return sum(
            each.row == row and each.value is not None and not each.provenance.foreign for each in self.trials
        )

    def recommended(self, row: int | None, comparison: Comparison | None) -> tuple[Config | None, int]:
        """The config of ``row`` and its number of runs. With no row, those of an outside baseline."""
        if row is not None:
            return self.problem.config_of(self.points[row]), self.n_runs(row)
        if comparison and comparison.holds_its_place:
            return self.problem.config_of(None), len(comparison.baseline.values)
        return None, 0

    def seconds_per_trial(self) -> float | None:
        """The mean of the latest trials of this objective that reported their time."""
        pairs = zip(self.trials, self.log.trials, strict=True)
        ended = (entry for trial, entry in pairs if entry.end and not trial.provenance.foreign)
        times = [each for entry in ended if (each := entry.reports.reached(SECONDS)) and 0 < each < math.inf]
        return fmean(times[-_RECENT:]) if times else None

    def comparison(self, certifier: Certifier, basis: str) -> Comparison | None:
        """With the baseline, if there is one. ``certifier`` must hold ``trials``."""
        if self.problem.baseline is None:
            return None
        return Comparison(self.problem, self.log, certifier, lambda: self.labels().of, basis)

    def certifier(self) -> Certifier:
        """Everything that follows from ``trials``, worked out afresh."""
        certifier = self.problem.optimizer().certifier
        certifier.replay(self.points, self.trials)
        return certifier

    def to_json(self, *, live: bool = False) -> Document:
        problem = self.problem
        trials = [
            {
                "point": trial.row,
                "started": trial.started,
                "ended": trial.ended,
                **entry.to_json(),
                "outcome": trial.outcome,
                "value": None if trial.value is None else problem.sign * trial.value,
                **{key: each for key, each in vars(trial.provenance).items() if each != getattr(PLAIN, key)},
                **(
                    {
                        "forecast": [
                            problem.sign * trial.forecast.mean,
                            trial.forecast.sd,
                            *trial.forecast.others,
                        ]
                    }
                    if trial.forecast
                    else {}
                ),
            }
            for trial, entry in zip(self.trials, self.log.trials, strict=True)
        ]
        return {
            "requires": [_OTHER_METRICS] if problem.settings.others else [],
            "metric": problem.metric,
            "mode": problem.mode,
            "settings": problem.settings.to_json(live=live),
            "space": problem.space.to_json(live=live),
            "points": self.points.tolist(),
            "trials": trials,
            **self.log.to_json(),
        }

    @classmethod
    def from_json(cls, data: Document) -> Record:
        if unknown := [each for each in data["requires"] if each != _OTHER_METRICS]:
            raise ValueError(f"it uses {unknown!r:.200}, which this release lacks. Upgrade cgp_ray")
        one_of("mode", data["mode"], MODES)
        space = SearchSpace.from_json(data["space"])
        problem = Problem(space, str(data["metric"]), data["mode"], Settings.from_json(data["settings"]))
        problem.settings.for_core(space, problem.sign)
        limits.check_trials(len(data["trials"]), len(data["points"]) * space.core.dim)
        points = np.array(data["points"], dtype=float).reshape(len(data["points"]), space.core.dim)
        snapped = space.core.snap(points)
        if not np.allclose(points, snapped, rtol=0, atol=1e-12):
            raise ValueError("some of its points are not in its space")
        trials = [_trial(each, f"trials[{i}]", problem.sign) for i, each in enumerate(data["trials"])]
        _check_order(trials, snapped)
        log = Log.from_json(data)
        for i, (trial, entry) in enumerate(zip(trials, log.trials, strict=True)):
            given = log.experiments[entry.experiment].source != LIVE
            if (entry.end is None) != (trial.ended is None) or given != (trial.provenance.origin == GIVEN):
                raise ValueError(f"trials[{i}] has an end or an experiment that does not fit its outcome")
        return cls(problem, snapped, trials, log)


def _trial(data: Document, at: str, sign: float) -> Trial:
    outcome, value, ended = data["outcome"], data["value"], data["ended"]
    one_of(f"{at}.outcome", outcome, OUTCOMES)
    if (outcome == OK) != (value is not None) or (outcome == RUNNING) != (ended is None):
        raise ValueError(f"{at} is {outcome!r}, which does not fit its value and its end")
    started = whole(f"{at}.started", data["started"], 1)
    if value is not None:
        value = sign * number(f"{at}.value", value, "a finite number", -LARGEST_VALUE, LARGEST_VALUE)
    ended = None if ended is None else whole(f"{at}.ended", ended, started + 1)
    return Trial(
        whole(f"{at}.point", data["point"], 0),
        started,
        ended,
        outcome,
        value,
        _forecast(data, at, sign),
        _provenance(data, at),
    )


def _forecast(data: Document, at: str, sign: float) -> Forecast | None:
    if "forecast" not in data:
        return None
    if data["outcome"] != CUT_OFF:
        raise ValueError(f"{at} has a forecast, but was not cut off")
    mean, sd, *listed = data["forecast"]
    others = tuple((str(key), _finite(x, at), number(at, off, "0 or more")) for key, x, off in listed)
    mean = number(f"{at}.forecast[0]", mean, "a finite number", -LARGEST_VALUE, LARGEST_VALUE)
    return Forecast(sign * mean, number(f"{at}.forecast[1]", sd, "0 or more", 0, LARGEST_VALUE), others)


def _finite(value: Any, at: str) -> float:
    return number(f"{at}'s other metrics", value, "finite numbers", -LARGEST_VALUE, LARGEST_VALUE)


def _provenance(data: Document, at: str) -> Provenance:
    origin, length, precision, *words, listed = (data.get(key, each) for key, each in vars(PLAIN).items())
    others = (
        Other(str(key), None if x is None else _finite(x, at), why and str(why)) for key, x, why in listed
    )
    foreign, unconfirmed, source = (None if each is None else str(each) for each in words)
    one_of(f"{at}.origin", origin, ORIGINS)
    if origin == GIVEN and data["ended"] != data["started"] + 1:
        raise ValueError(f"{at} was given, so it must end as it starts")
    return Provenance(
        origin,
        None if length is None else number(f"{at}.length", length, "0 or more"),
        number(f"{at}.precision", precision, "a share", 0, 1),
        foreign,
        unconfirmed,
        source,
        tuple(others),
    )


def _check_order(trials: list[Trial], points: Array) -> None:
    """Trials are listed as they started, points as they were first tried, and no event is missing."""
    starts = [trial.started for trial in trials]
    ticks = sorted(starts + [trial.ended for trial in trials if trial.ended])
    if starts != sorted(starts) or ticks != list(range(1, len(ticks) + 1)):
        raise ValueError("its trials are out of order, or some have been removed or repeated")
    first_tried = list(dict.fromkeys(trial.row for trial in trials))
    if first_tried != list(range(len(points))) or len({point.tobytes() for point in points}) < len(points):
        raise ValueError("its trials do not match its points")
