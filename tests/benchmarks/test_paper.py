"""The paper's experiments and baselines, at the smallest size that shows them working."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.harness.store import Store
from benchmarks.paper.__main__ import main
from benchmarks.paper.arms import Arm, arm_run
from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.runs import own_run
from benchmarks.paper.sheet import Sheet
from benchmarks.peers.baselines import BASELINES
from benchmarks.tasks.catalogue import get_task
from benchmarks.tasks.functions import FUNCTIONS
from benchmarks.tasks.slopes import true_slope


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"needle"}))
def test_no_pair_of_points_is_steeper_than_the_true_slope(name):
    function, rng = FUNCTIONS[name], np.random.default_rng(1)
    a = np.clip(rng.uniform(-0.1, 1.1, (50_000, function.dimension)), 0.001, 0.999)
    b = a + rng.uniform(-0.001, 0.001, a.shape)
    slopes = np.abs(function(a) - function(b)) / np.linalg.norm(a - b, axis=1)
    assert slopes.max() <= true_slope(name)


def test_the_true_slope_of_the_cone_is_one():
    assert true_slope("cone") == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_an_experiment_without_runs_says_so_in_every_row_that_needs_one(tmp_path, name):
    rows = EXPERIMENTS[name](Sheet(Store(tmp_path))).splitlines()
    assert len({row.count("|") for row in rows}) == 1
    assert all("not run" in row for row in rows[2:] if "in the paper" not in row)


def test_the_command_runs_what_is_missing_once_and_prints_it(tmp_path, capsys):
    command = ["adaptive", "--methods", "adaptive-paper-low2", "--trials", "12", "--seeds", "1"]
    assert main([*command, "--results", str(tmp_path)]) == 0
    first = capsys.readouterr().out
    (record,) = Store(tmp_path).records()
    assert f"; {100 * get_task('hartmann6').regret(record['config']):.1f} (1) |" in first
    assert main([*command, "--results", str(tmp_path)]) == 0
    assert capsys.readouterr().out == first.partition("\n")[2]  # the same, less the line of progress


def test_an_unknown_method_is_refused_with_the_known_ones(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["wall-clock", "--methods", "gpucb", "--results", str(tmp_path)])
    assert "'gpucb' matches nothing here. Use one of adaptive-paper" in capsys.readouterr().err


def tried(arm, trials=20):
    """The points that an arm runs on an almost exact cone."""
    task, points = get_task("cone@0.001"), []

    def evaluate(config, rng):
        points.append(tuple(config.values()))
        return task.evaluate(config, rng)

    arm_run(arm, replace(task, evaluate=evaluate), trials, seed=0)
    return points


@pytest.mark.parametrize("part", ["pruning", "coverage", "replication"])
def test_an_ablation_changes_its_own_run_and_no_later_one(part):
    whole = tried(Arm("cgp", "paper"))
    assert tried(Arm("cgp", "paper", without=part)) != whole
    assert tried(Arm("cgp", "paper")) == whole


def test_a_watched_run_notes_when_each_stopping_rule_first_fired():
    record = own_run(Arm("cgp", watch="stops"), "cone@0.001", trials=60, seed=0)
    assert record["stops"]["0.1"]["trial"] <= record["stops"]["0.05"]["trial"] < 60
    assert record["stops"]["gap"]["score"] <= 0.05


@pytest.mark.parametrize(
    ("name", "package", "trials"),
    [("hoo", "PyXAB", 100), ("stosoo", "PyXAB", 100), ("lipo", "dlib", 40), ("gp_ucb", "botorch", 14)],
)
def test_a_baseline_spends_its_budget_and_climbs_the_cone_in_either_mode(name, package, trials):
    pytest.importorskip(package, reason="needs the baselines extra")
    cone = get_task("cone")
    bowl = replace(cone, mode="min", evaluate=lambda config, rng: -cone.evaluate(config, rng))
    trace = BASELINES[name](bowl, trials, 0)
    assert len(trace.results) == trials
    assert cone.regret(trace.means.get(str(trials)) or trace.best_observed("min")) < 0.2  # the centre: 0.25


def test_hebo_says_how_to_set_up_its_environment(monkeypatch):
    monkeypatch.delenv("HEBO_PYTHON", raising=False)
    with pytest.raises(RuntimeError, match="HEBO_PYTHON is not set"):
        BASELINES["hebo"](get_task("cone"), 3, 0)
    monkeypatch.setenv("HEBO_PYTHON", sys.executable)
    with pytest.raises(RuntimeError, match=r"after 0 of 3 trials.*can import hebo"):
        BASELINES["hebo"](get_task("cone"), 3, 0)
