"""``run_tasks`` on a real Ray. tests/test_cluster.py has the faults that need several nodes."""

import functools
import math
import os
import random
import shutil
import signal
import sys
import time

import pytest
from ray import tune
from ray.tune.search import ConcurrencyLimiter

from cgp_ray import Certificate, CGPSearcher, run_tasks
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

pytestmark = pytest.mark.usefixtures("local_ray")

SPACE = {"x": tune.uniform(0, 1)}


def new(space=SPACE, metric="score", mode="max", **options):
    return CGPSearcher(space, metric, mode, **{"lipschitz": 1, "noise": 1e-3, "seed": 0, **options})


def noisy_peak():
    def peak(config, shift=0):
        return shift - abs(config["x"] - 0.3) + random.SystemRandom().uniform(-1e-3, 1e-3)

    return peak


def ends(folder):
    return [event for event in lines(folder / "trials.jsonl") if "end" in event]


def test_stops_at_the_target_and_leaves_the_certificate(tmp_path):
    certificate = run_tasks(noisy_peak(), new(), epsilon=0.02, num_samples=-1, storage_path=tmp_path)
    assert (certificate.reason, certificate.basis) == ("target", "proven")
    assert abs(certificate.best_config["x"] - 0.3) <= certificate.gap <= 0.02
    assert Certificate.load(tmp_path / "certificate.json") == certificate


def test_workers_do_not_import_the_package():
    certificate = run_tasks(lambda config: float("cgp_ray" in sys.modules), new(), num_samples=1)
    assert certificate.estimate == 0


@pytest.mark.parametrize("timeout_s", [None, 60])
def test_an_objective_that_workers_cannot_load_shows_why(timeout_s):
    class Objective:
        def __call__(self, config):
            return 0.0

        def __reduce__(self):
            return __import__, ("a_module_that_workers_lack",)

    with pytest.raises(RuntimeError, match="a_module_that_workers_lack"):
        run_tasks(Objective(), new(), num_samples=2, timeout_s=timeout_s)


def test_takes_the_space_metric_and_mode_and_keeps_the_other_results(tmp_path):
    certificate = run_tasks(
        lambda config: {"eval": {"loss": abs(config["net"]["width"] - 3)}, "note": config["name"]},
        CGPSearcher(noise=0),
        space={"net": {"width": tune.randint(0, 6)}, "name": "a"},
        metric="eval/loss",
        mode="min",
        num_samples=100,
        storage_path=tmp_path,
    )
    assert (certificate.reason, certificate.n_trials, certificate.gap) == ("exhausted", 6, 0)
    assert certificate.best_config == {"net": {"width": 3}, "name": "a"}
    assert {"eval": {"loss": 0}, "note": "a"} in [event["result"] for event in ends(tmp_path)]


@pytest.mark.parametrize(("limiter", "most", "expected"), [(None, None, 5), (None, 2, 2), (3, None, 3)])
def test_keeps_as_many_in_flight_as_fit_and_one_more_or_as_many_as_asked(limiter, most, expected, tmp_path):
    searcher = ConcurrencyLimiter(new(), limiter) if limiter else new()
    certificate = run_tasks(
        noisy_peak(), searcher, num_samples=20, max_concurrent=most, storage_path=tmp_path
    )
    steps = [1 if "start" in event else -1 for event in lines(tmp_path / "trials.jsonl")]
    assert max(sum(steps[:n]) for n in range(len(steps))) == expected
    assert (certificate.reason, certificate.n_results) == ("budget", 20)


def test_drain_lets_running_trials_count():
    certificate = run_tasks(noisy_peak(), new(), epsilon=0.02, drain=True, num_samples=1000)
    assert (certificate.reason, certificate.unused) == ("target", {})


def test_a_timeout_does_not_count_time_in_the_queue():
    def slow(config):
        time.sleep(0.25)
        return 0.0

    certificate = run_tasks(slow, new(), num_samples=12, max_concurrent=12, resources={"cpu": 4}, timeout_s=2)
    assert (certificate.n_results, certificate.unused) == (12, {})


