"""The two examples that end by loading the best checkpoint."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from cgp_ray import Certificate
from cgp_ray.certificate.verify import verify
from tests.support.fault_tools import wait_for

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def command(local_ray, tmp_path):
    def command(script, *arguments):
        where = ["--address", local_ray.get_runtime_context().gcs_address, "--storage", str(tmp_path)]
        return [sys.executable, str(EXAMPLES / script), "--seed", "0", *where, *arguments]

    return command


def check_it_loads_what_was_reported(words):
    done = subprocess.run(words, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    loaded, reported = re.search(r"loss ([\d.]+), reported ([\d.]+)", done.stdout).groups()
    assert float(loaded) == pytest.approx(float(reported), abs=2e-6)


def test_the_network_is_killed_midway_and_carries_on(command, tmp_path, monkeypatch):
    monkeypatch.setenv("TUNE_GLOBAL_CHECKPOINT_S", "0.5")
    words = command("torch_digits.py", "--trials", "20", "--epochs", "8", "--concurrent", "1")
    folder = tmp_path / "torch_digits"
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as driver:
        try:
            wait_for(lambda: len(list(folder.glob("train_*/checkpoint_000001"))) >= 5)
            assert driver.poll() is None
        finally:
            driver.kill()
    check_it_loads_what_was_reported(words)
    certificate = Certificate.load(folder)
    assert (certificate.reason, certificate.n_trials) == ("budget", 20)
    assert certificate.n_cut > 0
    assert verify(certificate).faults == []


def test_the_boosted_trees(command):
    check_it_loads_what_was_reported(command("boosted_trees.py", "--quick"))
