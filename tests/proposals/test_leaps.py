"""Leaps, the trials that a trust region spends where its model explains little."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from searchers.evidence.assumptions import Assumptions
from searchers.evidence.trials import Evidence
from searchers.model.surrogate import Surrogate
from searchers.proposals.trust_region import regions as trust_region
from searchers.proposals.trust_region.leap import leaps
from searchers.space import Real, Space
from tests.proposals.test_trust_regions import MIXED, bowl, regions, run

WIDE = Space([*MIXED.axes] * 2)


def rugged(point):
    return float(np.cos(29 * point + 23 * np.roll(point, 1)).sum())


@pytest.fixture
def leap_times(monkeypatch):
    """The numbers of results at which leaps were drawn."""
    times = []

    def watched(model, rng):
        times.append(int(model.data.count.sum()))
        return leaps(model, rng)

    monkeypatch.setattr(trust_region, "leaps", watched)
    return times


def model_of(space, points, values):
    evidence = Evidence(space, Assumptions())
    for point, value in zip(points, values, strict=True):
        evidence.finish(evidence.start(point), "ok", value)
    return Surrogate(evidence).model()


def test_a_rugged_objective_gets_leaps_and_a_smooth_one_does_not(leap_times):
    run(regions(20), bowl, 100, noise=0.01)
    assert not [time for time in leap_times if time > 40]
    leap_times.clear()
    run(regions(20), rugged, 130, noise=1.0)
    assert len([time for time in leap_times if time > 40]) > 15


def test_no_trial_leaps_out_of_a_box_whose_gap_is_wanted(leap_times):
    optimizer = regions(20)
    optimizer.aim = "local"
    run(optimizer, rugged, 60, noise=1.0)
    assert optimizer.rule.regions[0].unexplained > 0.3
    assert not leap_times


def test_leaps_follow_a_high_result_until_its_repeats_show_that_it_was_luck():
    space, rng = Space([Real()] * 40), np.random.default_rng(0)
    points, values = list(space.sample(rng, 30)), [*0.1 * rng.standard_normal(28), 1.0, 2.0]

    def start():
        return np.median(leaps(model_of(space, points, values), rng), axis=0)

    assert np.array_equal(start(), points[29])
    points += [points[29]] * 4
    values += [0.0] * 4
    assert np.array_equal(start(), points[28])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=20))
def test_every_leap_can_be_run_whatever_the_results(values):
    rng = np.random.default_rng(0)
    points = leaps(model_of(WIDE, WIDE.sample(rng, len(values)), values), rng)
    assert len(np.unique(points, axis=0)) > 10
    assert np.array_equal(points, WIDE.snap(points))


def test_leaps_keep_out_of_the_part_that_fails(leap_times):
    optimizer, late = regions(12), []
    for number in range(200):
        leap_times.clear()
        point = run(optimizer, lambda point: None if point[1] > 0.6 else rugged(point), 1, noise=1.0)[0]
        late += [point] if leap_times and number > 100 else []
    assert len(late) > 15
    assert np.mean(np.array(late)[:, 1] > 0.6) < 0.05


def test_a_saved_search_leaps_on_exactly(leap_times):
    whole, restored = regions(WIDE, seed=0), regions(WIDE, seed=1)
    run(whole, rugged, 45, noise=1.0, batch=3)
    restored.certifier.replay(whole.evidence.points, whole.evidence.trials)
    restored.rule.load(json.loads(json.dumps(whole.rule.state(), allow_nan=False)))
    restored.rng.bit_generator.state = whole.rng.bit_generator.state
    leap_times.clear()
    assert np.array_equal(run(whole, rugged, 15, noise=1.0), run(restored, rugged, 15, noise=1.0))
    assert leap_times
