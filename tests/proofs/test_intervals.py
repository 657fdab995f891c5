"""Intervals, and which results may enter them."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from searchers.evidence import intervals
from searchers.evidence.assumptions import Assumptions
from searchers.evidence.intervals import Series, betting_bound, first_share, restart_share, unit_radius
from searchers.evidence.trials import ABANDONED, CUT_OFF, OK, Evidence
from searchers.space import Real, Space

POINT = np.array([0.5])


@pytest.mark.parametrize("size", [1, 7, 500, math.inf])
def test_the_shares_add_up_to_delta_and_no_more(size):
    many = np.arange(200_000)
    total = first_share(0.05, many[many < size], size).sum() + restart_share(0.05, many).sum()
    assert 0.0499 < total <= 0.05


def test_the_normal_boundary_is_crossed_in_at_most_delta_of_long_runs():
    counts = np.arange(1, 1001)
    errors = np.abs(np.random.default_rng(0).standard_normal((1000, 1000)).cumsum(axis=1)) / counts
    assert 0.03 < (errors > unit_radius(counts, 0.2)).any(axis=1).mean() <= 0.2
    fixed_size = np.sqrt(2 * np.log(2 / 0.2) / counts)
    assert (errors > fixed_size).any(axis=1).mean() > 0.2  # so this test can tell them apart


def test_the_mixture_is_within_18_percent_of_the_best_for_each_count():
    counts, rho = np.arange(1, 1001), np.geomspace(0.01, 200, 200)[:, None]
    for share in (1e-5, 1e-3, 1e-2):
        best = np.sqrt((counts + rho) * np.log((counts + rho) / rho / share**2)).min(axis=0) / counts
        assert (unit_radius(counts, share) / best).max() < 1.18


@pytest.mark.parametrize("mean", [0.5, 0.95])
def test_betting_intervals_miss_in_at_most_delta_of_runs(mean):
    rng, declared, missed = np.random.default_rng(0), Assumptions(value_range=(-1.0, 3.0)), 0
    for _ in range(60):
        series = Series(0.3)
        bounds = np.array([series.add(3.0 if rng.random() < mean else -1.0, declared) for _ in range(40)])
        missed += not bounds[:, 0].max() <= 4 * mean - 1 <= bounds[:, 1].min()
    assert 0 < missed <= 0.3 * 60


@given(st.lists(st.floats(0.001, 1) | st.just(0.0), min_size=1, max_size=60).filter(any))
def test_the_betting_bound_is_just_under_the_exact_root(values):
    values, stakes = np.array(values), intervals._STAKES[:, None]

    def excess(log_mean):
        return np.log(
            0.001 * intervals._WEALTH @ (1 - stakes + stakes * values / np.exp(log_mean)).prod(axis=1)
        )

    with np.errstate(over="ignore"):
        root = math.exp(brentq(lambda u: min(excess(u), 1e3), -40, 0))
    assert root - 0.01 * values.mean() <= betting_bound(values, 0.001) <= root * (1 + 1e-9)


def test_a_range_alone_adapts_to_a_small_variance():
    series = Series(0.002)
    for value in 0.9 + 0.01 * np.random.default_rng(0).standard_normal(100):
        lower, upper = series.add(value, Assumptions(value_range=(0.0, 1.0)))
    assert 0.82 < lower < 0.9 < upper < 0.915  # half the range as the noise level would give 0.9 +- 0.21


def test_a_huge_offset_does_not_stall_the_mean():
    series, declared = Series(0.002), Assumptions(noise=1.0)
    for value in [2.0] * 4 + [0.0] * 3000:
        lower, upper = series.add(2.0**46 + value, declared)
    assert lower <= 2.0**46 <= upper < 2.0**46 + 0.15


def test_a_result_waits_for_replicates_suggested_before_it():
    evidence = Evidence(Space([Real()]), Assumptions(noise=1.0))
    slow, failing, fast = (evidence.start(POINT) for _ in range(3))
    evidence.finish(fast, OK, 9.0)
    evidence.finish(failing, "failed")
    assert (evidence.count[0], evidence.lower[0]) == (0, -math.inf)
    evidence.finish(slow, OK, 1.0)
    assert (evidence.count[0], evidence.mean[0], evidence.waiting[0]) == (2, 5.0, 0)


@pytest.mark.parametrize("outcome", [ABANDONED, CUT_OFF])
def test_dropping_every_poor_trial_does_not_lift_the_interval(outcome):
    evidence = Evidence(Space([Real()]), Assumptions(noise=1.0))
    values = np.random.default_rng(0).standard_normal(400)
    for number, value in [(evidence.start(POINT), value) for value in values]:
        evidence.finish(number, *((OK, value) if value > 0 else (outcome,)))
    assert evidence.lower[0] < 0 < evidence.upper[0]
    assert evidence.count[0] == (values > 0).sum()