def test_the_default_searcher_finds_the_peak_between_hangs_crashes_and_nans(tmp_path):
    def spoil(config, call):
        if 0.6 < config["x"] < 0.7:
            time.sleep(3600)
        if 0.8 < config["x"] < 0.85:
            os._exit(1)
        return config["x"] < 0.15 and math.nan

    searcher = CGPSearcher(SPACE, "score", "max", seed=0, points_to_evaluate=[{"x": 0.65}, {"x": 0.82}])
    certificate = run_tasks(
        logged(tmp_path, spoil), searcher, num_samples=40, timeout_s=2, storage_path=tmp_path
    )
    assert abs(certificate.best_config["x"] - 0.3) < 0.05
    errors = {event["end"]: event["error"] for event in ends(tmp_path) if "error" in event}
    assert "timeout_s=2" in errors["task-0"] and "WorkerCrashedError" in errors["task-1"]
    assert any("returned {'score': nan}" in error for error in errors.values())
    (hung,) = (call["pid"] for call in lines(tmp_path / "began") if call["x"] == 0.65)
    wait_for(lambda: not is_alive(hung))


def test_a_worker_that_dies_once_costs_its_config_nothing(tmp_path):
    def die_once(config, call):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)

    certificate = run_tasks(logged(tmp_path, die_once), new(), num_samples=3, max_concurrent=1)
    assert (certificate.n_results, certificate.unused) == (3, {})
    assert len(lines(tmp_path / "began")) == 4


def test_a_time_budget_ends_the_run_which_showed_progress(capsys, monkeypatch):
    monkeypatch.setattr("cgp_ray.tasks.progress._EVERY_S", 0.0)
    monkeypatch.setattr("cgp_ray.tasks.progress._QUIET_S", 0.0)
    certificate = run_tasks(noisy_peak(), new(), num_samples=-1, time_budget_s=1, max_concurrent=1)
    assert certificate.reason == "time"
    assert "in flight on 4 slots" in capsys.readouterr().err


def test_resources_that_no_node_offers_get_a_warning_and_then_an_error():
    with (
        pytest.warns(UserWarning, match="Waiting up to 0.5 s"),
        pytest.raises(RuntimeError, match="'TPU': 0"),
    ):
        run_tasks(noisy_peak(), new(), num_samples=5, resources={"TPU": 1}, node_wait_s=0.5)


def test_a_run_without_a_result_says_why_and_frees_its_folder(tmp_path):
    searcher = new()
    with pytest.raises(RuntimeError, match=r"returned \{'loss': 1\}.*'score'"):
        run_tasks(lambda config: {"loss": 1}, searcher, num_samples=-1, storage_path=tmp_path)
    certificate = run_tasks(lambda config: {"score": 1}, searcher, num_samples=3, storage_path=tmp_path)
    assert (certificate.n_results, certificate.unused) == (3, {})
    assert lines(tmp_path / "failed-trials.jsonl")


def at_full_speed(folder, num_samples=-1):
    searcher = new(seed_key="seed", noise=0.1)
    return run_tasks(logged(folder), searcher, num_samples=num_samples, storage_path=folder, verbose=False)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_driver_ended_at_full_speed_loses_no_recorded_result(how, tmp_path):
    with driver(__name__, "at_full_speed", str(tmp_path)) as process:
        wait_for(lambda: len(ends(tmp_path)) >= 200)
        with pytest.raises(RuntimeError, match="Another run is using"):
            at_full_speed(tmp_path)
        process.send_signal(how)
        assert process.wait(PATIENCE_S) != 0
    before, events = ends(tmp_path), lines(tmp_path / "trials.jsonl")
    if how == signal.SIGINT:
        assert Certificate.load(tmp_path / "certificate.json").n_results == len(before)
    assert len(lines(tmp_path / "ended")) - len(before) <= 5  # only what was in flight went unrecorded
    wait_for(cluster_is_idle)

    total = len(events) - len(before) + 20
    certificate = at_full_speed(tmp_path, total)

    assert (certificate.n_results, certificate.unused) == (total, {})
    values = recorded(certificate, tmp_path)
    assert all(values[int(event["end"].removeprefix("task-"))] == event["value"] for event in before)
    seeds = {call["value"]: call["seed"] for call in lines(tmp_path / "ended")}
    starts = [event for event in lines(tmp_path / "trials.jsonl") if "start" in event]
    assert [seeds[value] for value in values] == [event["config"]["seed"] for event in starts]


