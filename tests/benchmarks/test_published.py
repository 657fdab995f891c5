"""Our runs alone, compared with the peers' published means."""

import pytest

from benchmarks.comparison.our_runs import our_jobs
from benchmarks.comparison.peer_runs import peer_jobs, stopping_tasks
from benchmarks.comparison.tables import Comparison
from benchmarks.harness.store import Store
from benchmarks.high_dimensions.runs import PARTS, jobs, key
from benchmarks.high_dimensions.tables import Tables
from benchmarks.peers.published import Stops

BRANIN = "branin@0.1"


def save_ours(store, method, regrets, trial):
    for seed, regret in enumerate(regrets):
        stops = [{"epsilon": 0.1, "trial": trial, "regret": regret}]
        store.save(
            f"search/{method}/{BRANIN}/{seed}", {"seed": seed, "regrets": {"200": regret}, "stops": stops}
        )


def test_only_the_chosen_methods_tasks_and_seeds_are_run():
    choice = (["cgp-8", "tpe"], [BRANIN], range(5, 6), None)
    keys = [job.key for job in (*our_jobs(*choice), *peer_jobs(*choice))]
    assert keys == [f"search/cgp-8/{BRANIN}/5", f"search/tpe/{BRANIN}/5"]
    keys = [job.key for job in jobs(PARTS["gaps"], {"f1-20": range(2), "rover60": range(1)})]
    assert keys == [key("ours", "f1-20", 0), key("ours", "rover60", 0), key("ours", "f1-20", 1)]


def test_the_targets_are_judged_against_published_means(tmp_path):
    store = Store(tmp_path)
    save_ours(store, "cgp", [0.01, 0.011], trial=None)
    save_ours(store, "cgp-8", [0.01, 0.2], trial=50)
    comparison = Comparison(store, None, range(2), stopping_tasks(None))
    assert "| 0.0210 ± 0.0056 (20)† |" in comparison.functions()
    targets = comparison.targets()
    assert "(1 functions) | 0.50 | at most 0.65: met" in targets
    assert "(1 functions) | 10.00 | at most 1.20: MISSED" in targets
    assert "8 workers (2 runs) | 50.0% | at most 5.0%: MISSED" in targets
    assert "mean trials at 0.1 | 300 | at most 160: MISSED" in targets
    assert "at least 10.0: not run" in targets


def test_a_peers_own_runs_replace_its_published_mean(tmp_path):
    store, tables = Store(tmp_path), Tables(Store(tmp_path), {"f1-20": range(1)})
    store.save(key("ours", "f1-20", 0), {"estimated": 0.0149})
    assert "| 0.0395 (3)† | 0.0298 (3)† | 0.50 |" in tables.search()
    store.save(key("turbo", "f1-20", 0), {"estimated": 0.02, "observed": 0.01})
    assert "| 0.0395 (3)† | 0.0100 (1) | 1.49 |" in tables.search()


def test_stops_are_pooled_by_their_runs():
    pooled = Stops.pooled([Stops(1, 1, 10, runs=1), Stops(), Stops(0, 0.5, 50, runs=3)])
    assert (pooled.wrong, pooled.stopped, pooled.trials, pooled.runs) == pytest.approx((0.25, 0.625, 40, 4))
