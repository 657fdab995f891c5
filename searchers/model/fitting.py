"""The most probable kernel and bend, given the data and a prior that is the same for every task.

``theta`` holds the log of each axis's length scale; the logs of the variances smooth, rough, own, additive,
even and noise; and the log of 1 plus the bend's sharpness.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from searchers.model.features import Features
from searchers.model.gp import Inputs, Kernel, Posterior, apart, cholesky, trend
from searchers.model.warp import Bend
from searchers.space import Array

# For each entry of theta after the length scales: the prior's centre and spread, and the limits.
_PRIOR = np.array(
    [
        [math.log(0.5), 1.0, math.log(0.1), math.log(100)],
        [math.log(0.07), 1.5, math.log(1e-4), math.log(100)],
        [math.log(0.004), 2.0, math.log(1e-6), math.log(100)],
        [math.log(0.2), 1.5, math.log(1e-4), math.log(100)],
        [math.log(0.05), 1.0, math.log(1e-5), math.log(100)],
        [math.log(0.01), 3.0, math.log(1e-7), math.log(100)],
        [math.log(3), 0.7, math.log(0.5), math.log(30)],
    ]
)
_REST = len(_PRIOR)
_LENGTH = 0.27  # the prior's length scale, for each root of a parameter; twice this for unordered categories
_COMMON_SPREAD, _OWN_SPREAD = 0.4, 1.2  # of the log length scales: together, and each from the others
_TAIL = 4.0
_SHAKE = 0.5
_EXACT_NOISE = 1e-9
_NOISE_PRIOR = 4.0  # replicates that the fitted noise level is worth, against a config's own


@dataclass(frozen=True)
class Data:
    """Warped observations, pooled by config.

    Attributes:
        y: each config's mean.
        count: its number of observations.
        freedom: how many of them repeat a real result.
        squares: the real results' squared deviations from their mean.
        extra: the variance of ``y`` besides noise, as from forecasts.
        exact: whether there is no noise at all.
    """

    inputs: Inputs
    y: Array
    count: Array
    freedom: Array
    squares: Array
    extra: Array
    exact: bool


@dataclass(frozen=True)
class Fit:
    """A kernel, the bend of the values that it describes, and the ``theta`` behind both."""

    kernel: Kernel
    bend: Bend
    theta: Array

    @classmethod
    def at(cls, theta: Array, features: Features, exact: bool) -> Fit:
        smooth, rough, own, additive, even, noise = np.exp(theta[-_REST:-1]).tolist()
        noise = _EXACT_NOISE if exact else noise
        # The even part gives every axis some effect, until the data show that it has none.
        effects = (additive * _shares(theta) + even / features.width)[features.effect_of]
        kernel = Kernel(np.exp(theta[:-_REST])[features.axis_of], smooth, rough, own, effects, noise)
        return cls(kernel, Bend(math.expm1(theta[-1]) or 1e-9), theta)

    @property
    def relevance(self) -> Array:
        """Each axis's share of the inverse length scales: a rough measure of how much it matters."""
        return _shares(self.theta)

    def sampled(self, features: Features, exact: bool, rng: np.random.Generator) -> Fit:
        """A fit that the data might also have given: axes written off matter again, at random."""
        lengths, prior = self.theta[:-_REST], np.log(_usual_lengths(features))
        lengths = lengths - np.maximum(lengths - prior, 0.0) * rng.random(len(lengths))
        lengths += _SHAKE * rng.standard_normal(len(lengths))
        return Fit.at(np.append(lengths, self.theta[-_REST:]), features, exact)

    def posterior(self, data: Data) -> Posterior:
        """Each mean's noise is the config's own scatter, shrunk toward the level of all configs."""
        noise = (_NOISE_PRIOR * self.kernel.noise + data.squares) / (_NOISE_PRIOR + data.freedom) / data.count
        variance = (noise + data.extra) * self.bend.slope(data.y) ** 2
        return Posterior(self.kernel, data.inputs, self.bend(data.y), variance)


def _usual_lengths(features: Features) -> Array:
    return _LENGTH * math.sqrt(features.width) * np.where(features.unordered, 2.0, 1.0)


