"""Tune and ``run_tasks`` on three real Ray nodes on loopback: a head with no CPU, and two workers."""

import json
import math
import os
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import ray
from ray import tune
from ray.cluster_utils import Cluster

from cgp_ray import CertificateStopper, CGPSearcher, run_tasks
from tests.support.fault_tools import (
    PATIENCE_S,
    cluster_is_idle,
    driver,
    is_alive,
    lines,
    logged,
    recorded,
    wait_for,
)

SPACE = {"x": tune.uniform(0, 1)}
both_ways = pytest.mark.parametrize("way", ["tune", "tasks"])


def add_worker(cluster):
    return cluster.add_node(num_cpus=1, node_ip_address="127.0.0.1").node_id


@pytest.fixture(scope="module")
def cluster():
    # A folder of its own keeps its address from other Rays; sockets need it to have a short path.
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder:
        head = {"num_cpus": 0, "include_dashboard": False, "node_ip_address": "127.0.0.1", "temp_dir": folder}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        try:
            add_worker(cluster)
            add_worker(cluster)
            ray.init(address=cluster.address, _node_ip_address="127.0.0.1")
            yield cluster
        finally:
            ray.shutdown()
            cluster.shutdown()


def search(way, objective, folder, num_samples, *, epsilon=None, retries=0, resume=False, **options):
    searcher = CGPSearcher(lipschitz=1, noise=1e-3, seed=0, seed_key="seed", **options)
    shared = {"metric": "score", "mode": "max", "num_samples": num_samples, "time_budget_s": PATIENCE_S}
    shared["storage_path"] = str(Path(folder, "store"))
    if way == "tasks":
        return run_tasks(objective, searcher, space=SPACE, epsilon=epsilon, **shared)
    tune.run(
        objective,
        name="run",
        config=SPACE,
        search_alg=searcher,
        stop=epsilon and CertificateStopper(searcher, epsilon),
        max_concurrent_trials=2,
        max_failures=retries,
        raise_on_failed_trial=False,
        reuse_actors=True,
        resume=resume,
        verbose=0,
        **shared,
    )
    return searcher.certificate()


def held_after(folder, n_ended):
    """Once ``n_ended`` calls have ended, each new one waits for the file "go"."""
    folder = Path(folder)

    def hold(config, call):
        if (folder / "ended").exists() and (folder / "ended").read_text().count("\n") >= n_ended:
            if not (folder / "go").exists():
                with open(folder / "held", "a") as file:
                    file.write(json.dumps(call) + "\n")
            while not (folder / "go").exists():
                time.sleep(0.05)

    return logged(folder, hold)


def held(folder, count):
    return wait_for(lambda: len(calls := lines(folder / "held")) >= count and calls)


@both_ways
def test_trials_run_on_several_nodes_and_a_killed_node_loses_and_doubles_nothing(way, cluster, tmp_path):
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(search, way, held_after(tmp_path, 6), tmp_path, 20, retries=1)
        try:
            lost, other = held(tmp_path, 2)
            (node,) = (each for each in cluster.worker_nodes if each.node_id == lost["node"])
            cluster.remove_node(node, allow_graceful=False)
            new_node = add_worker(cluster)
            wait_for(lambda: not is_alive(lost["pid"]))
            later = held(tmp_path, 3)[2]
        finally:
            (tmp_path / "go").touch()
    certificate = run.result()

    assert lost["node"] != other["node"]  # both were waiting at once
    assert later["node"] == new_node
    ended = lines(tmp_path / "ended")
    assert (certificate.n_trials, certificate.n_results, certificate.unused) == (20, 20, {})
    assert sorted(recorded(certificate, tmp_path)) == sorted(call["value"] for call in ended)
    (rerun,) = (call for call in ended if call["seed"] == lost["seed"])
    assert rerun["x"] == lost["x"] and rerun["node"] != lost["node"]


def first_driver(way, folder):
    search(way, held_after(folder, 8), folder, 20)


