"""How much better one config is than another, from their own runs. No model is used, and no proof."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_BORROWED = 4  # degrees of freedom, at most, from other configs: their noise may be far from this pair's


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
    def of(cls, own: Iterable[Sequence[float]], others: Iterable[Sequence[float]]) -> Noise:
        """Pooled over the runs of the configs compared, and moderated by those of ``others``."""
        (squares, freedom), (theirs, more) = _scatter(own), _scatter(others)
        borrowed = min(more, _BORROWED)
        squares, freedom = squares + borrowed * theirs / max(more, 1), freedom + borrowed
        return cls(math.sqrt(squares / freedom), freedom) if squares > 0 else cls(math.inf)

    def radius(self, counts: Iterable[int], tail: float) -> float:
        """What the error of a mean of so many runs, or of a difference, exceeds with chance ``tail``."""
        quantile = -float(stdtrit(min(self.freedom, 1e9), tail))
        return quantile * self.sd * math.sqrt(sum(1 / each for each in counts))


def improvement(ours: Sequence[float], theirs: Sequence[float], noise: Noise, tail: float) -> Improvement:
    """Student's interval for the difference of the means. Each end errs with chance ``tail``."""
    gain, radius = mean(ours) - mean(theirs), noise.radius([len(ours), len(theirs)], tail)
    return Improvement(gain, gain - radius, gain + radius)


def mean(values: Sequence[float]) -> float:
    """Of equal values it is that value, to the last digit."""
    return values[0] + math.fsum(each - values[0] for each in values) / len(values)


def _scatter(groups: Iterable[Sequence[float]]) -> tuple[float, int]:
    repeated = [each for each in groups if len(each) > 1]
    squares = sum(float(np.square(np.subtract(each, mean(each))).sum()) for each in repeated)
    return squares, sum(len(each) - 1 for each in repeated)