def test_resumes_from_a_journal_cut_at_any_byte(tmp_path):
    """The snapshot is the one from before the first trial, as after an early kill."""
    folder, early, queue = tmp_path / "whole", tmp_path / "early", [{"x": 0.125}, {"x": 0.875}]
    peak = noisy_peak()

    def objective(config):
        if config["x"] == 0.125 and not early.exists():
            shutil.copytree(folder, early)
        return peak(config)

    def run(path):
        searcher = new(mode="min", points_to_evaluate=queue)
        return run_tasks(objective, searcher, num_samples=12, storage_path=path)

    run(folder)
    journal = (folder / "trials.jsonl").read_bytes()
    for cut in [0, journal.index(b"\n"), journal.index(b"\n") + 1, *range(len(journal), 0, -197)]:
        copy = shutil.copytree(early, tmp_path / f"cut-{cut}", dirs_exist_ok=True)
        (copy / "trials.jsonl").write_bytes(journal[:cut])
        kept = {event["value"] for event in ends(copy)}
        values = recorded(run(copy), tmp_path)
        assert len(set(values)) == 12 and kept <= set(values)
        assert sorted(event["value"] for event in ends(copy)) == sorted(values)
        starts = [event["config"] for event in lines(copy / "trials.jsonl") if "start" in event]
        assert starts[:2] == queue


def test_a_finished_run_runs_nothing_more_until_it_is_asked_for_more(tmp_path):
    def run(searcher, **options):
        return run_tasks(noisy_peak(), searcher, storage_path=tmp_path, **options)

    warm = {"points_to_evaluate": [{"x": 0.5}], "evaluated_rewards": [-0.2]}
    first = run(searcher := new(**warm), num_samples=4)
    assert run(new(**warm), num_samples=4) == first
    assert run(searcher, num_samples=6).n_results == 7
    stopped = run(new(**warm), num_samples=500, epsilon=0.02)
    assert (stopped.reason, run(new(), num_samples=500, epsilon=0.02).n_results) == (
        "target",
        stopped.n_results,
    )


@pytest.mark.parametrize(
    ("objective", "options", "message"),
    [
        (None, {"mode": "min"}, 'its mode is "max"'),
        (None, {"metric": "loss"}, 'its metric is "score"'),
        (None, {"space": {"x": tune.uniform(0, 2)}}, r'config\["x"\] is not the domain'),
        (None, {"space": {**SPACE, "epochs": 3}}, r'config\["epochs"\] is absent, and here it is 3'),
        (None, {"points_to_evaluate": [{"x": 0.5}], "evaluated_rewards": [-0.2]}, "would lose them"),
        (None, {"points_to_evaluate": [{"x": 0.5}]}, "would lose them"),
        (functools.partial(lambda config, shift: 0, shift=0), {}, 'its objective is "peak"'),
        (functools.partial(noisy_peak(), shift=1), {}, "argument shift is 0, and here it is 1"),
    ],
)
def test_refuses_the_folder_of_a_different_experiment_and_changes_nothing(
    objective, options, message, tmp_path
):
    usual = functools.partial(noisy_peak(), shift=0)
    run_tasks(usual, new(), num_samples=3, storage_path=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.glob("*.json*")}
    searcher = new(**options)
    with pytest.raises(ValueError, match=message):
        run_tasks(objective or usual, searcher, num_samples=6, storage_path=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.glob("*.json*")} == before
    assert searcher.certificate().n_results == len(options.get("evaluated_rewards", []))


def test_damage_inside_the_journal_is_named(tmp_path):
    run_tasks(noisy_peak(), new(), num_samples=3, storage_path=tmp_path)
    journal = tmp_path / "trials.jsonl"
    journal.write_text(journal.read_text().replace("\n", "\n?", 1))
    with pytest.raises(ValueError, match=r"Line 2 of .*trials\.jsonl is damaged"):
        run_tasks(noisy_peak(), new(), num_samples=6, storage_path=tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": tune.Trainable}, "objective must be a plain function"),
        ({"objective": lambda config: (yield)}, "objective must be a plain function"),
        ({"searcher": "cgp"}, "searcher must be a CGPSearcher"),
        ({"searcher": CGPSearcher(mode="max")}, "Pass space="),
        ({"searcher": CGPSearcher(SPACE)}, "mode is not set"),
        ({"space": {"y": tune.uniform(0, 1)}}, "space differs"),
        ({"mode": "min"}, "mode is 'min' here"),
        ({"num_samples": 0}, "num_samples"),
        ({"max_concurrent": 0}, "max_concurrent"),
        ({"epsilon": -1}, "epsilon"),
        ({"timeout_s": 0}, "timeout_s"),
        ({"resources": 2}, "resources must be a dict"),
        ({"resources": {"CPU": 0}}, "asks for nothing"),
        ({"resources": {"num_gpus": 1}}, "Call it 'GPU'"),
        ({"storage_path": "s3://bucket/run"}, "mounted file system"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_tasks(**{"objective": noisy_peak(), "searcher": new(), "num_samples": 5, **options})
