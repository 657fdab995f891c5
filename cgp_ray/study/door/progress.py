"""What a running trial has reported so far."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cgp_ray.space.paths import ABSENT
from cgp_ray.storage.files import Document
from cgp_ray.study.door.readings import Reading, entry, iteration_of, read
from searchers.evidence.trials import OK


@dataclass
class Progress:
    """Tune shows a searcher only the last report, or none, and that one may lack the metric.

    Attributes:
        length: the ``training_iteration`` of the latest report.
        last: the metric in the latest report that had it.
        best: the best one, which a trial that starts over forgets.
        own_end: the report with which the trial would be ending by itself.
        reached_goal: whether the latest report met a criterion for stopping.
        started_over: whether its reports ever went back.
        changed: whether its config was changed.
        cut: whether our scheduler stopped it at its latest report.
        time: how far that scheduler saw it get, by its ``time_attr``.
    """

    length: float | None = None
    last: Reading = field(default_factory=lambda: Reading("missing"))
    best: Reading | None = None
    own_end: str | None = None
    reached_goal: bool = False
    started_over: bool = False
    changed: bool = False
    cut: bool = False
    time: float | None = None
    _stamp: str | None = None

    def take(self, result: Mapping[str, Any], metric: str, sign: float) -> None:
        """Note a report. The same one may come again."""
        length, stamp = iteration_of(result), stamp_of(result)
        if stamp != self._stamp and length is not None and self.length is not None and length <= self.length:
            self.started_over = True
            if length <= 1:
                self.last, self.best = Reading("missing"), None
        self.length, self._stamp = self.length if length is None else length, stamp
        if (value := entry(result, metric)) is ABSENT:
            return
        self.last = now = read(value)
        if now.value is not None and (
            self.best is None or sign * now.value > sign * (self.best.value or 0.0)
        ):
            self.best = now

    def score(self, which: str) -> Reading:
        return self.best if which == "best" and self.best else self.last

    def to_json(self) -> Document:
        """Only what outlasts a restore, after which every running trial counts as rerun."""
        return {
            "length": self.length,
            "last": [self.last.outcome, self.last.value, self.last.precision],
            "best": self.best and [OK, self.best.value, self.best.precision],
            "reached_goal": self.reached_goal,
            "changed": self.changed,
        }

    @classmethod
    def from_json(cls, data: Document) -> Progress:
        best = data["best"] and Reading(*data["best"])
        flags = {key: bool(data[key]) for key in ("reached_goal", "changed")}
        return cls(data["length"], Reading(*data["last"]), best, None, **flags)  # type: ignore[arg-type]


def stamp_of(result: Mapping[str, Any]) -> str:
    """Tells a report from one at the same length in an earlier attempt of its trial."""
    return f"{iteration_of(result)} {result.get('time_this_iter_s')}"
