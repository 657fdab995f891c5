"""The hybrid's turns that do not take the model at its word."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.proposals.hybrid import refine
from searchers.proposals.hybrid.candidates import blends, redraws
from searchers.space import Integer, Real, Space
from tests.proposals.test_trust_regions import MIXED, NESTED, bowl, run


@pytest.mark.parametrize(
    ("axes", "noise", "expected"), [(10, 0.5, True), (10, 0.01, False), (6, 0.5, False)], ids=str
)
def test_only_many_noisy_parameters_are_redrawn(monkeypatch, axes, noise, expected):
    calls = []
    monkeypatch.setattr(refine, "redraws", lambda *arguments: calls.append(1) or redraws(*arguments))
    run(Optimizer(Space([Real()] * axes), Assumptions(), seed=0), bowl, 60, noise)
    assert len(calls) > 5 if expected else not calls


def test_redraws_can_be_run_keep_most_of_their_config_and_favour_the_ends():
    space, rng = Space([*MIXED.axes, *[Real()] * 6]), np.random.default_rng(0)
    point = space.from_cube(np.full(space.dim, 0.5))
    points = np.vstack([redraws(space, rng, point) for _ in range(100)])
    assert np.array_equal(points, space.snap(points))
    assert (points != point).sum(axis=1).max() == 3
    moved = points[:, 6:][points[:, 6:] != 0.5]
    assert np.mean(moved < 0.05) > 0.2
    assert np.mean(moved > 0.95) > 0.2
    assert np.mean(np.abs(moved - 0.5) < 0.3) > 0.1


@settings(max_examples=30, derandomize=True, deadline=None)
@given(space=st.sampled_from([MIXED, NESTED]), configs=st.integers(1, 80), seed=st.integers(0, 999))
def test_blends_can_be_run_and_keep_to_the_best_configs_branch(space, configs, seed):
    rng = np.random.default_rng(seed)
    ranked = space.sample(rng, configs)
    points = blends(space, rng, ranked)
    assert np.array_equal(points, space.snap(points))
    assert (space.active(points) == space.active(ranked[:1])).all()


def test_blends_mix_the_best_configs_and_take_nothing_from_the_rest():
    space = Space([Real()] * 3)
    best = [[0.1, 0.9, 0.3], [0.9, 0.1, 0.3], [0.1, 0.9, 0.3]]
    points = blends(space, np.random.default_rng(0), np.array([*best, *[[0.5, 0.5, 1.0]] * 15]))
    assert (points[:, :2] > 0.7).all(axis=1).any()
    assert np.abs(points[:, 2] - 0.3).max() < 0.2


def test_ranks_keep_the_order_of_the_results_and_leave_the_certificate_alone():
    optimizer = Optimizer(Space([Real()] * 2), Assumptions(), seed=0)
    for point in optimizer.evidence.space.sample(np.random.default_rng(0), 20):
        optimizer.tell(optimizer.certifier.start(point), float(np.exp(3 * point.sum())))
    model = optimizer.certifier.surrogate.model()
    before = model.data.y.copy()
    values = model.fit.bend(model.ranked().data.y)
    assert np.array_equal(values.argsort(), before.argsort())
    assert np.sort(values) - values.mean() == pytest.approx(values.mean() - np.sort(values)[::-1], abs=1e-6)
    assert np.array_equal(optimizer.certifier.surrogate.model().data.y, before)


def test_on_a_grid_a_cell_tried_once_outranks_a_slightly_better_one_tried_often():
    optimizer = Optimizer(Space([Integer(0, 11)]), Assumptions(), seed=0)
    cells, rng = optimizer.evidence.space.everything(), np.random.default_rng(0)
    for cell in [*range(12), *[11] * 15]:
        optimizer.tell(optimizer.certifier.start(cells[cell]), cell + 0.1 * rng.standard_normal())
    model = optimizer.certifier.surrogate.model()

    def choice(barred):
        usual = np.where(np.isin(range(12), barred), -np.inf, 0.0)
        return refine._by_looks(model, optimizer.evidence, lambda points: usual)(cells).argmax()

    assert model.best == 11
    assert choice([]) == 10
    assert choice(range(3, 11)) == 11


@pytest.mark.parametrize(("noise", "repeats"), [(1e-4, range(9, 30)), (0.0, range(3, 6))])
def test_repeats_go_on_however_slight_the_noise_seems_but_not_without_any(noise, repeats):
    optimizer = Optimizer(Space([Real()] * 7), Assumptions(), seed=0)
    run(optimizer, lambda point: float(np.sin(9 * point).sum()), 100, noise)
    assert 100 - optimizer.evidence.rows in repeats


def test_a_warm_start_with_no_repeats_still_goes_mostly_to_new_configs():
    optimizer, rng = Optimizer(Space([Real()] * 7), Assumptions(noise=1e-4), seed=0), np.random.default_rng(0)
    for point in optimizer.evidence.space.sample(rng, 150):
        optimizer.tell(optimizer.certifier.start(point), bowl(point))
    run(optimizer, bowl, 20, noise=1e-4)
    assert 2 <= 170 - optimizer.evidence.rows <= 6
