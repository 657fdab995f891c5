"""The hybrid's redraws, which look for a narrow stretch of a parameter that seems not to matter."""

import numpy as np
import pytest

from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.proposals.hybrid import refine
from searchers.space import Real, Space
from tests.proposals.test_trust_regions import MIXED, bowl, run


@pytest.mark.parametrize(
    ("axes", "noise", "expected"), [(10, 0.5, True), (10, 0.01, False), (6, 0.5, False)], ids=str
)
def test_only_many_noisy_parameters_are_redrawn(monkeypatch, axes, noise, expected):
    calls, redraws = [], refine._redraws
    monkeypatch.setattr(refine, "_redraws", lambda *arguments: calls.append(1) or redraws(*arguments))
    run(Optimizer(Space([Real()] * axes), Assumptions(), seed=0), bowl, 60, noise)
    assert len(calls) > 5 if expected else not calls


def test_redraws_can_be_run_keep_most_of_their_config_and_favour_the_ends():
    space, rng = Space([*MIXED.axes, *[Real()] * 6]), np.random.default_rng(0)
    point = space.from_cube(np.full(space.dim, 0.5))
    points = np.vstack([refine._redraws(space, rng, point) for _ in range(100)])
    assert np.array_equal(points, space.snap(points))
    assert (points != point).sum(axis=1).max() == 3
    moved = points[:, 6:][points[:, 6:] != 0.5]
    assert np.mean(moved < 0.05) > 0.2
    assert np.mean(moved > 0.95) > 0.2
    assert np.mean(np.abs(moved - 0.5) < 0.3) > 0.1
