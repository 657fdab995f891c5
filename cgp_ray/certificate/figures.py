"""A certificate's public fields, for the modules that put them in words or on file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from cgp_ray.certificate.front import FrontMember, Tradeoffs
from cgp_ray.space.narrowing import Range
from searchers.comparison import Improvement


@dataclass(frozen=True, kw_only=True)
class Figures:
    """See ``Certificate``."""

    gap: float = math.inf
    basis: str
    delta: float
    best_config: dict[Any, Any] | None = None
    estimate: float | None = None
    interval: tuple[float, float] = (-math.inf, math.inf)
    improvement: Improvement | None = None
    n_runs: int = 0
    region: Mapping[str, Range] | None = None
    importance: Mapping[str, float] = field(default_factory=dict)
    at_bounds: Mapping[str, str] = field(default_factory=dict)
    metric: str | None = None
    mode: str | None = None
    n_trials: int = 0
    n_results: int = 0
    n_cut: int = 0
    epochs_run: float = 0.0
    epochs_saved: float = 0.0
    unused: Mapping[str, int] = field(default_factory=dict)
    refuted: bool = False
    reason: str | None = None
    epsilon: float | None = None
    notes: tuple[str, ...] = ()
    _tradeoffs: Tradeoffs | None = field(default=None, repr=False)

    @property
    def front(self) -> tuple[FrontMember, ...]:
        if self._tradeoffs is not None:
            return self._tradeoffs.front
        if self.best_config is None or self.estimate is None:
            return ()
        metric = str(self.metric)
        return (FrontMember(self.best_config, {metric: self.estimate}, {metric: self.interval}, self.n_runs),)

    @property
    def gaps(self) -> dict[str, float]:
        return (
            dict(self._tradeoffs.gaps) if self._tradeoffs else {self.metric: self.gap} if self.metric else {}
        )

    @property
    def nearest_miss(self) -> FrontMember | None:
        return self._tradeoffs.nearest_miss if self._tradeoffs else None


def tradeoffs_of(figures: Figures) -> Tradeoffs | None:
    """For our own modules. There are none with one metric and no limits."""
    return figures._tradeoffs  # noqa: SLF001


def as_dict(figures: Figures) -> dict[str, Any]:
    """The fields, with ``None`` for an infinite figure."""
    public = {each.name: getattr(figures, each.name) for each in fields(Figures) if each.name[0] != "_"}
    return public | {
        **(found.to_json(live=None) if (found := tradeoffs_of(figures)) else {}),
        "gap": _finite_or_none(figures.gap),
        "interval": [_finite_or_none(bound) for bound in figures.interval],
        "improvement": figures.improvement and [_finite_or_none(each) for each in figures.improvement],
    }


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
