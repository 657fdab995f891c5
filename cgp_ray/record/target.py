"""When to stop, and why a run ended."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from cgp_ray.record.settings import number
from cgp_ray.storage.files import Document

# Why a run ended.
TARGET, VOLUME, EXHAUSTED, BUDGET, TIME, FAILING = (
    "target",
    "volume",
    "exhausted",
    "budget",
    "time",
    "failing",
)
REASONS = (TARGET, VOLUME, EXHAUSTED, BUDGET, TIME, FAILING)


@dataclass(frozen=True)
class Target:
    """See ``CertificateStopper``."""

    epsilon: float | None
    basis: str | None = None
    volume: float | None = None
    drain: bool = False

    @classmethod
    def checked(cls, epsilon: Any, basis: Any, volume: Any, drain: Any) -> Target:
        if epsilon is None and volume is None:
            raise ValueError("Give epsilon, the gap at which to stop, in the metric's units (or volume).")
        if epsilon is not None:
            epsilon = number("epsilon", epsilon, "a gap in the metric's units, 0 or more")
        if volume is not None:
            volume = number("volume", volume, "a share of the space between 0 and 1", 1e-300, 1 - 1e-12)
        if not isinstance(drain, bool):
            raise TypeError(f"drain must be True or False, not {drain!r:.80}.")
        return cls(epsilon, basis, volume, drain)

    def to_json(self) -> Document:
        return asdict(self)


@dataclass(frozen=True)
class Ending:
    """One of ``REASONS``, and the basis to report the result on."""

    reason: str
    basis: str
