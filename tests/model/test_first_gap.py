"""When the model has a gap, and what a certificate says while it has none."""

import math

import numpy as np
import pytest
from ray import tune

from cgp_ray import CertificateStopper, CGPSearcher
from searchers.model.branches import Neglected, most_neglected
from searchers.space import Category, Condition, Real, Space
from tests.model.test_model_basis import SQUARE, hill, noisy, search

BRANCHES = [{"kind": i, **{f"p{i}_{j}": tune.uniform(0, 1) for j in range(5)}} for i in range(8)]


@pytest.mark.parametrize("space", [SQUARE, SQUARE | {"model": tune.choice(BRANCHES)}], ids=["flat", "wide"])
def test_the_gap_is_finite_from_thirty_results_on_and_counts_down_to_them(space):
    searcher, rng = CGPSearcher(space, "score", "max", seed=0), np.random.default_rng(0)
    for n in range(1, 41):
        searcher.on_trial_complete(str(n), {"score": noisy(searcher.suggest(str(n)), rng)})
        if n == 18:
            certificate = searcher.certificate()
            assert "the model needs about 12 more results." in str(certificate)
            assert "12 more results" in certificate.forecast(0.1).message
        if n >= 29:
            certificate = searcher.certificate()
            assert math.isinf(certificate.gap) == ("no gap yet" in str(certificate)) == (n < 30)


def test_a_flat_floor_is_named_as_the_reason_for_no_gap():
    searcher = CGPSearcher(SQUARE, "score", "max")
    for i, x in enumerate(np.linspace(0, 1, 40).tolist()):
        searcher.add_evaluated_point({"x": x, "y": 0.5}, max(i - 36, 0))
    assert searcher.certificate().gap == math.inf
    assert "needs 5 more configs above it" in str(searcher.certificate())


def test_the_stopper_fires_at_the_first_gap_within_its_target():
    stopped, tried = search(lambda c, rng: hill(c), 0.05)
    searcher = CGPSearcher(SQUARE, "score", "max", seed=0)
    CertificateStopper(searcher, 0.05)
    gaps = []
    for n in map(str, range(len(tried))):
        searcher.on_trial_complete(n, {"score": hill(searcher.suggest(n))})
        gaps.append(searcher.certificate().gap)
    assert min(gaps[:-1]) > 0.05 >= gaps[-1] == stopped.gap


def test_a_branch_that_was_hardly_tried_holds_the_gap_open():
    def gap(others):
        space = {
            "m": tune.choice([{"kind": "a", "x": tune.uniform(0, 1)}, {"kind": "b", "z": tune.uniform(0, 1)}])
        }
        searcher = CGPSearcher(space, "score", "max", noise=0)
        for z in np.linspace(0.1, 0.9, others).tolist():
            searcher.add_evaluated_point({"m": {"kind": "b", "z": z}}, 0.0)
        for x in np.random.default_rng(0).random(60).tolist():
            searcher.add_evaluated_point({"m": {"kind": "a", "x": x}}, 1 - (x - 0.5) ** 2)
        return searcher.certificate().gap

    assert math.inf > gap(1) > 3 * gap(4)


def test_a_branch_needs_no_more_configs_than_it_has():
    space = Space([Category(3), Real(), Real()], {1: Condition(0, (0,)), 2: Condition(0, (1,))})
    leader, other, bare = space.snap(np.array([[0, 0.2, 0], [1, 0, 0.3], [2, 0, 0]]))
    assert most_neglected(space, leader, np.array([leader, other])) == Neglected(0, 2, 1.0)
    assert most_neglected(space, leader, np.array([leader, other, bare])) == Neglected(0, 1, 0.75)
