"""When to stop, and why a run ended."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgp_ray.record.settings import number
from cgp_ray.storage.files import Document
from searchers.claim import Claim
from searchers.optimizer import Optimizer
from searchers.space import Array

# Why a run ended.
TARGET, VOLUME, EXHAUSTED, BUDGET, TIME, FAILING = (
    "target",
    "volume",
    "exhausted",
    "budget",
    "time",
    "failing",
)
INFEASIBLE = "infeasible"
REASONS = (TARGET, VOLUME, EXHAUSTED, BUDGET, TIME, FAILING, INFEASIBLE)

ByMetric = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Tolerance:
    """How large a gap may be: the larger of ``epsilon`` and a ``relative`` share of the metric.

    An epsilon that was given by metric is in ``epsilons``, and also in ``epsilon`` if it names only one.
    """

    epsilon: float | None = None
    relative: float | None = None
    epsilons: ByMetric = ()

    @classmethod
    def checked(cls, epsilon: Any, relative: Any) -> Tolerance:
        wanted, epsilons = "a gap in the metric's units, 0 or more", dict[str, float]()
        if isinstance(epsilon, Mapping):
            epsilons = {str(key): number(f"epsilon[{key!r}]", each, wanted) for key, each in epsilon.items()}
            if not epsilons:
                raise ValueError("epsilon is an empty dict. Give a gap for each objective.")
            epsilon = next(iter(epsilons.values())) if len(epsilons) == 1 else None
        elif epsilon is not None:
            epsilon = number("epsilon", epsilon, f"{wanted}, or a dict of them by objective")
        if relative is not None:
            relative = number("relative", relative, "a share above 0 and at most 1, such as 0.01", 1e-300, 1)
        return cls(epsilon, relative, tuple(sorted(epsilons.items())))

    def check_objectives(self, names: Sequence[str]) -> None:
        given = dict(self.epsilons)
        if unknown := [each for each in given if each not in names]:
            raise ValueError(f"epsilon names {unknown[0]!r}, but the objectives are {list(names)}.")
        if len(names) > 1 and not given and self.epsilon is not None:
            raise ValueError(
                f"epsilon must be a dict with a gap for each of {list(names)}, or --epsilon METRIC=GAP."
            )
        if (
            len(names) > 1
            and given
            and not self.relative
            and (left := [k for k in names if not given.get(k)])
        ):
            raise ValueError(f"epsilon needs a gap above 0 for each objective, and has none for {left[0]!r}.")

    def of_front(self, names: Sequence[str], optimizer: Optimizer) -> Array | None:
        """By objective, if there are several and this says anything. Sizes are as in ``of``."""
        if len(names) < 2 or optimizer.joint is None or not (self.epsilons or self.relative):
            return None
        epsilons = np.array([dict(self.epsilons).get(each, 0.0) for each in names])
        if self.relative and (tops := optimizer.joint.tops()):
            sizes = [max(each.low, -each.high / (1 + self.relative), 0.0) for each in tops]
            epsilons = np.maximum(epsilons, self.relative * np.array(sizes))
        return epsilons

    def to_json(self) -> Document:
        return {"epsilon": dict(self.epsilons) or self.epsilon, "relative": self.relative}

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
    trials: ByMetric = ()
    epsilons: ByMetric = ()

    @classmethod
    def checked(
        cls, epsilon: Any, basis: Any, volume: Any, drain: Any, relative: Any = None, trials: Any = None
    ) -> Target:
        if epsilon is None and volume is None and relative is None:
            raise ValueError(
                "Give epsilon, the gap at which to stop, in the metric's units (or relative, or volume)."
            )
        gap = Tolerance.checked(epsilon, relative)
        if volume is not None:
            volume = number("volume", volume, "a share of the space between 0 and 1", 1e-300, 1 - 1e-12)
        if not isinstance(drain, bool):
            raise TypeError(f"drain must be True or False, not {drain!r:.80}.")
        return cls(gap.epsilon, basis, volume, drain, gap.relative, _checked_criteria(trials), gap.epsilons)

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.epsilon, self.relative, self.epsilons)

    def to_json(self) -> Document:
        rest = {"basis": self.basis, "volume": self.volume, "drain": self.drain, "trials": dict(self.trials)}
        return self.tolerance.to_json() | rest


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
