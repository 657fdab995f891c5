"""The noise level, as replicates show it."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtri

from searchers.evidence.trials import Evidence
from searchers.space import Array

# Two results this close, relative to their size, differ only by rounding.
_ROUNDING = 1e-14
_FEWEST_REPLICATES = 3


def _pooled(evidence: Evidence) -> tuple[float, int]:
    """The squared deviations of replicates from their rows' means, and the degrees of freedom."""
    rows = np.flatnonzero(evidence.count > 1)
    squares, count = evidence.squares[rows], evidence.count[rows]
    real = squares > count * (_ROUNDING * evidence.mean[rows]) ** 2
    return float(squares[real].sum()), int((count - 1).sum())


def learned_noise(evidence: Evidence) -> float:
    """sigma-hat: an 80% upper confidence limit on the pooled spread; infinite until there are replicates."""
    squares, freedom = _pooled(evidence)
    if freedom < _FEWEST_REPLICATES:
        return math.inf
    if squares == 0 and not agreement_is_telling(freedom, evidence.mean[evidence.count > 0]):
        return math.inf
    return math.sqrt(squares / chdtri(freedom, 0.8))


def agreement_is_telling(replicates: int, values: Array) -> bool:
    """Whether this many agreeing replicates rule out noise. A metric with few values often ties by chance."""
    levels = np.unique(values[-64:])
    if replicates < _FEWEST_REPLICATES or len(levels) < 6:
        return replicates >= 24
    return replicates >= 10 or not _coarse(levels)


def _coarse(levels: Array) -> bool:
    """Whether these distinct values lie on a grid of few steps, as accuracy on a small test set does."""
    steps = np.diff(levels)
    if np.ptp(levels) > 200 * steps.min():
        return False
    multiples = np.outer([1, 2, 3, 4], steps / steps.min())
    return bool((np.abs(multiples - np.rint(multiples)) < 0.01).all(axis=1).any())


def looks_exact(evidence: Evidence) -> bool:
    """Whether results are declared free of noise, or replicates have all agreed where that means something.

    Agreement on a plateau does not: an agent that never learns scores the same on every seed. So the
    best value seen must be among those repeated.
    """
    if evidence.assumptions.noise is not None:
        return evidence.assumptions.noise == 0
    squares, freedom = _pooled(evidence)
    if squares > 0 or not agreement_is_telling(freedom, evidence.mean[evidence.count > 0]):
        return False
    best = evidence.mean[evidence.count > 0].max()
    return bool(evidence.mean[evidence.count > 1].max() == best)


def no_noise_seen(evidence: Evidence) -> bool:
    """Whether nothing declared or seen so far says that there is noise."""
    declared = evidence.assumptions.noise
    return _pooled(evidence)[0] == 0 if declared is None else declared == 0
