"""What a certificate says, in the core's terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from searchers.space import Array

PROVEN, ESTIMATED, MODEL, LOCAL = "proven", "estimated", "model", "local"
BASES = (PROVEN, ESTIMATED, MODEL, LOCAL)
FEW_RESULTS, FLAT, NEARBY = "few_results", "flat", "nearby"
NONE_WITHIN = "none_within"  # no config is known to be within the limits


@dataclass(frozen=True)
class Wait:
    """The ``cause`` of an infinite ``model`` gap, and how many ``more`` results of the right kind end it."""

    cause: str
    more: int


@dataclass(frozen=True)
class Claim:
    """The true value of ``row`` is within ``gap`` of the best in the space (in ``region``, if there is one).

    Attributes:
        basis: what that rests on.
        gap: infinite when nothing can be said.
        row: the recommended row of the evidence.
        estimate: its estimated true value.
        interval: bounds on its true value.
        ceiling: an upper bound on the true value at any points: U(x), or the model's stand-in for it.
        level: the lower certificate, ell. The active set is where ``ceiling`` reaches it.
        rival: the point that does most to keep the gap open, if one is known.
        region: the corners of the box that a ``local`` claim is about.
        importance: each axis's share of the metric's variation, according to the model; ``None`` if unknown.
        wait: why the model gives no gap yet.
    """

    basis: str
    gap: float = math.inf
    row: int | None = None
    estimate: float | None = None
    interval: tuple[float, float] = (-math.inf, math.inf)
    ceiling: Callable[[Array], Array] | None = None
    level: float = -math.inf
    rival: Array | None = None
    region: tuple[Array, Array] | None = None
    importance: Array | None = None
    wait: Wait | None = None

    def with_gap(self, gap: float) -> Claim:
        return replace(self, gap=gap)

    def margin(self, points: Array) -> Array:
        """U(x) - ell: a point is in the active set A_t, equation (2), where this is not negative."""
        if self.ceiling is None or self.level == -math.inf:
            return np.full(len(points), math.inf)
        return self.ceiling(points) - self.level