def _shares(theta: Array) -> Array:
    """Each axis's share of the additive variance. One with a long length scale has little effect."""
    weights = np.exp(-theta[:-_REST])
    return weights / weights.sum()


def log_likelihood(theta: Array, data: Data, features: Features) -> tuple[float, Array]:
    """The log marginal likelihood of the configs' means and scatter, less a constant, and its gradient."""
    found, n = Fit.at(theta, features, data.exact), len(data.y)
    kernel, effects = found.kernel, data.inputs.effects
    bent, slope = found.bend(data.y), found.bend.slope(data.y)
    y = bent - data.inputs.prior_mean
    z = data.inputs.z * (math.sqrt(5) / kernel.lengths)
    s = apart(z, z)
    decay = np.exp(-s)
    ramp = (1 + s) * decay
    smooth = ramp + s * s * decay / 3
    noise = kernel.noise
    variance = (noise / data.count + data.extra) * slope**2
    covariance = kernel.smooth * smooth + kernel.rough * decay + trend(data.inputs, data.inputs)
    covariance += (kernel.additive * effects) @ effects.T
    covariance.flat[:: n + 1] += kernel.own + variance
    factor = cholesky(covariance)
    alpha = lapack.dpotrs(factor, y, lower=True)[0]
    value = -0.5 * y @ alpha - np.log(factor.diagonal()).sum() - 0.5 * n * math.log(2 * math.pi)
    value += np.log(slope).sum()

    inverse = lapack.dpotri(factor, lower=True)[0]
    w = np.outer(alpha, alpha) - inverse - inverse.T
    w.flat[:: n + 1] += inverse.diagonal()
    # dk / d log(length) = -k'(s) / s * (z_i - z_j)^2, summed against w without a matrix for each axis.
    s[s == 0] = math.inf
    pull = w * (kernel.smooth / 3 * ramp + kernel.rough * decay / s)
    by_column = pull.sum(axis=1) @ z**2 - np.einsum("ij,ij->j", z, pull @ z)
    axes = len(theta) - _REST
    by_variance = np.bincount(features.effect_of, np.einsum("ij,ij->j", effects, w @ effects), axes)
    additive, even = np.exp(theta[-4:-2])
    by_effect = additive * _shares(theta) * by_variance
    by_axis = np.bincount(features.axis_of, by_column, axes)
    by_axis -= (by_effect - _shares(theta) * by_effect.sum()) / 2
    by_noise = np.zeros(n)
    if not data.exact:
        value -= 0.5 * (data.freedom.sum() * math.log(noise) + data.squares.sum() / noise)
        by_noise = w.diagonal() * noise / data.count * slope**2 - data.freedom + data.squares / noise
    nudged = Bend((found.bend.sharpness + 1) * math.exp(1e-6) - 1)
    by_bend = np.log(nudged.slope(data.y) / slope) @ (1 + w.diagonal() * variance) - alpha @ (
        nudged(data.y) - bent
    )
    by_rest = [
        kernel.smooth * np.vdot(w, smooth),
        kernel.rough * np.vdot(w, decay),
        kernel.own * w.trace(),
        by_effect.sum(),
        even / features.width * by_variance.sum(),
        by_noise.sum(),
        2e6 * by_bend,
    ]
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


def fit(data: Data, features: Features) -> Fit:
    """Maximise the posterior density from the prior's mode, so the result depends on ``data`` alone."""
    lengths = _usual_lengths(features)
    centre = np.concatenate([np.log(lengths), _PRIOR[:, 0]])
    size = math.sqrt(data.count.sum())

    def loss(theta: Array) -> tuple[float, Array]:
        value, gradient = log_likelihood(theta, data, features)
        prior, slope = _log_prior(theta, centre)
        return -(value + prior) / size, -(gradient + slope) / size

    start = centre.copy()
    if replicates := data.freedom.sum():
        start[-2] = math.log(min(max(data.squares.sum() / replicates, 1e-5), 10))
    limits = [(math.log(0.02), math.log(50.0))] * len(lengths) + _PRIOR[:, 2:].tolist()
    options = {"maxfun": 40, "maxiter": 30, "ftol": 1e-4, "gtol": 0.1 / size}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return Fit.at(best.x, features, data.exact)
