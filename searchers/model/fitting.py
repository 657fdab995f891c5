"""The most probable kernel, given the data and a prior that is the same for every task."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from searchers.model.gp import Inputs, Kernel, cholesky, trend
from searchers.space import Array

# Log-normal priors (median, spread of the log) on the variances smooth, rough, own, additive and noise.
_VARIANCES = np.array([[0.5, 1.0], [0.07, 1.5], [0.004, 2.0], [0.1, 1.5], [0.03, 3.0]])
_LEAST = np.array([0.1, 1e-4, 1e-6, 1e-4, 1e-7])
# Log length scales share a common part, so that weak data pull them together instead of apart.
_LENGTH = 0.3
_COMMON_SPREAD = 0.5
_OWN_SPREAD = 0.6
_TAIL = 4.0
EXACT_NOISE = 1e-9


@dataclass(frozen=True)
class Data:
    """Standardised results, pooled by config.

    Attributes:
        y: each config's mean.
        weight: the variance of that mean, in units of the kernel's noise.
        squares: the squared deviations of replicates from their means.
        freedom: their degrees of freedom.
        exact: whether there is no noise at all.
    """

    inputs: Inputs
    axis_of: Array
    y: Array
    weight: Array
    squares: float
    freedom: int
    exact: bool


def to_kernel(theta: Array, data: Data) -> Kernel:
    """``theta`` holds the log of each axis's length scale, then of the five variances."""
    smooth, rough, own, additive, noise = np.exp(theta[-5:]).tolist()
    return Kernel(
        np.exp(theta[:-5])[data.axis_of], smooth, rough, own, additive, EXACT_NOISE if data.exact else noise
    )


def log_likelihood(theta: Array, data: Data) -> tuple[float, Array]:
    """The log marginal likelihood of the configs' means, and its gradient."""
    kernel, n = to_kernel(theta, data), len(data.y)
    z = data.inputs.z * (math.sqrt(5) / kernel.lengths)
    s = cdist(z, z)
    decay = np.exp(-s)
    ramp = (1 + s) * decay
    smooth = ramp + s * s * decay / 3
    covariance = kernel.smooth * smooth + kernel.rough * decay + trend(data.inputs, data.inputs)
    additive = kernel.additive * data.inputs.effects @ data.inputs.effects.T
    covariance += additive
    covariance[np.diag_indices(n)] += kernel.own + kernel.noise * data.weight
    factor = cholesky(covariance)
    alpha = lapack.dpotrs(factor, data.y, lower=True)[0]
    value = -0.5 * data.y @ alpha - np.log(factor.diagonal()).sum() - 0.5 * n * math.log(2 * math.pi)

    inverse = lapack.dpotri(factor, lower=True)[0]
    w = np.outer(alpha, alpha) - inverse - inverse.T
    w[np.diag_indices(n)] += inverse.diagonal()
    # dk / d log(length) = -k'(s) / s * (z_i - z_j)^2, summed against w without a matrix for each axis.
    s[s < 1e-9] = math.inf
    pull = w * (kernel.smooth / 3 * ramp + kernel.rough * decay / s)
    by_column = pull.sum(axis=1) @ z**2 - np.einsum("ij,ij->j", z, pull @ z)
    by_variance = [
        kernel.smooth * np.vdot(w, smooth),
        kernel.rough * np.vdot(w, decay),
        kernel.own * w.trace(),
        np.vdot(w, additive),
        0.0 if data.exact else kernel.noise * w.diagonal() @ data.weight,
    ]
    by_axis = np.bincount(data.axis_of, by_column, len(theta) - 5)
    return float(value), np.concatenate([by_axis, 0.5 * np.array(by_variance)])


def _log_prior(theta: Array, centre: Array) -> tuple[float, Array]:
    off = theta - centre
    common, variances = off[:-5].mean(), off[-5:] / _VARIANCES[:, 1]
    own = (off[:-5] - common) / _OWN_SPREAD
    # Student tails let an irrelevant axis take a very long scale.
    value = -(_TAIL + 1) / 2 * np.log1p(own**2 / _TAIL).sum()
    value -= 0.5 * (common / _COMMON_SPREAD) ** 2 + 0.5 * variances @ variances
    slope = -(_TAIL + 1) * own / (_TAIL + own**2) / _OWN_SPREAD
    slope = slope - slope.mean() - common / _COMMON_SPREAD**2 / len(own)
    return float(value), np.concatenate([slope, -variances / _VARIANCES[:, 1]])


def fit(data: Data, categorical: Array) -> Kernel:
    """Maximise the posterior density from the prior's mode, so the result depends on ``data`` alone."""
    lengths = _LENGTH * math.sqrt(len(categorical)) * np.where(categorical, 3.0, 1.0)
    centre = np.log(np.concatenate([lengths, _VARIANCES[:, 0]]))

    def loss(theta: Array) -> tuple[float, Array]:
        value, gradient = log_likelihood(theta, data)
        prior, slope = _log_prior(theta, centre)
        if not data.exact:
            scatter = data.squares * math.exp(-theta[-1])
            value -= 0.5 * (data.freedom * theta[-1] + scatter)
            gradient[-1] -= 0.5 * (data.freedom - scatter)
        return -(value + prior) / size, -(gradient + slope) / size

    size = math.sqrt(len(data.y) + data.freedom)
    start = centre.copy()
    if data.freedom:
        start[-1] = math.log(max(data.squares / data.freedom, 1e-5))
    limits = [(math.log(0.02), math.log(50.0))] * len(lengths) + [
        (math.log(v), math.log(100)) for v in _LEAST
    ]
    options = {"maxfun": 40, "maxiter": 30, "ftol": 1e-4, "gtol": 0.1 / size}
    return to_kernel(
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options=options).x, data
    )
