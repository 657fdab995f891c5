"""A result supports only the bound that is valid for the way it came."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ray import tune

from benchmarks.proofs.ways_in import WAYS, way_in_run
from cgp_ray import CGPSearcher
from tests.support.driving import make

PAIR = {"arm": tune.choice(["a", "b"])}
ONLY_A = {"points_to_evaluate": [{"arm": "a"}] * 200}
UNBOUNDED = (-math.inf, math.inf)


def interval(searcher):
    return searcher.certificate("proven").interval


def notes(searcher):
    return " ".join(searcher.certificate("proven").notes)


@pytest.mark.parametrize("way", WAYS[1:])
def test_a_way_in_that_fools_the_control_gives_a_true_proof(way):
    assert any(way_in_run(way, seed, control=True)["wrong"] for seed in range(4))
    run = way_in_run(way, 0)
    assert run["proven"] and not run["wrong"]


@given(
    rows=st.lists(
        st.tuples(st.sampled_from("ab"), st.sampled_from([0.0, 0.5, 1.0])), min_size=1, max_size=60
    ),
    declared=st.sampled_from([{"noise": 0.5}, {"metric_range": (0, 1)}]),
    order=st.randoms(use_true_random=False),
)
def test_the_order_of_a_table_does_not_move_its_proof(rows, declared, order):
    gaps = []
    for table in (sorted(rows, key=lambda row: -row[1]), order.sample(rows, len(rows))):
        searcher = make(PAIR, **declared)
        for arm, value in table:
            searcher.add_evaluated_point({"arm": arm}, value)
        gaps.append(searcher.certificate("proven").gap)
    assert gaps[0] == pytest.approx(gaps[1], rel=1e-3)


@pytest.mark.parametrize("lost", [{"value": 0.0, "pruned": True}, {"value": None}, {"value": math.nan}])
def test_a_config_with_a_lost_trial_in_a_table_gets_no_bound_from_its_survivors(lost):
    searcher = make(PAIR, noise=0.1)
    for _ in range(9):
        searcher.add_evaluated_point({"arm": "a"}, 1.0)
    assert interval(searcher)[0] > 0.8
    searcher.add_evaluated_point({"arm": "a"}, **lost)
    assert interval(searcher) == UNBOUNDED


@pytest.mark.parametrize(("noise", "bounds"), [(0.1, UNBOUNDED), (0, (1.0, 1.0))])
def test_a_trial_running_at_a_save_is_kept_but_proves_something_only_if_exact(noise, bounds, tmp_path):
    searcher = make(PAIR, noise=noise)
    searcher.suggest("t")
    searcher.save(tmp_path / "state")
    later = CGPSearcher()
    later.restore(tmp_path / "state")
    later.on_trial_complete("t", {"score": 1.0})
    assert (later.certificate().n_results, interval(later)) == (1, bounds)
    assert ("interrupted or run again" in notes(later)) == (noise > 0)


def test_a_trial_whose_reports_begin_again_is_a_rerun():
    searcher = make(PAIR, noise=0.1)
    searcher.suggest("t")
    for length, seconds in [(1, 0.5), (2, 0.6), (1, 0.7)]:
        searcher.on_trial_result(
            "t", {"score": 0.2, "training_iteration": length, "time_this_iter_s": seconds}
        )
    searcher.on_trial_complete("t", {"score": 1.0, "training_iteration": 3})
    assert (searcher.certificate().n_results, interval(searcher)) == (1, UNBOUNDED)


@pytest.mark.parametrize("end", [{"error": True}, {"result": {}}, {"result": {"score": math.inf}}])
def test_a_trial_without_a_value_parts_the_results_around_it(end):
    parted, pair = make(PAIR, noise=0.1, **ONLY_A), make(PAIR, noise=0.1, **ONLY_A)
    for searcher, trials in [(parted, "01234"), (pair, "01")]:
        for trial in trials:
            searcher.suggest(trial)
            searcher.on_trial_complete(trial, **(end if trial == "2" else {"result": {"score": 1.0}}))
    assert interval(parted) == interval(pair)
    assert "no usable value in 1 of its 5 trials" in notes(parted)


def test_within_a_range_a_config_that_blows_up_is_bounded_by_its_mean_and_not_its_good_runs():
    searcher = make(PAIR, mode="min", metric_range=(0, 1), **ONLY_A)
    for trial in range(200):
        searcher.suggest(str(trial))
        searcher.on_trial_complete(str(trial), {"score": math.inf if trial % 10 == 1 else 0.1})
    assert interval(searcher)[1] >= 0.9 * 0.1 + 0.1 * 1


def test_rounding_does_not_refute_a_range():
    searcher = make(PAIR, metric_range=(0, 0.3))
    searcher.add_evaluated_point({"arm": "a"}, np.float16(0.3))
    assert not searcher.certificate("proven").refuted


@pytest.mark.parametrize("kind", ["float16", "float32", "bfloat16", "item"])
def test_rounding_neither_refutes_an_exact_slope_nor_prunes_the_optimum(kind):
    torch = pytest.importorskip("torch")

    def rounded(value):
        if kind == "item":
            return torch.tensor(value).item()
        return torch.tensor(value, dtype=torch.bfloat16) if kind == "bfloat16" else np.dtype(kind).type(value)

    searcher = make({"x": tune.uniform(0, 1)}, lipschitz=0.7, noise=0)
    for trial in map(str, range(12)):
        if isinstance(config := searcher.suggest(trial), dict):
            searcher.on_trial_complete(trial, {"score": rounded(0.1 + 0.7 * config["x"])})
    certificate = searcher.certificate("proven")
    assert not certificate.refuted and certificate.contains({"x": 1.0})
    assert 0.7 * (1 - certificate.best_config["x"]) <= certificate.gap < 0.05
