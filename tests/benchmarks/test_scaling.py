"""The simulated cluster behind docs/measurements.md measures what it says."""

from dataclasses import replace

from benchmarks.scaling.workers import CASES, simulate

CONE = CASES[0]


def test_more_workers_stop_sooner_and_spend_more_trials():
    one, many = simulate(CONE, 1, seed=0), simulate(CONE, 64, seed=0)
    assert one.stopped and many.stopped and not (one.wrong or many.wrong)
    assert (one.killed, many.killed) == (0, 63)
    assert many.time < one.time / 4 and many.started > one.started


def test_a_stop_on_a_false_declaration_counts_as_wrong():
    run = simulate(replace(CONE, epsilon=0.01, options={"lipschitz": 1e-3, "noise": 0.0}), 1, seed=0)
    assert run.stopped and run.wrong
