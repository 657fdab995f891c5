"""The bound on the envelope's maximum, against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from searchers.proofs.envelope import Envelope, maximum
from searchers.slope import Slope
from searchers.space import Category, Integer, Real, Space

DISCRETE = [Integer(0, 6), Integer(-3, -3), Integer(1, 12, log=True), Category(2), Category(5)]
EVERY_KIND = [Real(), *DISCRETE]


@st.composite
def envelopes(draw, kinds=EVERY_KIND):
    space = Space(draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=3)))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.sampled_from([1, 4, 30, 200]))
    per_axis = tuple(draw(st.sampled_from([0.0, 0.3, 2.0])) for _ in space.axes)
    slope = Slope(draw(st.sampled_from([0.2, 3.0, per_axis])))
    heights = rng.normal(size=count) * draw(st.sampled_from([0.001, 0.3]))
    return Envelope(space, space.sample(rng, count), heights, slope, draw(st.sampled_from([np.inf, 0.5])))


def grid(space):
    sides = [np.linspace(0, 1, 19) if space.continuous[k] else space.levels(k) for k in range(space.dim)]
    return np.array(list(itertools.product(*sides)))


@given(envelopes(), st.sampled_from([0, 1, 300_000, 3_000_000]), st.sampled_from([None, -0.1, 0.2, 9.0]))
def test_the_bound_is_never_too_low_however_little_work_it_gets(envelope, work, threshold):
    found = maximum(envelope, floor=-2.0, threshold=threshold, work=work)
    assert found.bound >= max(envelope(grid(envelope.space)).max(), found.reached) - 1e-12
    if found.point is not None:
        assert envelope(found.point[None])[0] == found.reached
        assert np.array_equal(envelope.space.snap(found.point), found.point)


@given(envelopes(DISCRETE))
def test_the_bound_is_exact_in_a_finite_space(envelope):
    assert maximum(envelope).bound == pytest.approx(envelope(grid(envelope.space)).max(), abs=1e-12)


@given(envelopes(DISCRETE), st.integers(0, 1000))
def test_the_bound_in_a_box_is_exact_for_that_box(envelope, seed):
    corners, points = envelope.space.sample(np.random.default_rng(seed), 2), grid(envelope.space)
    low, high = corners.min(axis=0), corners.max(axis=0)
    inside = points[((low <= points) & (points <= high)).all(axis=1)]
    assert maximum(envelope, box=(low, high)).bound == pytest.approx(envelope(inside).max(), abs=1e-12)


def test_a_cover_by_a_thousand_cones_is_decided_on_both_sides():
    centres = np.array(list(itertools.product(np.arange(0.05, 1, 0.1), repeat=3)))
    envelope = Envelope(Space([Real()] * 3), centres, np.zeros(1000), Slope(1.0))
    top = 0.05 * 3**0.5
    assert top <= maximum(envelope, threshold=1.25 * top).bound <= 1.25 * top
    assert maximum(envelope, threshold=0.95 * top).reached > 0.95 * top


def test_slopes_for_each_axis_add_up():
    envelope = Envelope(Space([Real(), Real()]), np.zeros((1, 2)), np.zeros(1), Slope((1.0, 1.0)))
    assert maximum(envelope, floor=0.0).bound == 2.0
