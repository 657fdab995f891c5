"""Gaussian process regression on standardised values.

Glossary:
    z       features, shape (n, columns); ``axis_of`` gives the axis behind each column
    s       root 5 times the distance between two rows of z, each axis divided by its length scale
    k       (smooth (1 + s + s^2 / 3) + rough) exp(-s) + own [s = 0] + additive <e, e'> + a trend

That is a Matern 5/2 kernel, plus a Matern 1/2 kernel for kinks and sharp peaks, plus a part of the true
value that a config shares with no other, plus a sum of one effect for each axis (e holds their basis
functions). The trend is a constant, a bowl over the space and, for proposals, a multiple of what each related
experiment predicts. Only those multiples have a prior mean other than 0.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from searchers.space import Array

LEVEL_VARIANCE = 1.0
BOWL_VARIANCE = 0.1
RELATED_MEAN, RELATED_VARIANCE = 0.5, 0.25  # of the multiples: their sum's mean, and each one's variance


@dataclass(frozen=True)
class Kernel:
    """Hyperparameters: a length scale for each column of z, and the variances, with one for each column of e.

    ``noise`` is the variance of one result at a config that has not been repeated.
    """

    lengths: Array
    smooth: float
    rough: float
    own: float
    additive: Array
    noise: float

    def __call__(self, a: Inputs, b: Inputs) -> Array:
        scale = math.sqrt(5) / self.lengths
        s = apart(a.z * scale, b.z * scale)
        k = s * (self.smooth / 3)
        k += self.smooth
        k *= s
        k += self.smooth + self.rough
        k[s == 0] += self.own
        k *= np.exp(np.negative(s, out=s), out=s)
        k += (self.additive * a.effects) @ b.effects.T
        k += trend(a, b)
        return k

    def variance(self, a: Inputs) -> Array:
        additive = a.effects**2 @ self.additive
        plain = self.smooth + self.rough + self.own + additive + LEVEL_VARIANCE + BOWL_VARIANCE * a.bowl**2
        return plain + RELATED_VARIANCE * (a.related**2).sum(axis=1) if a.related.shape[1] else plain


@dataclass(frozen=True)
class Inputs:
    """Points as the model sees them.

    They have features z, basis functions e, their nearness to the edges, and a column for each ``related``
    experiment with what it predicts.
    """

    z: Array
    effects: Array
    bowl: Array
    related: Array

    @property
    def prior_mean(self) -> Array | float:
        return RELATED_MEAN * self.related.mean(axis=1) if self.related.shape[1] else 0.0

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, rows: Array | slice | list[int]) -> Inputs:
        return Inputs(self.z[rows], self.effects[rows], self.bowl[rows], self.related[rows])

    def __add__(self, other: Inputs) -> Inputs:
        effects, related = np.vstack([self.effects, other.effects]), np.vstack([self.related, other.related])
        return Inputs(np.vstack([self.z, other.z]), effects, np.append(self.bowl, other.bowl), related)


def apart(a: Array, b: Array) -> Array:
    """Euclidean distances, by one product of matrices. What is within rounding of 0 is 0."""
    from_a, from_b = np.einsum("ij,ij->i", a, a), np.einsum("ij,ij->i", b, b)
    squares = (-2 * a) @ b.T
    squares += from_a[:, None]
    squares += from_b
    squares[squares < 1e-14 * (1 + from_b.max(initial=0.0))] = 0.0
    return np.sqrt(squares, out=squares)


def trend(a: Inputs, b: Inputs) -> Array:
    k = LEVEL_VARIANCE + np.outer(BOWL_VARIANCE * a.bowl, b.bowl)
    return k + (RELATED_VARIANCE * a.related) @ b.related.T if a.related.shape[1] else k


def cholesky(matrix: Array) -> Array:
    """The lower factor, with as little added to the diagonal as rounding demands."""
    size = float(np.abs(matrix).max())
    for jitter in (0.0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1e-1, 1.0, len(matrix)):
        padded = matrix + jitter * size * np.eye(len(matrix)) if jitter else matrix
        factor, failed = lapack.dpotrf(padded, lower=True, clean=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the covariance is not positive definite")


class Posterior:
    """The process given means ``y`` with variances ``noise`` at the inputs."""

    def __init__(self, kernel: Kernel, inputs: Inputs, y: Array, noise: Array) -> None:
        self.kernel = kernel
        self.inputs = inputs
        covariance = kernel(inputs, inputs)
        covariance[np.diag_indices(len(inputs))] += noise
        self._whiten = lapack.dtrtri(cholesky(covariance), lower=True)[0]
        self._weights = self._whiten @ (y - inputs.prior_mean)
        self._y, self._noise = y, noise

    def expecting(self, more: Inputs, noise: float) -> Posterior:
        """With results to come at ``more``: they narrow the variance and leave the mean alone."""
        n, v = len(self.inputs), self._project(more)
        rest = self.kernel(more, more) - v.T @ v + noise * np.eye(len(more))
        corner = lapack.dtrtri(cholesky(rest + 1e-9 * np.eye(len(more))), lower=True)[0]
        wider = copy.copy(self)
        wider.inputs, wider._weights = self.inputs + more, np.append(self._weights, np.zeros(len(more)))
        wider._whiten = np.zeros((n + len(more),) * 2, order="F")
        wider._whiten[:n, :n], wider._whiten[n:, n:] = self._whiten, corner
        wider._whiten[n:, :n] = -corner @ (v.T @ self._whiten)
        return wider

    def _project(self, at: Inputs) -> Array:
        return blas.dtrmm(1.0, self._whiten, self.kernel(at, self.inputs).T, lower=True, overwrite_b=True)

    def mean(self, at: Inputs) -> Array:
        """The mean alone, which costs less than with the variance."""
        return at.prior_mean + self.kernel(at, self.inputs) @ (self._weights @ self._whiten)

    def predict(self, at: Inputs) -> tuple[Array, Array]:
        """The mean and the variance of the true value."""
        v = self._project(at)
        variance = np.maximum(self.kernel.variance(at) - np.einsum("ij,ij->j", v, v), 0.0)
        return at.prior_mean + self._weights @ v, variance

    def against(self, at: Inputs, other: Inputs) -> tuple[Array, Array, Array]:
        """The mean and the variance at each input, and its covariance with the single input ``other``."""
        v = self._project(at + other)
        v, w = v[:, :-1], v[:, -1]
        variance = np.maximum(self.kernel.variance(at) - np.einsum("ij,ij->j", v, v), 0.0)
        return at.prior_mean + self._weights @ v, variance, self.kernel(at, other)[:, 0] - w @ v

    def differences(self, at: Inputs, others: Inputs) -> tuple[Array, Array]:
        """The mean at each input, and the variance of its difference from each of ``others`` (columns)."""
        both, n = at + others, len(at)
        v = self._project(both)
        variance = np.maximum(self.kernel.variance(both) - np.einsum("ij,ij->j", v, v), 0.0)
        shared = self.kernel(at, others) - v[:, :n].T @ v[:, n:]
        mean = at.prior_mean + self._weights @ v[:, :n]
        return mean, np.maximum(variance[:n, None] + variance[n:] - 2 * shared, 0.0)

    def joint(self, at: Inputs) -> tuple[Array, Array]:
        """The mean and the full covariance."""
        v = self._project(at)
        return at.prior_mean + self._weights @ v, self.kernel(at, at) - v.T @ v

    def surprises(self) -> Array:
        """Each of ``y`` less what all the others predict for it."""
        columns = self._whiten[:, : len(self._y)]
        return (self._weights @ columns) / np.einsum("ij,ij->j", columns, columns)

    def left_out(self, index: int) -> tuple[float, float]:
        """The mean and the variance at one of the inputs, going by the results at all the others."""
        column = self._whiten[:, index]
        precision = float(column @ column)
        mean = self._y[index] - float(self._weights @ column) / precision
        return float(mean), max(1 / precision - float(self._noise[index]), 0.0)

    def fitted(self) -> tuple[Array, Array]:
        """The mean and the variance at the inputs that have results, at no further cost in kernels."""
        noise, columns = self._noise, self._whiten[:, : len(self._y)]
        precision = np.einsum("ij,ij->j", columns, columns)
        return self._y - noise * (self._weights @ columns), np.maximum(noise - noise**2 * precision, 0.0)
