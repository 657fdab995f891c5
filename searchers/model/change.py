"""A sequential test of whether the objective has changed since some results were measured."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solve_triangular

from searchers.model.gp import cholesky
from searchers.model.surrogate import Model
from searchers.space import Array

_CHANGE = 0.25  # the variance of a change, as a share of the objective's prior variance
_OUTLIERS = 0.1  # the share of results that look like a change when there is none


def log_odds_of_change(earlier: Model, points: Array, values: Array) -> Array:
    """The log Bayes factor for a change, after each of the new results ``values`` at ``points``.

    Without a change they follow the ``earlier`` posterior. With one, a second Gaussian process is added to
    it. Each result is predicted from those before it, so a peak that the earlier results missed is a surprise
    only once. None multiplies the odds by more than 1 / ``_OUTLIERS``, so one collapse decides nothing.
    """
    inputs, kernel, bend = earlier.features(points), earlier.kernel, earlier.fit.bend
    warped = earlier.warp(values)
    mean, covariance = earlier.posterior.joint(inputs)
    # What a config shares with no other may be noise, if it was never repeated.
    covariance += np.diag(kernel.noise * bend.slope(warped) ** 2 + kernel.own)
    errors = bend(warped) - mean
    same = _log_densities(errors, covariance)
    changed = _log_densities(errors, covariance + _CHANGE * kernel(inputs, inputs))
    return -np.cumsum(np.logaddexp(math.log1p(-_OUTLIERS) + same - changed, math.log(_OUTLIERS)))


def _log_densities(errors: Array, covariance: Array) -> Array:
    """Of each error given those before it, less a constant."""
    factor = cholesky(covariance)
    return -0.5 * solve_triangular(factor, errors, lower=True) ** 2 - np.log(factor.diagonal())
