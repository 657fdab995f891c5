"""The benchmark on real tasks, over a tiny folder of the same shape."""

import json
import math

import numpy as np
import pytest
from ray.tune.search.variant_generator import generate_variants

from benchmarks.harness.store import Store
from benchmarks.peers.samplers import tpe
from benchmarks.real.__main__ import main
from benchmarks.real.baseline import read_baseline, write_baseline
from benchmarks.real.our_runs import Plan, watched_run
from benchmarks.real.peer_results import PeerResults
from benchmarks.real.peer_runs import peer_jobs, peer_run
from benchmarks.real.tables import Report
from benchmarks.tasks.catalogue import get_task
from benchmarks.tasks.real import flattened, real_task
from benchmarks.tasks.sparse import sparse_task

PARAMETERS = {
    "kind": {"type": "categorical", "values": ["line", "tree", "dart"]},
    "rate": {"type": "float", "low": 1e-4, "high": 1.0, "log": True},
    "batch": {"type": "ordinal", "values": [16, 64, 256]},
    "depth": {"type": "int", "low": 1, "high": 3, "log": False, "when": {"kind": ["tree", "dart"]}},
    "drop": {"type": "categorical", "values": [False, True], "when": {"kind": ["dart"]}},
    "share": {"type": "float", "low": 0, "high": 1, "log": False, "when": {"drop": [True], "kind": ["dart"]}},
}
BRANCHES = {
    frozenset({"kind", "rate", "batch", *own})
    for own in ([], ["depth"], ["depth", "drop"], ["depth", "drop", "share"])
}
LOADER = """
import json, math, pathlib

def index():
    return json.loads(pathlib.Path(__file__).with_name("index.json").read_text())

class load:
    mode, best, median = "min", 0.0, 2.0

    def __init__(self, name, smooth=False):
        assert smooth
        self.space = index()[name]["parameters"]

    def evaluate(self, config, rng=None):
        loss = abs(math.log10(config["rate"]) + 2) + [16, 64, 256].index(config["batch"])
        loss += 1 if config["kind"] == "line" else (3 - config["depth"]) / 4
        return loss + (0 if rng is None else rng.normal(0, 0.01))

    def regret(self, config):
        return self.evaluate(config) / 2
"""


@pytest.fixture
def folder(tmp_path):
    wide = PARAMETERS | {f"x{k}": PARAMETERS["rate"] for k in range(5)}
    index = {
        "toy": {"family": "classic", "kind": "sample", "parameters": PARAMETERS},
        "wide": {"family": "networks", "kind": "sample", "parameters": wide},
        "lander": {"family": "rl", "kind": "grid", "parameters": PARAMETERS},
        "atari_pong": {"family": "rl", "kind": "grid", "parameters": PARAMETERS},
    }
    (tmp_path / "index.json").write_text(json.dumps(index))
    (tmp_path / "load.py").write_text(LOADER)
    return tmp_path


def test_tune_draws_exactly_the_active_parameters_from_the_nested_form(folder):
    space, rng = real_task("toy", folder).space, np.random.RandomState(0)
    configs = [flattened(next(generate_variants(space, random_state=rng))[1]) for _ in range(100)]
    assert {frozenset(config) for config in configs} == BRANCHES
    assert {config.get("depth") for config in configs} == {None, 1, 2, 3}
    assert 30 < sum(config["rate"] < 0.01 for config in configs) < 70


def test_every_form_has_the_same_truth_and_only_results_are_noisy(folder):
    configs = {
        "nested": {"kind": {"kind": "tree", "depth": 1}, "rate": 0.1, "batch": 64},
        "flat": {"kind": "tree", "depth": 1, "rate": 0.1, "batch": 64, "drop": True, "share": 0.5},
        "ranks": {"kind": "tree", "depth": 1, "rate": 0.1, "batch": 1},
    }
    for form, config in configs.items():
        task = real_task("toy", folder, form)
        assert (task.scale, task.value(config), task.regret(config)) == (2, 2.5, 1.25)
        assert 0 < abs(task.evaluate(config, np.random.default_rng(0)) - 2.5) < 0.05


def test_tpe_is_asked_only_for_the_active_parameters(folder):
    pytest.importorskip("optuna")
    assert {frozenset(config) for config in tpe(real_task("toy", folder, "ranks"), 30, 0).configs} <= BRANCHES


def test_the_peers_file_keeps_regrets_only_and_spares_their_runs(folder):
    store, path = Store(folder / "results"), folder / "peers.json"
    run = peer_run("random", "toy", 7, folder)
    store.save("real/peers/random/toy/7", run)
    PeerResults.read(store, path).write(store, path)
    kept = PeerResults.read(Store(folder / "empty"), path)
    assert kept.regrets("random", "toy", 50) == [round(run["regrets"]["50"], 4)]
    assert "numpy" in kept.versions["random"] and "rate" not in path.read_text()
    jobs = peer_jobs(["random", "hebo"], ["toy", "atari_pong"], range(7, 8), folder, kept.has)
    assert [job.key for job in jobs] == ["real/peers/random/atari_pong/7", "real/peers/hebo/toy/7"]


