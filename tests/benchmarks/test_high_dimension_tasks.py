"""The tasks and the peer that trust regions are measured against."""

import numpy as np
import pytest

from benchmarks.peers.turbo import turbo
from benchmarks.tasks import rover
from benchmarks.tasks.catalogue import get_task
from benchmarks.tasks.coco import coco_task


def cube(waypoints):
    return ((np.asarray(waypoints) + 0.1) / 1.2).ravel()


def test_a_rover_that_stays_put_pays_for_missing_both_ends():
    assert rover.reward(cube(np.full((30, 2), 0.5))) == pytest.approx(5 - 10 * 1.8, abs=0.05)


def test_a_rover_pays_for_each_unit_of_path_off_the_field():
    below = np.column_stack([np.linspace(0.05, 0.95, 30), np.full(30, -0.05)])
    assert rover.reward(cube(below)) == pytest.approx(5 - 20.05 * 0.9 - 10 * (0.1 + 1.0), abs=0.05)


def test_coco_regret_and_noise_are_in_units_of_best_minus_median():
    pytest.importorskip("cocoex")
    task, rng = coco_task(1, 20), np.random.default_rng(1)
    configs = [dict(zip(task.space, point, strict=True)) for point in rng.random((300, 20))]
    assert np.median([task.regret(each) for each in configs]) == pytest.approx(1, abs=0.06)
    assert np.std([task.evaluate(configs[0], rng) for _ in range(300)]) / task.scale == pytest.approx(
        0.03, 0.15
    )


def test_turbo_climbs_a_cone_in_exactly_its_trials():
    pytest.importorskip("botorch")
    task = get_task("cone")
    trace = turbo(task, 27, seed=0, batch=4)
    assert len(trace.results) == 27
    assert task.regret(trace.means["27"]) < 0.05 < task.regret(trace.best_observed("max", 10))
