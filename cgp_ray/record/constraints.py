"""Limits on metrics, as the user writes them. The text is only ever matched, never evaluated."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_FORM = re.compile(r"([^<>=]+)(<=|>=)\s*([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)", re.ASCII)
_ARITHMETIC = re.compile(r"[*+]|\s[-/]\s|[!;'\"\n]|\w\(|^[-+.\d]+$")
_EXAMPLE = "such as 'latency_ms <= 5'"


@dataclass(frozen=True)
class Constraint:
    """``sign * metric`` must be at least ``sign * bound``."""

    metric: str
    sign: float
    bound: float

    @classmethod
    def parse(cls, text: Any) -> Constraint:
        if not isinstance(text, str):
            raise TypeError(f"Each of outcome_constraints must be text, {_EXAMPLE}, not {text!r:.80}.")
        found = _FORM.fullmatch(text.strip())
        try:
            bound = float(found[3]) if found else math.nan
        except ValueError:
            bound = math.nan
        if not found or not abs(bound) <= 1e150 or _ARITHMETIC.search(found[1].strip()):
            raise ValueError(
                f"outcome_constraints has {text!r:.200}. A limit is the name of one metric, then <= or >=, "
                f"then a plain number, {_EXAMPLE}. For a sum or a ratio, report it as a metric of its own."
            )
        return cls(found[1].strip(), 1.0 if found[2] == ">=" else -1.0, bound)

    def allows(self, value: float) -> bool:
        return self.sign * value >= self.sign * self.bound

    def __str__(self) -> str:
        return f"{self.metric} {'>=' if self.sign > 0 else '<='} {self.bound!r}".removesuffix(".0")


def checked_constraints(texts: Any) -> tuple[str, ...]:
    """In a standard spelling, with only the tightest on each side of a metric."""
    if texts is None:
        return ()
    if not isinstance(texts, Sequence) or isinstance(texts, (str, bytes)):
        raise TypeError(
            f"outcome_constraints must be a list, such as ['latency_ms <= 5'], not {texts!r:.80}."
        )
    tightest: dict[tuple[str, float], Constraint] = {}
    for each in map(Constraint.parse, texts):
        if tightest.setdefault((each.metric, each.sign), each).allows(each.bound):
            tightest[each.metric, each.sign] = each
    for each in tightest.values():
        if (other := tightest.get((each.metric, -each.sign))) and not other.allows(each.bound):
            raise ValueError(f"outcome_constraints has '{each}' and '{other}', and no value meets both.")
    return tuple(map(str, tightest.values()))
