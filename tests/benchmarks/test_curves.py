"""The benchmarks of the scheduler, over a tiny folder of learning curves."""

import json

import pytest

from benchmarks.curves import our_runs, peer_runs
from benchmarks.curves.__main__ import main
from benchmarks.curves.tables import Tables, key
from benchmarks.harness.store import Store
from benchmarks.proofs.cuts import cut_run

LOADER = """
import json, pathlib

def index():
    return json.loads(pathlib.Path(__file__).with_name("index.json").read_text())

class load:
    mode, best, median, epochs = "max", 1.0, 0.75, 8

    def __init__(self, name, smooth=False):
        self.space = index()[name]["parameters"]

    def curve(self, config, rng=None):
        return [(1 - abs(config["x"] - 0.3)) * (1 - 0.5 ** epoch) for epoch in range(1, 9)]

    def regret(self, config):
        return abs(config["x"] - 0.3) / 0.25
"""


@pytest.fixture
def folder(tmp_path):
    parameters = {"x": {"type": "float", "low": 0, "high": 1, "log": False}}
    task = {"kind": "sample", "tags": ["curves"], "metric": "accuracy", "parameters": parameters}
    (tmp_path / "index.json").write_text(json.dumps({"toy": task}))
    (tmp_path / "load.py").write_text(LOADER)
    return tmp_path


def test_a_scheduler_fits_more_trials_into_the_same_epochs(folder, monkeypatch):
    monkeypatch.setattr(our_runs, "MARKS", (10, 20))
    none, ours = (our_runs.our_run(arm, "toy", 0, folder, stopping=False) for arm in ("none", "ours"))
    assert none["worth"] == ours["worth"] == 20
    assert none["cut"] == 0 < ours["cut"]
    assert none["trials"] <= 20 < ours["trials"]
    assert list(ours["at"]) == ["10", "20"]


def test_a_peers_runs_are_kept_and_made_once(folder, monkeypatch, capsys):
    monkeypatch.setattr(peer_runs, "KEPT", folder / "peers.json")
    words = ["--runs", str(folder), "--peers", "tpe-asha", "--seeds", "1", "--only", "search"]
    assert main([*words, "--results", str(folder / "first")]) == 0
    assert max(peer_runs.kept()["tpe-asha/toy"]["2000"]) < 0.1
    assert main([*words, "--results", str(folder / "second")]) == 0
    assert capsys.readouterr().out.count("[1/1]") == 1


def test_only_a_stop_can_be_wrong_or_save_epochs(tmp_path):
    store = Store(tmp_path)
    for seed, (stopped, regret) in enumerate([(True, 0.2), (False, 0.2), (True, 0.05), (True, 0.0)]):
        for arm, worth in {"none": 100, "ours": 40, "asha": 80}.items():
            store.save(
                key("stopping", arm, "toy", seed), {"stopped": stopped, "regret": regret, "worth": worth}
            )
    text = Tables(store, range(4), ["toy"], [], {}).stopping()
    assert "| wrong stops, ours | 25.0% | at most 3.0%: MISSED |" in text
    assert "| epochs, ours / none | 0.64 | at most 0.50: MISSED |" in text


def test_cuts_leave_a_proof_true_unless_they_are_taken_for_results():
    runs = [cut_run(seed) for seed in range(6)]
    assert not any(run["wrong"] for run in runs)
    assert sum(run["cut"] for run in runs) > 5
    assert any(cut_run(seed, control=True)["wrong"] for seed in range(4))
