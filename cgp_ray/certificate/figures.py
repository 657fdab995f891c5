"""A certificate's public fields, for the modules that put them in words or on file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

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


def as_dict(figures: Figures) -> dict[str, Any]:
    """The fields, with ``None`` for an infinite figure."""
    return {each.name: getattr(figures, each.name) for each in fields(Figures)} | {
        "gap": _finite_or_none(figures.gap),
        "interval": [_finite_or_none(bound) for bound in figures.interval],
        "improvement": figures.improvement and [_finite_or_none(each) for each in figures.improvement],
    }


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
