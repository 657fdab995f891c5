"""The Gaussian process's numbers, against scikit-learn's and against finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, DotProduct, Matern, WhiteKernel

from searchers.model.fitting import Data, fit, log_likelihood, to_kernel
from searchers.model.gp import LEVEL_VARIANCE, Inputs, Posterior
from searchers.model.warp import Warp

THETA = np.log([0.3, 0.8, 2.0, 1.3, 0.2, 0.05, 0.4, 0.1, 1.5])


def inputs(z):
    return Inputs(z, z, np.zeros(len(z)))


def mean_noise(data):
    return 0.1 * 1.5**data.height / data.count


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    z = rng.random((60, 3))
    count = rng.integers(1, 4, 60)
    y = np.sin(6 * z[:, 0]) + z[:, 1] + 0.1 / np.sqrt(count) * rng.standard_normal(60)
    squares = 0.01 * np.array([np.sum(rng.standard_normal(n - 1) ** 2) for n in count])
    return Data(inputs(z), np.arange(3), y, count, squares, z[:, 1] - 0.5, exact=False)


@pytest.fixture
def reference(data):
    k = to_kernel(THETA, data)
    kernel = (
        k.smooth * Matern(k.lengths, nu=2.5)
        + k.rough * Matern(k.lengths / np.sqrt(5), nu=0.5)
        + k.additive * DotProduct(0, "fixed")
        + WhiteKernel(k.own)
        + ConstantKernel(LEVEL_VARIANCE)
    )
    regressor = GaussianProcessRegressor(kernel, alpha=mean_noise(data), optimizer=None)
    return regressor.fit(data.inputs.z, data.y)


@pytest.fixture
def posterior(data):
    kernel = to_kernel(THETA, data)
    return Posterior(kernel, data.inputs, data.y, mean_noise(data))


def test_the_posterior_matches_scikit_learn(posterior, reference):
    z = np.random.default_rng(1).random((12, 3))
    mean, covariance = reference.predict(z, return_cov=True)
    assert np.allclose(posterior.joint(inputs(z))[0], mean)
    assert np.allclose(posterior.joint(inputs(z))[1], covariance)
    assert np.allclose(posterior.predict(inputs(z)), (mean, covariance.diagonal()))
    against_first = posterior.against(inputs(z[1:]), inputs(z[:1]))
    assert np.allclose(against_first, (mean[1:], covariance.diagonal()[1:], covariance[0, 1:]))


def test_the_likelihood_matches_scikit_learn(data, reference):
    noise = mean_noise(data) * data.count
    scatter = -0.5 * np.sum((data.count - 1) * np.log(noise) + data.squares / noise)
    assert log_likelihood(THETA, data)[0] == pytest.approx(reference.log_marginal_likelihood_value_ + scatter)


def test_the_gradient_matches_finite_differences(data):
    numeric = approx_fprime(THETA, lambda theta: log_likelihood(theta, data)[0], 1e-6)
    assert np.allclose(log_likelihood(THETA, data)[1], numeric, atol=1e-4)


def test_the_shortcut_at_tried_points_matches_a_prediction_there(posterior, data):
    assert np.allclose(posterior.fitted(), posterior.predict(data.inputs))


def test_a_running_trial_narrows_the_variance_and_leaves_the_mean(posterior, data):
    at = inputs(np.full((1, 3), 0.5))
    waiting = posterior.expecting(at, 0.1)
    mean, variance = waiting.predict(at)
    assert np.allclose(waiting.fitted(), waiting.predict(data.inputs))
    assert mean == pytest.approx(posterior.predict(at)[0])
    assert variance == pytest.approx(1 / (1 / posterior.predict(at)[1] + 1 / 0.1))


def test_fitting_finds_the_irrelevant_axis_and_the_noise(data):
    kernel = fit(data, np.zeros(3, dtype=bool))
    assert kernel.lengths[2] > 3 * kernel.lengths[0]
    assert kernel.noise == pytest.approx(0.01, rel=0.4)


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=40))
def test_the_warp_keeps_the_order_and_the_units_of_the_best(values):
    values = np.sort(values)
    warp = Warp.of(values, len(values))
    warped = warp(values)
    assert np.isfinite(warped).all()
    assert (np.diff(warped) >= 0).all()
    good = values >= warp.knee
    assert np.allclose(warp.undo(warped[good]), values[good], rtol=0, atol=1e-12 * np.abs(values).max())
