"""The local model that steers one trust region. A heuristic: no claim rests on it.

Glossary:
    z       features of the points, less those of the region's centre, scaled to a mean square length of 1
    u       z with each column multiplied by its relevance
    y       results, less the best, in units of a typical drop from it
    k       level + u.u' + u^2.u'^2 + |z|^2 |z'|^2 + Matern 5/2 (|u - u'|), each with its own variance

The trend makes widely spread trials tell where the top is, though none of them is near it. Poor results
are given more variance, so that the model spends itself on the good ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from searchers.space import Array

# Log-normal priors (median, spread of the log) on the variances of the slope, the squares, the bowl, the
# Matern part, a config's own part and a poor result's extra, and on the Matern part's inverse length.
_PRIORS = np.array([[1.0, 2.0], [0.3, 2.0], [0.5, 1.5], [0.3, 2.0], [0.003, 2.5], [0.01, 2.0], [1.0, 0.7]])
_SHARED = len(_PRIORS)
_RELEVANCE_SPREAD = 0.35
_TAIL = 4.0
_LEVEL = 4.0
_FIT_STEPS = 10


@dataclass(frozen=True)
class Sample:
    """What the model is fitted to: ``y`` at ``z``, with the variance ``noise`` that replicates show."""

    z: Array
    y: Array
    noise: Array


def first_guess(columns: int) -> Array:
    """theta: the logs of the parameters in ``_PRIORS``, then of each column's relevance."""
    return np.concatenate([np.log(_PRIORS[:, 0]), np.zeros(columns)])


def _apart(a: Array, b: Array) -> Array:
    squares = a @ (-2 * b.T)
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0.0, out=squares), out=squares)


def _matern(s: Array) -> tuple[Array, Array]:
    """The Matern 5/2 correlation at ``s``, and minus its derivative over ``s``."""
    decay = np.exp(-s)
    ramp = (1 + s) * decay
    decay *= s * s / 3
    decay += ramp
    ramp /= 3
    return decay, ramp