def tune_has_saved_all_that_began(folder):
    """Tune loses what came after its last snapshot, and uploads the two halves of one separately."""
    run, began = folder / "store" / "run", lines(folder / "began")
    try:
        searcher = CGPSearcher()
        searcher.restore_from_dir(str(run))
        table = json.loads(max(run.glob("experiment_state-*.json")).read_text())["trial_data"]
    except (ValueError, RuntimeError, OSError):
        return False
    states = [json.loads(trial)["status"] for trial, _ in table]
    return len(table) == len(began) and (
        states.count("TERMINATED") == searcher.certificate().n_results == len(began) - 2
    )


@both_ways
def test_a_killed_driver_is_resumed_with_every_result_once(way, cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("TUNE_GLOBAL_CHECKPOINT_S", "0.5")
    with driver(__name__, "first_driver", way, str(tmp_path)) as process:
        running = held(tmp_path, 2)
        before = [call["value"] for call in lines(tmp_path / "ended")]
        if way == "tune":
            wait_for(lambda: tune_has_saved_all_that_began(tmp_path))
        else:
            journal = tmp_path / "store" / "trials.jsonl"
            wait_for(lambda: sum("end" in event for event in lines(journal)) == len(before))
        process.send_signal(signal.SIGKILL)
    wait_for(lambda: not any(is_alive(call["pid"]) for call in running))
    (tmp_path / "go").touch()

    certificate = search(way, held_after(tmp_path, 8), tmp_path, 20, resume=True)

    ended = lines(tmp_path / "ended")
    assert (certificate.n_trials, certificate.n_results, certificate.unused) == (20, 20, {})
    assert sorted(recorded(certificate, tmp_path)) == sorted(call["value"] for call in ended)
    assert len({call["seed"] for call in ended}) == 20
    assert {(call["seed"], call["x"]) for call in running} <= {(call["seed"], call["x"]) for call in ended}


@both_ways
def test_the_stopper_ends_a_run_with_hangs_crashes_and_nans_leaving_nothing_running(way, cluster, tmp_path):
    def spoil(config, call):
        if 0.79 < config["x"] < 0.81:
            time.sleep(3600)
        if 0.96 < config["x"] < 0.98:
            os._exit(1)
        if config["x"] < 0.1:
            return math.nan
        while '"x": 0.8,' not in (tmp_path / "began").read_text():
            time.sleep(0.05)

    spoilt = [{"x": 0.8}, {"x": 0.97}, {"x": 0.05}]
    certificate = search(way, logged(tmp_path, spoil), tmp_path, 500, epsilon=0.03, points_to_evaluate=spoilt)

    assert (certificate.reason, certificate.basis) == ("target", "proven")
    assert abs(certificate.best_config["x"] - 0.3) <= certificate.gap <= 0.03
    assert certificate.n_trials < 200
    assert certificate.unused["failed"] >= 1 and certificate.unused["not_finite"] >= 1
    (hung,) = (call["pid"] for call in lines(tmp_path / "began") if call["x"] == 0.8)
    wait_for(lambda: not is_alive(hung) and cluster_is_idle())


@both_ways
def test_an_objective_that_always_raises_ends_the_run_soon_with_its_error(
    way, cluster, tmp_path, capfd, caplog
):
    def objective(config):
        raise KeyError("no such " + "dataset")

    searcher = CGPSearcher(SPACE, "score", "max", seed=0)
    if way == "tasks":
        with pytest.raises(RuntimeError, match="no such dataset"):
            run_tasks(objective, searcher, num_samples=10_000)
    else:
        with pytest.raises(tune.TuneError):
            tune.run(
                objective, search_alg=searcher, num_samples=10_000, storage_path=str(tmp_path), verbose=0
            )
        assert "no such dataset" in "".join(capfd.readouterr()) + caplog.text
    assert searcher.certificate().reason == "failing"
    assert searcher.certificate().n_trials <= 30
    wait_for(cluster_is_idle)
