"""The recommended configs of a certificate, with their figures for every metric."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cgp_ray.record.constraints import checked_constraints
from cgp_ray.record.record import Record
from cgp_ray.record.settings import number, whole
from cgp_ray.space import values
from cgp_ray.storage.files import Document
from searchers.outcomes.outcome import FrontClaim, Member


@dataclass(frozen=True)
class FrontMember:
    """A ``config``, with the ``estimates`` of its true values and ``intervals`` for them, by metric."""

    config: dict[Any, Any]
    estimates: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    n_runs: int
    _row: int | None = field(default=None, repr=False, compare=False)


def row_of(member: FrontMember) -> int | None:
    """Its index among the record's points; ``None`` for a baseline outside the space."""
    return member._row  # noqa: SLF001


@dataclass(frozen=True)
class Tradeoffs:
    """What a certificate says besides, where there are limits or several objectives."""

    constraints: tuple[str, ...]
    front: tuple[FrontMember, ...]
    gaps: Mapping[str, float]
    nearest_miss: FrontMember | None = None
    infeasible: bool = False

    @classmethod
    def of(cls, record: Record, claim: FrontClaim) -> Tradeoffs:
        names = list(record.problem.objectives)
        return cls(
            record.problem.settings.outcome_constraints,
            tuple(member_of(record, each) for each in claim.front),
            dict(zip(names, map(float, claim.gaps or [math.inf] * len(names)), strict=True)),
            member_of(record, claim.nearest) if claim.nearest else None,
            claim.infeasible,
        )

    def to_json(self, *, live: bool | None = False) -> Document:
        """With ``live`` ``None``, configs stay as they are."""
        return {
            "outcome_constraints": list(self.constraints),
            "front": [_member_to_json(each, live) for each in self.front],
            "gaps": {metric: _finite(gap) for metric, gap in self.gaps.items()},
            "nearest_miss": self.nearest_miss and _member_to_json(self.nearest_miss, live),
            "infeasible": self.infeasible,
        }

    @classmethod
    def from_json(cls, data: Document, record: Record) -> Tradeoffs:
        if set(data["gaps"]) != set(record.problem.objectives) or not isinstance(data["infeasible"], bool):
            raise ValueError("gaps must have an entry for each objective, and infeasible be true or false")
        return cls(
            checked_constraints(data["outcome_constraints"]),
            tuple(_member_from_json(each, record) for each in data["front"]),
            {key: _or(data["gaps"][key], "gaps", math.inf, 0.0) for key in record.problem.objectives},
            data["nearest_miss"] and _member_from_json(data["nearest_miss"], record),
            data["infeasible"],
        )


def member_of(record: Record, member: Member) -> FrontMember:
    problem, estimates, intervals = record.problem, dict[str, float](), dict[str, tuple[float, float]]()
    metrics = [(problem.metric, problem.sign), *((each.metric, each.sign) for each in problem.outcomes)]
    for (metric, sign), found in zip(metrics, member.estimates, strict=True):
        if found is not None and metric not in estimates:
            low, high = sorted((sign * found.low + 0.0, sign * found.high + 0.0))
            estimates[metric], intervals[metric] = sign * found.value + 0.0, (low, high)
    config = problem.config_of(None if member.row is None else record.points[member.row])
    return FrontMember(config, estimates, intervals, member.runs, member.row)


def _member_to_json(member: FrontMember, live: bool | None) -> Document:
    return {
        "config": member.config if live is None else values.to_json(member.config, live=live),
        "estimates": dict(member.estimates),
        "intervals": {metric: [*map(_finite, ends)] for metric, ends in member.intervals.items()},
        "n_runs": member.n_runs,
        "point": row_of(member),
    }


def _member_from_json(data: Document, record: Record) -> FrontMember:
    row, config = data["point"], values.from_json(data["config"])
    if not isinstance(config, dict) or (row is not None and whole("point", row, 0) >= len(record.points)):
        raise ValueError("each member of front must have a config, and one of the record's points")
    estimates = {
        str(key): number("estimates", x, "numbers", -math.inf) for key, x in data["estimates"].items()
    }
    ends = ((key, *data["intervals"][key]) for key in estimates)
    intervals = {key: (_or(a, "intervals", -math.inf), _or(b, "intervals", math.inf)) for key, a, b in ends}
    return FrontMember(config, estimates, intervals, whole("n_runs", data["n_runs"], 0), row)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _or(value: Any, key: str, default: float, least: float = -math.inf) -> float:
    return default if value is None else number(key, value, "numbers or null", least)
