"""The benchmark on real objectives: fresh seeds, log ranges, and an honest last column."""

import math
from dataclasses import replace

import pytest
from ray import tune

from benchmarks import objectives
from benchmarks.harness.markdown import cell
from benchmarks.harness.store import Store
from benchmarks.tasks import examples


@pytest.fixture
def calls(monkeypatch, request):
    """Adds a task, named after the test, that notes each config and seed it is run with."""
    seen = []

    def objective(config, seed):
        seen.append((config["rate"], seed))
        return -abs(math.log10(config["rate"]) + 3) + seed % 7 / 100

    space = {"rate": tune.loguniform(1e-6, 1), "other": tune.uniform(0, 1)}
    task = replace(examples.EXAMPLES["svm"], load=lambda: (space, objective), retests=4)
    monkeypatch.setitem(examples.EXAMPLES, request.node.name, task)
    return seen


@pytest.mark.parametrize("method", objectives.METHODS)
def test_a_method_spends_its_budget_and_is_retested_on_unseen_seeds(calls, request, method):
    record = objectives.objective_run(method, request.node.name, trials=16, seed=3)
    searched, retested = calls[:16], calls[16:]
    assert len(record["results"]) == 16
    assert len(retested) == 4 * len(record["configs"])
    assert len({seed for _, seed in retested}) == 4
    assert not {seed for _, seed in searched} & {seed for _, seed in retested}


def test_a_log_range_is_searched_on_its_log_scale(calls, request):
    objectives.objective_run("sobol", request.node.name, trials=16, seed=0)
    assert sum(rate < 1e-3 for rate, _ in calls[:16]) == 8


def test_the_table_names_the_peers_that_win_by_more_than_our_standard_error(tmp_path):
    store = Store(tmp_path)
    means = {"cgp": (90, 110), "sobol": (0, 0), "tpe": (109, 109), "cmaes": (111, 111)}
    for method, values in means.items():
        for seed, value in enumerate(values):
            retests = {"certificate": [value], "best_trial": [value - 1, value + 1], "mean": [50]}
            store.save(f"objectives/{method}/lander/200/{seed}", {"retests": retests})
    lander, ant = objectives.objectives_table(store, {"lander": 200, "ant": 300}).splitlines()[2:]
    assert "| 100 ± 10 (2) |" in lander
    assert lander.endswith("| CMA-ES, best trial |")
    assert ant.count("not run") == 2 and "| 3.7 ± 0.3 (20)†" in ant


def test_a_single_run_is_shown_without_an_error_bar():
    assert cell([0.029], scale=100) == "2.9 (1)"