def test_a_run_that_goes_on_to_the_cap_stops_where_one_that_obeys_does():
    task = get_task("cone")
    whole, short = (watched_run(task, 0, 60, 1, [0.5], to_the_cap) for to_the_cap in (True, False))
    assert whole["end"]["trials"] == 60 > short["end"]["trials"] == whole["stops"]["0.5"]["trials"]
    assert whole["stops"]["0.5"]["regret"] == short["end"]["regret"]
    assert list(whole["at"]) == ["20", "30", "50"]


def reading(regret, covered=True, width=0.1, gap=0.2):
    return {"trials": 40, "regret": regret, "covered": covered, "width": width, "gap": gap}


def report(folder, runs, peers=None, baseline=None):
    """`runs` has, by task, each seed's reading at its stop (or None) and at the cap."""
    store = Store(folder / "results")
    for name, pairs in runs.items():
        for seed, (stop, end) in enumerate(pairs):
            record = {
                "seed": seed,
                "at": {"20": end, "30": end},
                "stops": {"0.1": stop, "0.3": stop},
                "end": end,
            }
            store.save(f"real/ours/nested/1x200/{name}/{seed}", record)
    return Report(Plan(folder, list(runs), [], range(9)), store, PeerResults({}, peers or {}), baseline)


def test_a_stop_is_judged_where_it_fired_and_the_lucky_task_is_outside_the_total(folder):
    good, bad = reading(0.05), reading(0.4)
    runs = {
        "toy": [(good, bad), (bad, good), (None, bad), (good, good)],
        "wide": [(None, good), (good, good)],
        "lander": [(reading(0.2), bad)],
        "atari_pong": [(bad, bad)],
    }
    classic, _, rl, outside = report(folder, runs).stopping().splitlines()[2:]
    assert "| classic | 0.1 | 1 | ours | 50.0% (2/4) | 100.0% (2/2) | 25.0% (1/4) |" in classic
    assert "| rl | 0.3 | 1 | ours | 100.0% (1/1) | 100.0% (1/1) | 0.0% (0/1) |" in rl
    assert "| 66.7% (4/6) | 75.0% (3/4) | 16.7% (1/6) |" in outside


def test_a_kept_baseline_is_read_back_and_compared_by_family(folder):
    earlier = report(folder, {"toy": [(None, reading(0.4, gap=None)), (reading(0.1), reading(0.2, False))]})
    write_baseline(earlier.runs, "a label", folder / "baseline.json")
    baseline = read_baseline(folder / "baseline.json")
    assert baseline == earlier.runs
    later = report(folder, {"toy": [(None, reading(0.15))] * 2}, baseline=baseline)
    assert "| classic | 20 | 0.150 ± 0.000 (2) | 0.300 ± 0.100 (2) | - | 0.50 | not run |" in later.search()


def test_a_ratio_is_over_the_tasks_that_the_peer_ran(folder):
    runs = {"toy": [(None, reading(0.1))], "wide": [(None, reading(0.5))]}
    peers = {
        "tpe/toy": {"0": [1, 0.4], "1": [1, 0.6]},
        "tpe/wide": {"0": [1, 0.5]},
        "hebo/toy": {"0": [1, 0.05]},
    }
    against_tpe, against_hebo = report(folder, runs, peers).peers().splitlines()[2:]
    assert against_tpe.endswith("| 0.300 (2) | 0.500 (3) | 0.60 |")
    assert against_hebo.endswith("| 0.100 (1) | 0.050 (1) | 2.00 |")


def test_an_infinite_gap_or_an_unbounded_interval_does_not_count_as_holding(folder):
    ends = [reading(0), reading(0.3, covered=False), reading(0, width=None, gap=None)]
    coverage = report(folder, {"toy": [(None, end) for end in ends]}).coverage()
    assert "| classic | 30 | 66.7% (2/3) | 50.0% (1/2) | 0.20 | 33.3% (1/3) |" in coverage


def test_five_of_the_sparse_tasks_ranges_matter():
    task = sparse_task(0)
    middle = dict.fromkeys(task.space, 0.5)
    assert len(middle) == 22
    assert sum(not math.isclose(task.value(middle | {name: 0}), task.value(middle)) for name in middle) == 5


def test_the_command_runs_what_is_missing_once(folder, capsys):
    command = ["--runs", str(folder), "--results", str(folder / "results"), "--tasks", "toy", "sparse"]
    command += ["--seeds", "1", "--trials", "20", "--workers", "1", "8", "--form", "flat"]
    assert main(command) == 0
    progress, _, tables = capsys.readouterr().out.partition("\n## ")
    assert progress.count("real/ours/") == 3 and "| toy | 6 |" in tables
    assert main(command) == 0
    assert capsys.readouterr().out == f"\n## {tables}"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--runs is None. Give the folder with load.py"),
        (["--only", "slope", "--tasks", "toy"], "'toy' matches nothing here. Use one of hartmann6"),
        (["--workers", "0"], "'0' is not a whole number"),
    ],
)
def test_a_bad_option_is_named(capsys, options, message):
    with pytest.raises(SystemExit):
        main(options)
    assert message in capsys.readouterr().err
