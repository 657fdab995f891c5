"""The Gaussian process's numbers, against scikit-learn's and against finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, DotProduct, Matern, WhiteKernel

from searchers.model.features import Features
from searchers.model.fitting import Data, Fit, fit, log_likelihood
from searchers.model.gp import BOWL_VARIANCE, LEVEL_VARIANCE, Posterior, cholesky
from searchers.model.warp import TOP, Bend, Warp
from searchers.space import Real, Space

THETA = np.log([0.3, 0.8, 2.0, 1.3, 0.2, 0.05, 0.4, 0.03, 0.1, 2.0])
inputs = Features(Space([Real()] * 3))
FIT = Fit.at(THETA, inputs, exact=False)


def mean_noise(data):
    return (0.1 / data.count + data.extra) * FIT.bend.slope(data.y) ** 2


class OfFeatures(DotProduct):
    """The kernel of the additive effects and the bowl."""

    def __call__(self, X, Y=None, eval_gradient=False):
        return self.basis(X) @ self.basis(X if Y is None else Y).T

    def basis(self, z):
        at = inputs(z)
        return np.column_stack([at.effects * np.sqrt(FIT.kernel.additive), at.bowl * np.sqrt(BOWL_VARIANCE)])


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    z = rng.random((60, 3))
    count = rng.integers(1, 4, 60)
    y = np.sin(6 * z[:, 0]) + z[:, 1] + 0.1 / np.sqrt(count) * rng.standard_normal(60)
    squares = 0.01 * np.array([np.sum(rng.standard_normal(n - 1) ** 2) for n in count])
    extra = 0.02 * (np.arange(60) % 7 == 0)
    return Data(inputs(z), y, count, count - 1, squares, extra, exact=False)


@pytest.fixture
def reference(data):
    k = FIT.kernel
    kernel = (
        k.smooth * Matern(k.lengths, nu=2.5)
        + k.rough * Matern(k.lengths / np.sqrt(5), nu=0.5)
        + OfFeatures(0, "fixed")
        + WhiteKernel(k.own)
        + ConstantKernel(LEVEL_VARIANCE)
    )
    regressor = GaussianProcessRegressor(kernel, alpha=mean_noise(data), optimizer=None)
    return regressor.fit(data.inputs.z, FIT.bend(data.y))


@pytest.fixture
def posterior(data):
    return Posterior(FIT.kernel, data.inputs, FIT.bend(data.y), mean_noise(data))


def test_the_posterior_matches_scikit_learn(posterior, reference):
    z = np.random.default_rng(1).random((12, 3))
    mean, covariance = reference.predict(z, return_cov=True)
    assert np.allclose(posterior.joint(inputs(z))[0], mean)
    assert np.allclose(posterior.joint(inputs(z))[1], covariance)
    assert np.allclose(posterior.predict(inputs(z)), (mean, covariance.diagonal()))
    against_first = posterior.against(inputs(z[1:]), inputs(z[:1]))
    assert np.allclose(against_first, (mean[1:], covariance.diagonal()[1:], covariance[0, 1:]))


def test_the_likelihood_matches_scikit_learn(data, reference):
    noise = 0.1
    scatter = -0.5 * np.sum((data.count - 1) * np.log(noise) + data.squares / noise)
    stretch = np.log((FIT.bend(data.y + 1e-7) - FIT.bend(data.y)) / 1e-7).sum()
    expected = reference.log_marginal_likelihood_value_ + scatter + stretch
    assert log_likelihood(THETA, data, inputs)[0] == pytest.approx(expected)


@pytest.mark.parametrize("bend", [0.7, -0.4], ids=["under a ceiling", "over a floor"])
def test_the_gradient_matches_finite_differences(data, bend):
    theta = np.append(THETA[:-1], bend)
    numeric = approx_fprime(theta, lambda theta: log_likelihood(theta, data, inputs)[0], 1e-6)
    assert np.allclose(log_likelihood(theta, data, inputs)[1], numeric, atol=1e-3)


def test_a_covariance_that_rounding_has_spoilt_still_gives_draws():
    spoilt = np.array([[1.0, 1.0, 0.0], [1.0, 1.0, 1.0], [0.0, 1.0, 1.0]])
    factor = cholesky(spoilt)
    assert np.allclose(np.tril(factor @ factor.T, -1), np.tril(spoilt, -1))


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
    found = fit(data, inputs)
    kernel = found.kernel
    assert kernel.lengths[2] > 3 * kernel.lengths[0]
    assert kernel.noise == pytest.approx(0.01, rel=0.4)


@given(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=40))
def test_the_warp_keeps_the_order_and_can_be_undone_for_all_but_far_results(values):
    values = np.sort(values)
    warp = Warp.of(values, len(values))
    warped = warp(values)
    assert np.isfinite(warped).all()
    assert (np.diff(warped) >= 0).all()
    good = ~warp.far(values)
    assert np.allclose(warp.undo(warped[good]), values[good], rtol=0, atol=1e-12 * np.abs(values).max())


@given(st.floats(0.05, 30) | st.floats(-0.5, -0.05), st.floats(-2, 5))
def test_the_bend_can_be_undone_and_allows_values_above_the_best(sharpness, value):
    bend = Bend(sharpness)
    assert bend.undo(bend(np.array(value))) == pytest.approx(value, abs=1e-9)
    assert bend(np.array([0.0, TOP])) == pytest.approx([0.0, TOP], abs=1e-12)
