"""How much better one config is than another, from their own runs. No model is used, and no proof."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_BORROWED = 2  # degrees of freedom, at most, from other configs: their noise may be far from this one's


class Improvement(NamedTuple):
    """A gain in the metric's units, with its interval. Positive is better, whatever the mode."""

    estimate: float
    low: float
    high: float


NO_CHANGE = Improvement(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Noise:
    """The standard deviation of one run, and the degrees of freedom behind it: infinite if it is known."""

    sd: float
    freedom: float = math.inf

    @classmethod
    def of(cls, own: Sequence[float], others: Iterable[Sequence[float]]) -> Noise:
        """From a config's ``own`` runs, moderated by those of ``others``."""
        (squares, freedom), (theirs, more) = _scatter([own]), _scatter(others)
        borrowed = min(more, _BORROWED)
        squares, freedom = squares + borrowed * theirs / max(more, 1), freedom + borrowed
        return cls(math.sqrt(squares / freedom), freedom) if squares > 0 else cls(math.inf)


def radius(means: Sequence[tuple[int, Noise]], tail: float) -> float:
    """What the error of a mean, or of a difference of two, exceeds with chance ``tail``, after Welch.

    Each mean is given by its number of runs and their noise.
    """
    errors = [noise.sd / math.sqrt(count) for count, noise in means]
    if not 0 < (error := math.hypot(*errors)) < math.inf:
        return error
    doubt = sum((each / error) ** 4 / noise.freedom for each, (_, noise) in zip(errors, means, strict=True))
    return -float(stdtrit(1 / max(doubt, 1e-9), tail)) * error


def mean(values: Sequence[float]) -> float:
    """Of equal values it is that value, to the last digit."""
    return values[0] + math.fsum(each - values[0] for each in values) / len(values)


def _scatter(groups: Iterable[Sequence[float]]) -> tuple[float, int]:
    repeated = [each for each in groups if len(each) > 1]
    squares = sum(float(np.square(np.subtract(each, mean(each))).sum()) for each in repeated)
    return squares, sum(len(each) - 1 for each in repeated)
