"""The volume of the active set, against shapes whose volume is known."""

import math

import numpy as np
import pytest

from searchers.claim import Claim
from searchers.diagnostics.volume import Volume, active_volume
from searchers.space import Category, Integer, Real, Space


@pytest.mark.parametrize(("dim", "radius"), [(1, 0.2), (2, 0.3), (2, 0.002), (4, 0.4), (8, 0.3)])
def test_a_ball_is_measured_within_four_standard_errors(dim, radius):
    claim = Claim("proven", ceiling=lambda points: -np.linalg.norm(points - 0.5, axis=1), level=-radius)
    exact = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * radius**dim
    found = active_volume(Space([Real()] * dim), claim)
    assert abs(found.value - exact) <= 4 * found.error + 1e-3 * exact
    assert found.error < 0.25 * exact


def test_a_small_finite_space_is_counted():
    claim = Claim("proven", ceiling=lambda points: points.sum(axis=1), level=2.5)
    assert active_volume(Space([Integer(0, 4), Category(3)]), claim) == Volume(3 / 15, 0.0)


def test_everything_is_active_before_any_evidence():
    assert active_volume(Space([Real()]), Claim("proven")) == Volume(1.0, 0.0)
