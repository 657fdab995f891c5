"""The peers' published means, which stand in for runs of theirs that a results folder lacks."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.harness.markdown import NOT_RUN, mean_and_error

MARK = "†"
FOOTNOTE = (
    f"{MARK} A published mean over seeds from 1000 up, not run again. Name the peer in --methods to rerun it."
)


@dataclass(frozen=True)
class Figure:
    """A mean over runs. It is false, with a mean of NaN, when there are none."""

    mean: float = math.nan
    error: float = math.nan
    runs: int = 0
    published: bool = False

    @classmethod
    def of(cls, values: Sequence[float]) -> "Figure":
        return cls(*mean_and_error(values), len(values)) if len(values) else cls()

    def __bool__(self) -> bool:
        return self.runs > 0

    def text(self, digits: int = 4, scale: float = 1.0) -> str:
        """Such as "0.0294 ± 0.0058 (20)†"."""
        if not self:
            return NOT_RUN
        error = "" if math.isnan(self.error) else f" ± {scale * self.error:.{digits}f}"
        return f"{scale * self.mean:.{digits}f}{error} ({self.runs}){MARK * self.published}"


@dataclass(frozen=True)
class Stops:
    """Over some runs of a stopper: the shares stopped wrongly and stopped at all, and the mean trials."""

    wrong: float = math.nan
    stopped: float = math.nan
    trials: float = math.nan
    runs: int = 0
    published: bool = False

    @classmethod
    def pooled(cls, parts: Sequence["Stops"]) -> "Stops":
        parts = [part for part in parts if part]
        if not (runs := sum(part.runs for part in parts)):
            return cls()
        wrong, stopped, trials = (
            sum(getattr(part, name) * part.runs for part in parts) / runs
            for name in ("wrong", "stopped", "trials")
        )
        return cls(wrong, stopped, trials, runs, any(part.published for part in parts))

    def __bool__(self) -> bool:
        return self.runs > 0

    def text(self) -> str:
        if not self:
            return NOT_RUN
        return (
            f"{self.wrong:.1%} / {self.stopped:.0%} / {self.trials:.0f} ({self.runs}){MARK * self.published}"
        )


def published_figure(key: str, peer: str) -> Figure:
    mean, error, runs = _published()["means"].get(key, {}).get(peer, (math.nan, None, 0))
    return Figure(mean, math.nan if error is None else error, runs, published=True)


def published_stops(task: str, epsilon: float, stopper: str) -> Stops:
    row = _published()["stops"].get(f"{task}/{epsilon}", {}).get(stopper)
    return Stops(row[0], row[1], row[2], row[3], published=True) if row else Stops()


@cache
def _published() -> Any:
    return json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