class LocalModel:
    """A Gaussian process with the parameters ``theta``, given a sample."""

    def __init__(self, sample: Sample, theta: Array) -> None:
        self.sample = sample
        self._slope, self._squares, self._bowl, self._bumps, own, poor, self._rate = np.exp(theta[:_SHARED])
        self.relevance = np.exp(theta[_SHARED:])
        self._squares *= len(self.relevance) / 3
        self._basis, self._v = self._trend(sample.z), self._stretch(sample.z)
        self._correlation, self._ramp = _matern(_apart(self._v, self._v))
        self._extra = np.array([np.full(len(sample.y), own), poor * sample.y**2])
        self._diagonal = sample.noise + self._extra.sum(axis=0) + 1e-8
        covariance = self._basis @ self._basis.T
        covariance += self._bumps * self._correlation
        covariance[np.diag_indices(len(sample.y))] += self._diagonal
        self._factor = _cholesky(covariance)
        self._alpha = lapack.dpotrs(self._factor, sample.y, lower=True)[0]
        self._coefficients = self._alpha @ self._basis

    def _stretch(self, z: Array) -> Array:
        return z * (self._rate * self.relevance)

    def _trend(self, z: Array) -> Array:
        u, length = z * self.relevance, (z * z).sum(axis=1, keepdims=True)
        slopes, squares = math.sqrt(self._slope) * u, math.sqrt(self._squares) * u * u
        return np.hstack([slopes, squares, math.sqrt(self._bowl) * length, np.full_like(length, _LEVEL)])

    def _kernel(self, a: Array, basis: Array, v: Array) -> Array:
        return self._trend(a) @ basis.T + self._bumps * _matern(_apart(self._stretch(a), v))[0]

    def fitted(self) -> Array:
        """The mean at the sample's own points."""
        return self.sample.y - self._diagonal * self._alpha

    def mean(self, z: Array) -> Array:
        return self._kernel(z, self._basis, self._v) @ self._alpha

    def gains(self, z: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of f(z) - f(z[0])."""
        cross = self._kernel(z, self._basis, self._v)
        whitened = lapack.dtrtrs(self._factor, cross.T, lower=True)[0]
        joint = self._kernel(z, self._trend(z), self._stretch(z)) - whitened.T @ whitened
        mean, variance = cross @ self._alpha, joint.diagonal() + joint[0, 0] - 2 * joint[0]
        return mean - mean[0], np.sqrt(np.maximum(variance, 0.0))

    def ascent(self, z: Array) -> tuple[float, Array]:
        """The mean at one point, and its gradient."""
        offsets, columns = self._v - self._stretch(z), len(z)
        correlation, ramp = _matern(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))
        slopes = math.sqrt(self._slope) * self.relevance * self._coefficients[:columns]
        curves = math.sqrt(self._squares) * self.relevance**2 * self._coefficients[columns:-2]
        curves += math.sqrt(self._bowl) * self._coefficients[-2]
        value = (slopes + curves * z) @ z + _LEVEL * self._coefficients[-1]
        gradient = slopes + 2 * curves * z + self._bumps * self._stretch((self._alpha * ramp) @ offsets)
        return float(value + self._bumps * self._alpha @ correlation), gradient

    def surprises(self) -> Array:
        """Each result less what the model predicts for it from all the others."""
        whiten = lapack.dtrtri(self._factor, lower=True)[0]
        return self._alpha / np.einsum("ij,ij->j", whiten, whiten)

    def log_likelihood(self) -> tuple[float, Array]:
        """The log marginal likelihood, up to a constant, and its gradient in theta."""
        value = -0.5 * self.sample.y @ self._alpha - np.log(self._factor.diagonal()).sum()
        inverse = lapack.dpotri(self._factor, lower=True)[0]
        w = np.outer(self._alpha, self._alpha) - inverse - inverse.T
        w[np.diag_indices(len(w))] += inverse.diagonal()
        by_basis = np.einsum("ij,ij->j", self._basis, w @ self._basis)
        slopes, squares = np.split(by_basis[:-2], 2)
        pull = w * self._ramp
        stretch = self._bumps * (
            pull.sum(axis=1) @ self._v**2 - np.einsum("ij,ij->j", self._v, pull @ self._v)
        )
        variances = [slopes.sum(), squares.sum(), by_basis[-2], self._bumps * np.vdot(w, self._correlation)]
        shared = 0.5 * np.array([*variances, *(self._extra @ w.diagonal()), -2 * stretch.sum()])
        return float(value), np.concatenate([shared, slopes + 2 * squares - stretch])


def _cholesky(matrix: Array) -> Array:
    for jitter in (0.0, 1e-10, 1e-7, 1e-4, 1e-1):
        padded = matrix + jitter * np.diag(matrix.diagonal()) if jitter else matrix
        factor, failed = lapack.dpotrf(padded, lower=True, clean=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def refit(sample: Sample, theta: Array) -> Array:
    """A few steps from ``theta`` toward the most probable parameters."""
    centre = first_guess(sample.z.shape[1])
    # In these units the density is about equally curved along every parameter.
    unit = np.concatenate([np.full(_SHARED - 1, 0.5), [0.15], np.full(sample.z.shape[1], 0.2)])

    def loss(scaled: Array) -> tuple[float, Array]:
        value, gradient = LocalModel(sample, centre + scaled * unit).log_likelihood()
        shared, own = np.split(scaled * unit, [_SHARED])
        shared, own = shared / _PRIORS[:, 1], own / _RELEVANCE_SPREAD
        value -= 0.5 * shared @ shared + (_TAIL + 1) / 2 * np.log1p(own**2 / _TAIL).sum()
        gradient[:_SHARED] -= shared / _PRIORS[:, 1]
        gradient[_SHARED:] -= (_TAIL + 1) * own / (_TAIL + own**2) / _RELEVANCE_SPREAD
        return -value / 4, -gradient * unit / 4

    reach = np.concatenate([4 * _PRIORS[:, 1], np.full(sample.z.shape[1], 3.0)]) / unit
    options = {"maxfun": _FIT_STEPS, "maxiter": _FIT_STEPS, "ftol": 1e-5}
    limits = np.column_stack([-reach, reach])
    found = minimize(
        loss, (theta - centre) / unit, jac=True, method="L-BFGS-B", bounds=limits, options=options
    )
    return centre + found.x * unit
