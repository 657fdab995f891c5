"""The default plan: when it spends trials on a proof, and when on trust regions."""

import json
import math

import numpy as np
import pytest

from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.proposals.cgp.reach import trials_to_cover
from searchers.slope import Slope
from searchers.space import Category, Condition, Real, Space
from tests.proposals.test_trust_regions import bowl, regions, run


def auto(space, assumptions=None, seed=0):
    space = Space([Real()] * space) if isinstance(space, int) else space
    return Optimizer(space, assumptions or Assumptions(), seed=seed)


def cone(point):
    return 1 - float(np.linalg.norm(point - 0.3))


def copy_of(optimizer, restored):
    restored.certifier.replay(optimizer.evidence.points, optimizer.evidence.trials)
    restored.load(json.loads(json.dumps(optimizer.state(), allow_nan=False)))
    restored.rng.bit_generator.state = optimizer.rng.bit_generator.state
    return restored


def test_a_proof_out_of_reach_costs_neither_the_search_nor_the_recommendation():
    optimizer = auto(6, Assumptions(Slope(4.0), noise=0.05))
    points = run(optimizer, cone, 60, noise=0.05)
    assert np.median([cone(point) for point in points[30:]]) > 0.6  # a random point has 0.15
    claim = optimizer.claim("proven")
    assert claim.row == optimizer.claim("model").row
    assert claim.interval[0] <= cone(optimizer.evidence.points[claim.row]) <= claim.interval[1]
    assert 1 - claim.interval[0] <= claim.gap < math.inf


def test_a_proof_within_reach_gets_the_trials_and_chooses_the_config():
    optimizer = auto(2, Assumptions(Slope(1.0), noise=0.03))
    run(optimizer, cone, 80, noise=0.03)
    claim = optimizer.claim("proven")
    assert claim.gap < 0.1
    assert claim.row == optimizer.certifier.bounds("proven").leader


def test_a_cheap_proof_takes_over_before_the_search_has_spent_its_first_rows():
    optimizer = auto(2, Assumptions(Slope(1.0), noise=0.1))
    run(optimizer, cone, 8, noise=0.1)
    assert 12 * 8 < trials_to_cover(optimizer.evidence, Slope(1.0)) < 1000
    assert optimizer.state()["proving"]


def test_once_every_config_is_tried_a_proof_gets_every_trial():
    optimizer = auto(Space([Category(12)]), Assumptions(noise=0.03))
    optimizer.aim = "proven"
    run(optimizer, lambda point: 0.9 - 0.03 * point[0], 30, noise=0.03)
    assert optimizer.evidence.rows == 12
    search = optimizer.state()["hybrid"]
    run(optimizer, lambda point: 0.9 - 0.03 * point[0], 60, noise=0.03)
    assert optimizer.state()["hybrid"] == search
    assert optimizer.meets(0.02, "proven")


def test_a_near_ceiling_gives_a_proof_where_the_slope_cannot():
    optimizer = auto(6, Assumptions(Slope(50.0), noise=0.03, value_range=(-5.0, 1.0)))
    run(optimizer, lambda point: 0.9 - (point[0] - 0.3) ** 2, 50, noise=0.03)
    assert optimizer.meets(0.16, "proven")


def test_the_price_of_a_proof_grows_with_the_slope_and_adds_up_over_branches():
    def price(space, slope):
        optimizer = auto(space, Assumptions(Slope(slope), noise=0))
        for point in space.sample(np.random.default_rng(0), 40):
            optimizer.tell(optimizer.certifier.start(point), 0.0)
        optimizer.tell(optimizer.certifier.start(space.low), 1.0)
        return trials_to_cover(optimizer.evidence, Slope(slope))

    flat = Space([Category(2), Real(), Real()])
    nested = Space(flat.axes, {1: Condition(0, (0,)), 2: Condition(0, (1,))})
    assert price(flat, 40.0) == pytest.approx(4 * price(flat, 20.0))
    assert price(nested, 40.0) == pytest.approx(2 * price(nested, 20.0))
    assert price(Space([Category(5), Category(20)]), 1e6) == pytest.approx(100)


@pytest.mark.parametrize("before", [3, 30])
def test_a_saved_proof_goes_on_exactly(before):
    declared = Assumptions(Slope(3.0), noise=0.03)
    whole = auto(2, declared)
    run(whole, cone, before, noise=0.03)
    restored = copy_of(whole, auto(2, declared, seed=1))
    assert np.array_equal(run(whole, cone, 20, noise=0.03), run(restored, cone, 20, noise=0.03))


def test_regions_saved_under_their_own_name_go_on_toward_a_local_gap():
    named = regions(16)
    run(named, bowl, 30, noise=0.01)
    restored = copy_of(named, auto(16))
    named.aim = restored.aim = "local"
    assert restored.has_regions
    assert np.array_equal(run(named, bowl, 15, noise=0.01), run(restored, bowl, 15, noise=0.01))
    assert np.array_equal(named.claim("local").region, restored.claim("local").region)


def trials_in_regions(optimizer):
    return sum(len(region.trials) for region in optimizer.rule.regions.regions)


def test_the_parameters_that_matter_decide_how_local_the_search_is():
    few, many = auto(20), auto(20)
    run(few, lambda point: bowl(point[:3]), 90, noise=0.02)
    run(many, lambda point: -float(((point - 0.2) ** 2).sum()), 90, noise=0.02)
    assert trials_in_regions(few) == 0
    assert trials_in_regions(many) > 15

    restored = copy_of(many, auto(20, seed=1))
    assert np.array_equal(run(many, bowl, 15, noise=0.02), run(restored, bowl, 15, noise=0.02))
