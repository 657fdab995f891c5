"""The local model that steers one trust region. A heuristic: no claim rests on it.

Glossary:
    z       features of the points, less those of the region's centre, scaled to a mean square length of 1
    u       z with each column multiplied by its relevance
    y       results, less the best, in units of a typical drop from it
    k       a trend, 1 + u.u' + u^2.u'^2 + |z|^2 |z'|^2, plus a smooth (Matern 5/2) and a rough (Matern 1/2)
            function of |u - u'|; each term has its own variance

The trend makes widely spread trials tell where the top is, though none of them is near it. Poor results
are given more variance, so that the model spends itself on the good ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from searchers.space import Array

# Log-normal priors: the median, and the spread of the log.
_PRIORS = np.array(
    [
        [0.02, 0.5],  # the variance of the slope: held up, since a centre fitted to the data shows none
        [0.1, 2.0],  # of the squares
        [0.5, 1.5],  # of the bowl
        [0.1, 2.0],  # of the smooth part
        [0.01, 2.0],  # of the rough part
        [0.01, 2.0],  # of a poor result's extra
        [1.0, 0.7],  # the smooth part's inverse length
        [2.0, 0.7],  # the rough part's
    ]
)
_SHARED = len(_PRIORS)
# Log relevances have a Student prior: most stay near 0, and a few axes can matter far more than the rest.
_RELEVANCE_SPREAD = 0.6
_TAIL = 2.0
_LEVEL = 4.0
_BLUR = 0.05  # rounds the rough part's cusps, on which a climb would stick
_FIT_STEPS = 8


@dataclass(frozen=True)
class Sample:
    """What the model is fitted to: ``y`` at ``z``, with the variance ``noise`` that replicates show."""

    z: Array
    y: Array
    noise: Array


def first_guess(columns: int) -> Array:
    """theta: the logs of the parameters in ``_PRIORS``, then of each column's relevance."""
    return np.concatenate([np.log(_PRIORS[:, 0]), np.zeros(columns)])


def distances(a: Array, b: Array) -> Array:
    """Between each row of ``a`` and each of ``b``. With many columns this is far faster than ``cdist``."""
    squares = a @ (-2 * b.T)
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    squares[squares < 1e-12] = 0.0
    return np.sqrt(squares, out=squares)


class LocalModel:
    """A Gaussian process with the parameters ``theta``, given a sample."""

    def __init__(self, sample: Sample, theta: Array) -> None:
        self.sample = sample
        slope, squares, bowl, self._smooth, self._rough, poor, *self._rates = np.exp(theta[:_SHARED])
        self.relevance = np.exp(theta[_SHARED:])
        self._weights = np.sqrt([slope, squares * len(self.relevance) / 3, bowl])
        self._basis, self._u = self._trend(sample.z), sample.z * self.relevance
        self._apart = distances(self._u, self._u)
        self._parts = self._materns(self._apart)
        self._extra = poor * sample.y**2
        self._diagonal = sample.noise + self._extra + 1e-8
        covariance = self._basis @ self._basis.T
        covariance += self._parts[0]
        covariance += self._parts[1]
        covariance[np.diag_indices(len(sample.y))] += self._diagonal
        self._factor = _cholesky(covariance)
        self._alpha = lapack.dpotrs(self._factor, sample.y, lower=True)[0]
        self._coefficients = self._alpha @ self._basis

    def _trend(self, z: Array) -> Array:
        u, length = z * self.relevance, (z * z).sum(axis=1, keepdims=True)
        slope, squares, bowl = self._weights
        return np.hstack([slope * u, squares * u * u, bowl * length, np.full_like(length, _LEVEL)])

    def _materns(self, apart: Array) -> tuple[Array, Array]:
        """The smooth and the rough part of the kernel at these distances."""
        s = self._rates[0] * apart
        smooth = self._smooth / 3 * (s * (s + 3) + 3) * np.exp(-s)
        return smooth, self._rough * np.exp(-self._rates[1] * apart)

    def _falls(self, apart: Array, smooth: Array, rough: Array) -> tuple[Array, Array]:
        """Minus each part's derivative, over the distance."""
        s = self._rates[0] * apart
        return (
            self._rates[0] ** 2 * smooth * (1 + s) / (s * (s + 3) + 3),
            np.divide(self._rates[1] * rough, apart, out=np.zeros_like(apart), where=apart > 0),
        )

    def _kernel(self, z: Array, basis: Array, u: Array) -> Array:
        smooth, rough = self._materns(distances(z * self.relevance, u))
        return self._trend(z) @ basis.T + smooth + rough

    def fitted(self) -> Array:
        """The mean at the sample's own points."""
        return self.sample.y - self._diagonal * self._alpha

    def mean(self, z: Array) -> Array:
        return self._kernel(z, self._basis, self._u) @ self._alpha

    def joint(self, z: Array) -> tuple[Array, Array]:
        """The mean and the covariance at a few points."""
        cross = self._kernel(z, self._basis, self._u)
        whitened = lapack.dtrtrs(self._factor, cross.T, lower=True)[0]
        return cross @ self._alpha, self._kernel(
            z, self._trend(z), z * self.relevance
        ) - whitened.T @ whitened

    def gains(self, z: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of f(z) - f(z[0])."""
        mean, covariance = self.joint(z)
        variance = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
        return mean - mean[0], np.sqrt(np.maximum(variance, 0.0))

    def ascent(self, z: Array) -> tuple[float, Array]:
        """The mean at one point, and its gradient."""
        offsets, columns = self._u - z * self.relevance, len(z)
        apart = np.sqrt(np.einsum("ij,ij->i", offsets, offsets) + _BLUR**2)
        parts = self._materns(apart)
        slope, squares, bowl = self._weights
        slopes = slope * self.relevance * self._coefficients[:columns]
        curves = squares * self.relevance**2 * self._coefficients[columns:-2] + bowl * self._coefficients[-2]
        value = (slopes + curves * z) @ z + _LEVEL * self._coefficients[-1] + self._alpha @ np.add(*parts)
        pull = (self._alpha * np.add(*self._falls(apart, *parts))) @ offsets
        return float(value), slopes + 2 * curves * z + self.relevance * pull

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
        pulls = [w * fall for fall in self._falls(self._apart, *self._parts)]
        pull, spans = np.add(*pulls), self._apart**2
        stretch = pull.sum(axis=1) @ self._u**2 - np.einsum("ij,ij->j", self._u, pull @ self._u)
        shared = [slopes.sum(), squares.sum(), by_basis[-2], *(np.vdot(w, part) for part in self._parts)]
        shared += [self._extra @ w.diagonal(), *(-np.vdot(each, spans) for each in pulls)]
        return float(value), np.concatenate([0.5 * np.array(shared), slopes + 2 * squares - stretch])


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
    unit = np.concatenate([np.full(_SHARED - 2, 0.5), [0.2, 0.2], np.full(sample.z.shape[1], 0.2)])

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
