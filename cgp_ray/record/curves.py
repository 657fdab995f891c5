"""The trials' learning curves, read from the log, and the work that cuts saved."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cgp_ray.record.log import LIVE, SPARED, Log
from cgp_ray.record.problem import Problem
from cgp_ray.record.reports import ITERATION
from searchers.curves.curve import Curve
from searchers.evidence.trials import CUT_OFF, OK, Trial
from searchers.space import Array

_CROWDED = 1.5  # reports for each reading of a clock, past which they are more than a closing report


@dataclass
class Curves:
    """By trial number, in the core's sign, against the clock ``time_attr``.

    Attributes:
        crowded: whether trials make several reports at one reading of that clock. Each reading's last stands.
    """

    time_attr: str
    of: dict[int, Curve] = field(default_factory=dict)
    crowded: bool = False

    @classmethod
    def of_log(cls, log: Log, problem: Problem, points: Array, trials: Sequence[Trial]) -> Curves:
        """A clock that starts again within a trial cannot compare trials, so their reports are counted."""
        clock = log.present.time_attr
        curves = cls(ITERATION if any(each.reports.starts_again(clock) for each in log.trials) else clock)
        for number, trial in enumerate(trials):
            curves.read(log, problem, points, number, trial.value)
        return curves

    def copy(self) -> Curves:
        return Curves(self.time_attr, dict(self.of), self.crowded)

    def read(
        self, log: Log, problem: Problem, points: Array, number: int, result: float | None
    ) -> Curve | None:
        """Bring the curve of one trial up to date."""
        entry = log.trials[number]
        then, reports = log.experiments[entry.experiment], entry.reports
        self.of.pop(number, None)
        if then.source != LIVE or self.time_attr not in reports.columns:
            return None
        times, values = reports.columns[self.time_attr], reports.column(then.metric)
        standing = reports.standing(then.metric, self.time_attr)
        seen = {t: y for i in standing if (t := times[i]) is not None and (y := values[i]) is not None}
        self.crowded = self.crowded or len(standing) > max(_CROWDED * len(seen), len(seen) + 1) > 1
        if len(seen) < (1 if result is None else 2):  # one report is no more than its result
            return None
        own = isinstance(problem.settings.full_length, str)
        length = problem.settings.length_of(problem.space.shown_config(points[entry.row])) if own else None
        at = tuple(sorted(seen))
        self.of[number] = Curve(at, tuple(problem.sign * seen[t] for t in at), length, entry.role == SPARED)
        return self.of[number]

    def epochs(self, trials: Sequence[Trial]) -> tuple[float, float]:
        """How much the trials ran, and how much more the cut ones would have, in units of ``time_attr``.

        A cut trial is taken to be as long as the median of the complete ones that went further.
        """
        ends = np.sort([each.position for n, each in self.of.items() if trials[n].outcome == OK])
        saved = 0.0
        for n, curve in sorted(self.of.items()):
            further = ends[np.searchsorted(ends, curve.position, side="right") :]
            if trials[n].outcome == CUT_OFF and len(further):
                saved += float(further[len(further) // 2]) * (curve.length or 1.0) - curve.times[-1]
        return math.fsum(each.times[-1] for each in self.of.values()), round(saved, 6)
