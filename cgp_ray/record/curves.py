"""The trials' learning curves: in a file, and as a count of the work that cuts saved."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from cgp_ray.record.settings import number, whole
from cgp_ray.storage.files import Document
from searchers.curves.curve import Curve
from searchers.evidence.trials import CUT_OFF, LARGEST_VALUE, OK, Trial

ITERATION = "training_iteration"


@dataclass(frozen=True)
class Curves:
    """By trial number, in the core's sign, against the entry ``time_attr`` of the reports."""

    of: dict[int, Curve] = field(default_factory=dict)
    time_attr: str = ITERATION

    def copy(self) -> Curves:
        return Curves(dict(self.of), self.time_attr)

    def epochs(self, trials: Sequence[Trial]) -> tuple[float, float]:
        """How much the trials ran, and how much more the cut ones would have, in units of ``time_attr``.

        A cut trial is taken to be as long as the median of the complete ones that went further.
        """
        ends = np.sort([each.position for n, each in self.of.items() if trials[n].outcome == OK])
        saved = 0.0
        for n, curve in self.of.items():
            further = ends[np.searchsorted(ends, curve.position, side="right") :]
            if trials[n].outcome == CUT_OFF and len(further):
                saved += float(further[len(further) // 2]) * (curve.length or 1.0) - curve.times[-1]
        return math.fsum(each.times[-1] for each in self.of.values()), round(saved, 6)

    def to_json(self, sign: float) -> Document:
        """Nothing if there are none."""
        curves = [{"trial": n, **_curve_to_json(each, sign)} for n, each in sorted(self.of.items())]
        return {"time_attr": self.time_attr, "curves": curves} if curves else {}

    @classmethod
    def from_json(cls, data: Document, sign: float, trials: int) -> Curves:
        curves = cls(time_attr=str(data.get("time_attr", ITERATION)))
        for i, each in enumerate(data.get("curves", [])):
            if whole(f"curves[{i}].trial", each["trial"], next(reversed(curves.of), -1) + 1) >= trials:
                raise ValueError(f"curves[{i}] is of trial {each['trial']}, which it does not have")
            curves.of[each["trial"]] = _curve_from_json(each, f"curves[{i}]", sign)
        return curves


def _counting(count: int) -> tuple[int, ...]:
    return tuple(range(1, count + 1))


def _curve_to_json(curve: Curve, sign: float) -> Document:
    count = len(curve.values)
    document: Document = {"values": [None if each != each else sign * each for each in curve.values]}
    if curve.times != _counting(count):
        document["times"] = list(curve.times)
    usual = {"reports": count, "length": None, "spared": False}
    return document | {key: getattr(curve, key) for key, each in usual.items() if getattr(curve, key) != each}


def _curve_from_json(data: Mapping[str, Any], at: str, sign: float) -> Curve:
    values = _numbers(f"{at}.values", data["values"], sign)
    times = _numbers(f"{at}.times", data.get("times", _counting(len(values))), 1.0)
    if not values or len(times) != len(values) or not all(a < b for a, b in pairwise((-math.inf, *times))):
        raise ValueError(f"{at} must have one value at each of some increasing times")
    length = data.get("length")
    return Curve(
        times,
        values,
        whole(f"{at}.reports", data.get("reports", len(values)), 1),
        None if length is None else number(f"{at}.length", length, "a positive number", 1e-150),
        bool(data.get("spared")),
    )


def _numbers(at: str, entries: Sequence[Any], sign: float) -> tuple[float, ...]:
    if not all(
        each is None or (type(each) in (int, float) and abs(each) <= LARGEST_VALUE) for each in entries
    ):
        raise ValueError(f"{at} must hold finite numbers")
    return tuple(math.nan if each is None else sign * each for each in entries)
