"""The question and the raw results: what a saved searcher and a certificate both hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cgp_ray.record.curves import Curves
from cgp_ray.record.settings import Settings, number, one_of, whole
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from searchers.certifier import Certifier
from searchers.evidence.provenance import GIVEN, ORIGINS, PLAIN, Provenance
from searchers.evidence.trials import CUT_OFF, LARGEST_VALUE, OK, OUTCOMES, RUNNING, Forecast, Trial
from searchers.optimizer import Optimizer
from searchers.space import Array

MODES = ("max", "min")


@dataclass(frozen=True)
class Problem:
    """What is being optimised, and what has been declared about it."""

    space: SearchSpace
    metric: str
    mode: str
    settings: Settings

    @property
    def sign(self) -> float:
        """The core maximises ``sign * metric``. This is the only place that knows which way is up."""
        return 1.0 if self.mode == "max" else -1.0

    def optimizer(self, seed: int | None = None) -> Optimizer:
        assumptions, guess = self.settings.for_core(self.space, self.sign)
        variant, rule = self.settings.variant, self.settings.rule
        return Optimizer(
            self.space.core, assumptions, variant=variant, rule=rule, slope_guess=guess, seed=seed
        )


@dataclass(frozen=True)
class Record:
    """A problem and its trials at one moment. ``trials`` hold the core's sign; files hold the user's."""

    problem: Problem
    points: Array
    trials: Sequence[Trial]
    curves: Curves = field(default_factory=Curves)

    def certifier(self) -> Certifier:
        """Everything that follows from the record, worked out afresh."""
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
                "outcome": trial.outcome,
                "value": None if trial.value is None else problem.sign * trial.value,
                **{key: each for key, each in vars(trial.provenance).items() if each != getattr(PLAIN, key)},
                **(
                    {"forecast": [problem.sign * trial.forecast.mean, trial.forecast.sd]}
                    if trial.forecast
                    else {}
                ),
            }
            for trial in self.trials
        ]
        return {
            "metric": problem.metric,
            "mode": problem.mode,
            "settings": problem.settings.to_json(),
            "space": problem.space.to_json(live=live),
            "points": self.points.tolist(),
            "trials": trials,
            **self.curves.to_json(problem.sign),
        }

    @classmethod
    def from_json(cls, data: Document) -> Record:
        one_of("mode", data["mode"], MODES)
        space = SearchSpace.from_json(data["space"])
        problem = Problem(space, str(data["metric"]), data["mode"], Settings.checked(data["settings"]))
        problem.settings.for_core(space, problem.sign)
        limits.check_trials(len(data["trials"]), len(data["points"]) * space.core.dim)
        points = np.array(data["points"], dtype=float).reshape(len(data["points"]), space.core.dim)
        snapped = space.core.snap(points)
        if not np.allclose(points, snapped, rtol=0, atol=1e-12):
            raise ValueError("some of its points are not in its space")
        trials = [_trial(each, f"trials[{i}]", problem.sign) for i, each in enumerate(data["trials"])]
        _check_order(trials, snapped)
        return cls(problem, snapped, trials, Curves.from_json(data, problem.sign, len(trials)))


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
    mean, sd = data["forecast"]
    mean = number(f"{at}.forecast[0]", mean, "a finite number", -LARGEST_VALUE, LARGEST_VALUE)
    return Forecast(sign * mean, number(f"{at}.forecast[1]", sd, "0 or more", 0, LARGEST_VALUE))


def _provenance(data: Document, at: str) -> Provenance:
    origin, length, capped, precision, *words = (data.get(key, each) for key, each in vars(PLAIN).items())
    one_of(f"{at}.origin", origin, ORIGINS)
    if origin == GIVEN and data["ended"] != data["started"] + 1:
        raise ValueError(f"{at} was given, so it must end as it starts")
    return Provenance(
        origin,
        None if length is None else number(f"{at}.length", length, "0 or more"),
        bool(capped),
        number(f"{at}.precision", precision, "a share", 0, 1),
        *(None if each is None else str(each) for each in words),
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
