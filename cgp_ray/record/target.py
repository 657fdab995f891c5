"""When to stop, and why a run ended."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from cgp_ray.record.settings import number
from cgp_ray.storage.files import Document
from searchers.claim import Claim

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
class Tolerance:
    """How large a gap may be: the larger of ``epsilon`` and a ``relative`` share of the metric."""

    epsilon: float | None = None
    relative: float | None = None

    def of(self, claim: Claim) -> float | None:
        """In the metric's units. The best value's size is taken as the least that the claim allows."""
        if self.relative is None:
            return self.epsilon
        low, high = claim.interval
        size = 0.0 if claim.row is None else max(low, -(high + claim.gap), 0.0)
        return max(self.epsilon or 0.0, self.relative * size if math.isfinite(size) else 0.0)

    @staticmethod
    def is_near_zero(claim: Claim) -> bool:
        """Whether the best value in the space may be zero."""
        low, high = claim.interval
        return claim.row is not None and math.isfinite(claim.gap) and low <= 0 <= high + claim.gap


@dataclass(frozen=True)
class Target:
    """See ``CertificateStopper``. Build one with ``checked``."""

    epsilon: float | None
    basis: str | None = None
    volume: float | None = None
    drain: bool = False
    relative: float | None = None
    trials: tuple[tuple[str, float], ...] = ()

    @classmethod
    def checked(
        cls, epsilon: Any, basis: Any, volume: Any, drain: Any, relative: Any = None, trials: Any = None
    ) -> Target:
        if epsilon is None and volume is None and relative is None:
            raise ValueError(
                "Give epsilon, the gap at which to stop, in the metric's units (or relative, or volume)."
            )
        if epsilon is not None:
            epsilon = number("epsilon", epsilon, "a gap in the metric's units, 0 or more")
        if relative is not None:
            relative = number("relative", relative, "a share above 0 and at most 1, such as 0.01", 1e-300, 1)
        if volume is not None:
            volume = number("volume", volume, "a share of the space between 0 and 1", 1e-300, 1 - 1e-12)
        if not isinstance(drain, bool):
            raise TypeError(f"drain must be True or False, not {drain!r:.80}.")
        return cls(epsilon, basis, volume, drain, relative, _checked_criteria(trials))

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.epsilon, self.relative)

    def to_json(self) -> Document:
        return asdict(self) | {"trials": dict(self.trials)}


def _checked_criteria(trials: Any) -> tuple[tuple[str, float], ...]:
    if trials is None:
        return ()
    if not isinstance(trials, Mapping) or not all(isinstance(key, str) for key in trials):
        raise TypeError(f'trials must be a dict such as {{"training_iteration": 20}}, not {trials!r:.80}.')
    wanted = "the number at which a trial stops (a nested result is named 'outer/inner')"
    return tuple(
        (key, float(bound) if bound is True else number(f"trials[{key!r}]", bound, wanted, -math.inf))
        for key, bound in sorted(trials.items())
    )


@dataclass(frozen=True)
class Ending:
    """One of ``REASONS``, and the basis to report the result on."""

    reason: str
    basis: str
