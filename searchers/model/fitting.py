"""The most probable kernel, given the data and a prior that is the same for every task.

``theta`` holds the log of each axis's length scale, the logs of the variances smooth, rough, own, additive
and noise, and last the tilt of the noise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from searchers.model.gp import Inputs, Kernel, cholesky, trend
from searchers.space import Array

# For each entry of theta after the length scales: its normal prior's mean and spread, then its limits.
_PRIOR = np.array(
    [
        [math.log(0.5), 1.0, math.log(0.1), math.log(100)],
        [math.log(0.07), 1.5, math.log(1e-4), math.log(100)],
        [math.log(0.004), 2.0, math.log(1e-6), math.log(100)],
        [math.log(0.1), 1.5, math.log(1e-4), math.log(100)],
        [math.log(0.03), 3.0, math.log(1e-7), math.log(100)],
        [0.0, 0.6, -3.0, 3.0],
    ]
)
_REST = len(_PRIOR)
# Log length scales share a common part, so that weak data pull them together instead of apart.
_LENGTH = 0.3
_COMMON_SPREAD = 0.5
_OWN_SPREAD = 0.6
_TAIL = 4.0
_EXACT_NOISE = 1e-9
_NOISE_PRIOR = 4.0  # replicates that the fitted noise level is worth, against a config's own


@dataclass(frozen=True)
class Data:
    """Warped results, pooled by config.

    Attributes:
        y: each config's mean.
        count: its number of results.
        squares: their squared deviations from it.
        height: how good the results around it are, with 0 for good and less for worse.
        exact: whether there is no noise at all.
    """

    inputs: Inputs
    axis_of: Array
    y: Array
    count: Array
    squares: Array
    height: Array
    exact: bool

    def noise(self, kernel: Kernel) -> Array:
        """The variance of each mean: the config's own scatter, shrunk toward the kernel's at its height."""
        expected = kernel.noise * np.exp(kernel.tilt * self.height)
        return (_NOISE_PRIOR * expected + self.squares) / (_NOISE_PRIOR + self.count - 1) / self.count


def to_kernel(theta: Array, data: Data) -> Kernel:
    smooth, rough, own, additive, noise = np.exp(theta[-_REST:-1]).tolist()
    noise, tilt = (_EXACT_NOISE, 0.0) if data.exact else (noise, float(theta[-1]))
    return Kernel(np.exp(theta[:-_REST])[data.axis_of], smooth, rough, own, additive, noise, tilt)


def log_likelihood(theta: Array, data: Data) -> tuple[float, Array]:
    """The log marginal likelihood of the configs' means and scatter, less a constant, and its gradient."""
    kernel, n = to_kernel(theta, data), len(data.y)
    z = data.inputs.z * (math.sqrt(5) / kernel.lengths)
    s = cdist(z, z)
    decay = np.exp(-s)
    ramp = (1 + s) * decay
    smooth = ramp + s * s * decay / 3
    additive = kernel.additive * data.inputs.effects @ data.inputs.effects.T
    noise = kernel.noise * np.exp(kernel.tilt * data.height)
    covariance = kernel.smooth * smooth + kernel.rough * decay + additive + trend(data.inputs, data.inputs)
    covariance[np.diag_indices(n)] += kernel.own + noise / data.count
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
    by_noise = np.zeros(n)
    if not data.exact:
        value -= 0.5 * ((data.count - 1) @ np.log(noise) + (data.squares / noise).sum())
        by_noise = w.diagonal() * noise / data.count - (data.count - 1) + data.squares / noise
    by_rest = [
        kernel.smooth * np.vdot(w, smooth),
        kernel.rough * np.vdot(w, decay),
        kernel.own * w.trace(),
        np.vdot(w, additive),
        by_noise.sum(),
        by_noise @ data.height,
    ]
    by_axis = np.bincount(data.axis_of, by_column, len(theta) - _REST)
    return float(value), np.concatenate([by_axis, 0.5 * np.array(by_rest)])


def _log_prior(theta: Array, centre: Array) -> tuple[float, Array]:
    off = theta - centre
    common, rest = off[:-_REST].mean(), off[-_REST:] / _PRIOR[:, 1]
    own = (off[:-_REST] - common) / _OWN_SPREAD
    # Student tails let an irrelevant axis take a very long scale.
    value = -(_TAIL + 1) / 2 * np.log1p(own**2 / _TAIL).sum()
    value -= 0.5 * (common / _COMMON_SPREAD) ** 2 + 0.5 * rest @ rest
    slope = -(_TAIL + 1) * own / (_TAIL + own**2) / _OWN_SPREAD
    slope = slope - slope.mean() - common / _COMMON_SPREAD**2 / len(own)
    return float(value), np.concatenate([slope, -rest / _PRIOR[:, 1]])


def fit(data: Data, categorical: Array) -> Kernel:
    """Maximise the posterior density from the prior's mode, so the result depends on ``data`` alone."""
    lengths = _LENGTH * math.sqrt(len(categorical)) * np.where(categorical, 3.0, 1.0)
    centre = np.concatenate([np.log(lengths), _PRIOR[:, 0]])
    size = math.sqrt(data.count.sum())

    def loss(theta: Array) -> tuple[float, Array]:
        value, gradient = log_likelihood(theta, data)
        prior, slope = _log_prior(theta, centre)
        return -(value + prior) / size, -(gradient + slope) / size

    start = centre.copy()
    if replicates := (data.count - 1).sum():
        start[-2] = math.log(min(max(data.squares.sum() / replicates, 1e-5), 10))
    limits = [(math.log(0.02), math.log(50.0))] * len(lengths) + _PRIOR[:, 2:].tolist()
    options = {"maxfun": 40, "maxiter": 30, "ftol": 1e-4, "gtol": 0.1 / size}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return to_kernel(best.x, data)
