import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.harness.store import Job, Store, run_jobs
from benchmarks.peers.samplers import PEERS, Trace
from benchmarks.peers.stoppers import plateau
from benchmarks.tasks.catalogue import get_task
from benchmarks.tasks.functions import FUNCTIONS

# True values: 2 and 4 at size 2, 8 and 12 at size 10. The median is 6.
ROWS = ["10,relu,7,9", "10,tanh,12,12", "2,relu,1,3", "2,tanh,4,4"]


def write_table(folder, mode="min", rows=ROWS):
    kinds = {"size": {"kind": "ordinal"}, "unit": {"kind": "categorical"}}
    index = [{"file": "toy.csv", "mode": mode, "hyperparameters": kinds}]
    (folder / "index.json").write_text(json.dumps(index))
    (folder / "toy.csv").write_text("\n".join(["size,unit,y0,y1", *rows]))
    return folder


@pytest.mark.parametrize("name", FUNCTIONS)
def test_optimum_is_one_and_off_centre(name):
    function = FUNCTIONS[name]
    assert function(function.optimum) == pytest.approx(1, abs=1e-6)
    assert np.abs(np.subtract(function.optimum, 0.5)).mean() > 0.15


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_fill_the_unit_interval(name):
    function = FUNCTIONS[name]
    points = np.random.default_rng(0).random((20_000, function.dimension))
    points = np.vstack([points, points[:2000].round()])
    values = function(points)
    box = [(0, 1)] * function.dimension
    lowest = minimize(function, points[values.argmin()], bounds=box).fun
    highest = -minimize(lambda x: -function(x), points[values.argmax()], bounds=box).fun
    assert -1e-6 <= lowest < 0.05
    assert highest <= 1 + 1e-6


def test_cone_has_slope_one():
    assert FUNCTIONS["cone"]([0.61, 0.27]) == pytest.approx(0.5)


def test_noise_enters_results_but_not_regret():
    task, rng, config = get_task("cone@0.1"), np.random.default_rng(0), {"x0": 0.31, "x1": 0.47}
    results = [task.evaluate(config, rng) for _ in range(2000)]
    assert (np.mean(results), np.std(results)) == pytest.approx((0.8, 0.1), abs=0.01)
    assert task.regret(config) == pytest.approx(0.2)


@pytest.mark.parametrize("name", ["bran", "branin@", "branin@loud", "branin@-1"])
def test_a_bad_name_is_named_in_the_error(name):
    with pytest.raises(ValueError, match=repr(name)):
        get_task(name)


@pytest.mark.parametrize(("mode", "scale", "regret"), [("min", 4, 1.5), ("max", 6, 4 / 6)])
def test_table_regret_is_in_units_of_best_minus_median(tmp_path, mode, scale, regret):
    task = get_task("toy", write_table(tmp_path, mode))
    assert (task.mode, task.scale) == (mode, scale)
    assert task.regret({"size": 1, "unit": "relu"}) == pytest.approx(regret)


def test_table_ranks_levels_by_number_and_draws_repeats(tmp_path):
    task, rng = get_task("toy", write_table(tmp_path)), np.random.default_rng(0)
    assert (task.space["size"].lower, task.space["size"].upper) == (0, 2)
    assert task.space["unit"].categories == ["relu", "tanh"]
    assert {task.evaluate({"size": 0, "unit": "relu"}, rng) for _ in range(30)} == {1, 3}


def test_table_refuses_a_config_outside_its_grid(tmp_path):
    with pytest.raises(ValueError, match=r"config\['size'\] is -1"):
        get_task("toy", write_table(tmp_path)).regret({"size": -1, "unit": "relu"})


@pytest.mark.parametrize("rows", [ROWS[:-1], [*ROWS, ROWS[0]], []])
def test_table_must_list_every_config_once(tmp_path, rows):
    with pytest.raises(ValueError, match="not a full grid"):
        get_task("toy", write_table(tmp_path, rows=rows))


def test_benchmarks_import_without_optuna_or_torch():
    code = (
        "import sys, benchmarks.real.peer_runs; sys.exit('optuna' in sys.modules or 'torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])


@pytest.mark.parametrize(("peer", "package"), [("sobol", "scipy"), ("tpe", "optuna"), ("cmaes", "cma")])
def test_peer_spends_its_budget_and_repeats_from_a_seed(tmp_path, peer, package):
    pytest.importorskip(package)
    task = get_task("toy", write_table(tmp_path))
    trace = PEERS[peer](task, 53, 0)
    assert len(trace.results) == 53
    assert task.regret(trace.best_observed(task.mode)) == 0
    assert trace == PEERS[peer](task, 53, 0)


def test_plateau_epsilon_is_in_units_of_scale(tmp_path):
    task = get_task("toy", write_table(tmp_path))
    trace = Trace(results=[1.0, 3.0] * 6)
    assert plateau(task, trace, [0.3, 0.2], seed=0) == {0.3: 10, 0.2: None}


def test_runner_skips_stored_jobs_and_outlives_a_failure(tmp_path):
    store = Store(tmp_path)
    store.save("a@0.1/old", {"value": 0})
    jobs = [
        Job("a@0.1/old", partial(dict, value=1)),
        Job("a@0.1/broken", partial(int, "not a number")),
        Job("a@0.1/new", partial(dict, value=2)),
    ]
    assert run_jobs(jobs, store) == ["a@0.1/broken"]
    assert [record["value"] for record in store.records("a@0.1")] == [2, 0]
    assert store.load("a@0.1/new")["cpu_seconds"] >= 0
