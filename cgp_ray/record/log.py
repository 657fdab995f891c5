"""What happened to each trial, as facts. ``labels`` says what they count for.

Experiments, trials and reports are only ever added. A trial that has ended never changes: if Tune runs it
again, that is another entry with the same id.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

from cgp_ray.record.reports import ITERATION, Reports
from cgp_ray.record.settings import SCORES, number, one_of, whole
from cgp_ray.space.fingerprints import Fingerprints
from cgp_ray.storage.files import Document
from searchers.evidence.trials import ABANDONED, CUT_OFF

Criteria = dict[str, float]

# Where trials come from.
LIVE = "live"  # suggested by this searcher
IMPORTED = "imported"  # one of Tune's tables
POINTS = "points"  # configs and values that the user gave
SOURCES = (LIVE, IMPORTED, POINTS)
GIVEN_VALUE = "(value)"  # the name of the objective in a point, which no other metric may have

# How a trial ended.
RETURNED = "returned"  # its trainable ended it
TOLD = "told"  # a caller other than Tune said that it was complete
STOPPED = "stopped"  # at a report, by something that is not known
PLATEAU = "plateau"  # at a report, and nothing but Tune's plateau stopper could have done it
INTERRUPTED = "interrupted"  # between reports, or while it was paused
# These speak for themselves. The last two come only from formats that kept no reports.
WITHOUT_RESULT = ("failed", ABANDONED, CUT_OFF, "not_finite", "missing")
ENDS = (RETURNED, TOLD, STOPPED, PLATEAU, INTERRUPTED, *WITHOUT_RESULT)

SPARED = "spared"  # a role: our scheduler let it go on although it looked hopeless, to test its forecasts
AUDIT = "audit"  # a role: a config that was cut, run again to its end before a stop
BASELINE = "baseline"  # a role: a run of the config that was then the baseline
REPEAT = "repeat"  # a role: a leading config again, to compare it with the baseline or with other leaders


@dataclass(frozen=True)
class Experiment:
    """What some trials ran under. Each run of Tune is one, as is each resume, restore and import.

    Attributes:
        metric: the entry of their reports that is the objective.
        name: the folder of an imported one.
        constants: the fingerprint of each constant of the space, or of the imported configs.
        extras: those of the constants that only Tune's ``config`` has; ``None`` if they are not known.
        criteria: Tune's ``stop={...}``, with the limits of its schedulers and stoppers; ``None`` before Tune
            has begun.
        trials: the criteria of ``CertificateStopper(trials=...)``.
        score: ``None`` if its trials came with all their reports, and so suit any.
        time_attr: the clock by which its scheduler compares trials.
        unit: the clock of a ``CertificateScheduler``, which ``full_length`` may be in.
        resumed: whether an imported one was interrupted and taken up again.
        related: why it is of another objective, where that is known from elsewhere.
        selected: whether that was found from its values, so that its configs' other trials are survivors.
        metrics: the other entries of their reports that are kept: limited metrics and further objectives.
    """

    source: str
    metric: str
    name: str | None = None
    constants: Fingerprints = field(default_factory=dict)
    extras: Fingerprints | None = None
    criteria: Criteria | None = None
    trials: Criteria = field(default_factory=dict)
    full_length: int | str | None = None
    score: str | None = None
    seed_key: str | None = None
    time_attr: str = ITERATION
    unit: str | None = None
    resumed: bool = False
    related: str | None = None
    selected: bool = False
    metrics: tuple[str, ...] = ()

    @cached_property
    def limits(self) -> Criteria:
        """All that stops a trial which has not been cut short. Tune marks every stopped trial "done"."""
        both = (self.criteria or {}, self.trials)
        return {k: min(each.get(k, math.inf) for each in both) for k in both[0] | both[1] if k != "done"}

    def to_json(self) -> Document:
        usual = Experiment("", "")
        return {key: each for key, each in asdict(self).items() if each != getattr(usual, key)}

    @classmethod
    def from_json(cls, data: Document, at: str) -> Experiment:
        raw = cls(**{each.name: data[each.name] for each in fields(cls) if each.name in data})
        raw = replace(raw, metrics=tuple(raw.metrics))
        one_of(f"{at}.source", raw.source, SOURCES)
        one_of(f"{at}.score", raw.score or SCORES[0], SCORES)
        words = [
            raw.metric,
            *raw.metrics,
            raw.time_attr,
            *raw.constants.values(),
            *(raw.extras or {}).values(),
        ]
        words += [each or "" for each in (raw.name, raw.seed_key, raw.unit, raw.related)]
        if not all(isinstance(each, str) for each in words):
            raise ValueError(f"{at} must have text for its names and constants")
        for key, bound in [*(raw.criteria or {}).items(), *raw.trials.items()]:
            number(f"{at}'s criterion {key!r}", bound, "a number", -math.inf)
        return raw


@dataclass
class Entry:
    """One trial.

    Attributes:
        experiment: its index in the log.
        row: the index of its config among the record's points; ``None`` if that is outside the space.
        end: one of ``ENDS``; ``None`` while it runs.
        rerun: whether it was interrupted or retried, so that a draw of its result may have been passed over.
        changed: whether its config was changed while it ran.
        role: why it ran, if not for the search alone.
        config: as JSON, for a trial outside the space.
        stamp: while it runs, what tells its last report from one at that iteration of another attempt.
    """

    experiment: int
    row: int | None = None
    id: str | None = None
    end: str | None = None
    reports: Reports = field(default_factory=Reports)
    rerun: bool = False
    changed: bool = False
    role: str | None = None
    config: Any = None
    stamp: str | None = None

    def snapshot(self) -> Entry:
        return self if self.end else replace(self, reports=self.reports.copy())

    def to_json(self) -> Document:
        rest = {key: vars(self)[key] for key in ("id", "end", "rerun", "changed", "role", "config")}
        rest["stamp"] = None if self.end else self.stamp
        return {"experiment": self.experiment, "reports": self.reports.to_json()} | {
            key: each for key, each in rest.items() if each not in (None, False)
        }

    @classmethod
    def from_json(cls, data: Document, at: str, row: int | None = None) -> Entry:
        if (end := data.get("end")) is not None:
            one_of(f"{at}.end", end, ENDS)
        trial_id, role, stamp = (data.get(key) and str(data[key]) for key in ("id", "role", "stamp"))
        return cls(
            whole(f"{at}.experiment", data["experiment"], 0),
            row,
            trial_id,
            end,
            Reports.from_json(data["reports"], f"{at}.reports"),
            bool(data.get("rerun")),
            bool(data.get("changed")),
            role,
            data.get("config"),
            stamp,
        )


@dataclass
class Log:
    """``trials`` in the order they started, and those ``outside`` the space, which have no number."""

    experiments: list[Experiment]
    trials: list[Entry] = field(default_factory=list)
    outside: list[Entry] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.current = max(i for i, each in enumerate(self.experiments) if each.source == LIVE)

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {repr(each): i for i, each in enumerate(self.experiments)}

    @property
    def present(self) -> Experiment:
        """What new trials run under. It defines the objective that a certificate is about."""
        return self.experiments[self.current]

    def begin(self, experiment: Experiment) -> None:
        self.current = len(self.experiments)
        self.experiments.append(experiment)

    def index_of(self, imported: Experiment) -> int:
        """Trials of one experiment share its entry, however they are grouped when they are added."""
        index = self._indices.setdefault(repr(imported), len(self.experiments))
        if index == len(self.experiments):
            self.experiments.append(imported)
        return index

    def snapshot(self) -> Log:
        return Log(list(self.experiments), [each.snapshot() for each in self.trials], list(self.outside))

    def to_json(self) -> Document:
        """All but ``trials``, which a file lists with their labels."""
        return {
            "experiments": [each.to_json() for each in self.experiments],
            "outside": [each.to_json() for each in self.outside],
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Log:
        listed = enumerate(data["experiments"])
        experiments = [Experiment.from_json(each, f"experiments[{i}]") for i, each in listed]
        trials = [Entry.from_json(e, f"trials[{i}]", e["point"]) for i, e in enumerate(data["trials"])]
        outside = [Entry.from_json(each, f"outside[{i}]") for i, each in enumerate(data["outside"])]
        if not any(each.source == LIVE for each in experiments):
            raise ValueError("none of its experiments is the searcher's own")
        if any(each.experiment >= len(experiments) for each in [*trials, *outside]):
            raise ValueError("some of its trials are of an experiment that it does not have")
        return cls(experiments, trials, outside)
