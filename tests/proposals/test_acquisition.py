"""Expected improvement, the terms beside it, and the trials that go elsewhere."""

import math

import numpy as np
import pytest

from searchers.evidence.assumptions import Assumptions
from searchers.model.features import Features
from searchers.model.observations import Observations
from searchers.model.surrogate import Model
from searchers.optimizer import Optimizer
from searchers.proposals.hybrid.acquisition import Acquisition, LogExpectedImprovement, Only
from searchers.proposals.hybrid.challengers import draw_challenger
from searchers.space import Category, Condition, Real, Space
from tests.proposals.test_trust_regions import MIXED, NESTED, bowl, run

LINE = np.linspace(0, 1, 41)[:, None]
NOTHING = LINE[:0]


def model_of(space, points, values, noise=0):
    seen = Observations(points, np.arange(len(points)), values, np.zeros(len(points)), noise=noise)
    return Model.of(seen, Features(space))


@pytest.fixture(scope="module")
def model():
    points = np.array([[0.03], [0.21], [0.46], [0.87], [0.99]])
    return model_of(Space([Real()]), points, np.sin(2.5 * points[:, 0]))


def test_expected_improvement_matches_joint_draws(model):
    points, rng = np.array([[0.55], [0.65], [0.75]]), np.random.default_rng(0)
    joint = model.posterior.joint(model.features(np.vstack([model.points[model.best], points])))
    draws = rng.multivariate_normal(*joint, 100_000)
    expected = np.maximum(draws[:, 1:] - draws[:, :1], 0).mean(axis=0)
    assert np.exp(LogExpectedImprovement(model, NOTHING)(points)) == pytest.approx(expected, rel=0.03)


def test_a_running_trial_sends_the_next_one_elsewhere(model):
    alone = LogExpectedImprovement(model, NOTHING)(LINE)
    beside = LogExpectedImprovement(model, LINE[[alone.argmax()]])(LINE)
    assert beside[alone.argmax()] < alone.max() - 3
    assert beside.argmax() != alone.argmax()


def test_a_term_adds_a_log_probability_or_rules_points_out(model):
    gain, left = LogExpectedImprovement(model, NOTHING), LINE[:, 0] < 0.5
    terms = gain, lambda points: np.full(len(points), math.log(0.5)), Only(lambda points: points[:, 0] < 0.5)
    scores = Acquisition(terms)(LINE)
    assert scores[left] == pytest.approx(gain(LINE)[left] - math.log(2))
    assert np.isneginf(scores[~left]).all()


@pytest.mark.parametrize("space", [MIXED, NESTED], ids=["mixed", "nested"])
def test_a_challenger_leaves_out_the_best_config_and_starts_from_points_that_can_be_run(space):
    rng = np.random.default_rng(0)
    points = np.unique(space.sample(rng, 70), axis=0)
    model = model_of(space, points, points.sum(axis=1))
    challengers = list(filter(None, (draw_challenger(model, rng) for _ in range(20))))
    assert len(challengers) > 10
    for each in challengers:
        assert not each.holds(model.points[[model.best]])[0]
        assert np.array_equal(each.seeds, space.snap(each.seeds))


def test_a_search_that_stalls_on_a_plateau_looks_into_the_other_branches():
    """The second branch is at chance level but for a third of its range, where it beats the first."""
    space = Space(
        [Category(2), *[Real()] * 5], {1: Condition(0, (0,))} | dict.fromkeys(range(2, 6), Condition(0, (1,)))
    )

    def objective(point):
        return 0.5 - 0.01 * (point[1] - 0.3) ** 2 if point[0] == 0 else float(0.1 < point[2] < 0.45)

    optimizers = [Optimizer(space, Assumptions(), seed=seed) for seed in range(6)]
    for optimizer in optimizers:
        run(optimizer, objective, 30)
    assert sum(optimizer.claim().estimate > 0.9 for optimizer in optimizers) >= 5


def test_a_warm_start_with_no_repeats_still_goes_mostly_to_new_configs():
    optimizer, rng = Optimizer(Space([Real()] * 7), Assumptions(noise=1e-4), seed=0), np.random.default_rng(0)
    for point in optimizer.evidence.space.sample(rng, 150):
        optimizer.tell(optimizer.certifier.start(point), bowl(point))
    run(optimizer, bowl, 20, noise=1e-4)
    assert optimizer.evidence.rows >= 164
