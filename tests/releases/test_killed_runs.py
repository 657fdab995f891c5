"""Runs that a release left half done carry on, from a copy in another folder. See ``samples``."""

import json
import shutil
from collections import Counter
from pathlib import Path

import pytest
from ray import tune

from cgp_ray import Certificate, CertificateCallback
from cgp_ray.cli import main
from tests.releases import samples
from tests.releases.samples import ENDED_BEFORE_KILL, EPSILON, IN_FLIGHT, LINE, WARM

FIXTURES = Path(__file__).parents[1] / "fixtures"

pytestmark = pytest.mark.usefixtures("local_ray")


def copied(path, tmp_path):
    """Under a name of its own, since on one Ray two experiments of one name share a staging folder."""
    return Path(shutil.copytree(FIXTURES / path, tmp_path / tmp_path.name))


def each_version(name):
    return sorted(path.relative_to(FIXTURES).as_posix() for path in FIXTURES.glob(f"v*/{name}"))


def assert_finished(certificate, folder):
    assert (certificate.reason, certificate.basis) == ("target", "proven")
    assert abs(certificate.best_config["x"] - 0.3) <= certificate.gap <= EPSILON
    assert main(["verify", str(folder)]) == 0


@pytest.mark.parametrize("path", each_version("tasks"))
def test_a_folder_of_run_tasks_carries_on(path, tmp_path):
    folder = copied(path, tmp_path)
    before = (folder / "trials.jsonl").read_text()
    certificate = samples.tasks(folder, samples.objective())
    assert_finished(certificate, folder)
    assert certificate.best_config["bend"] in LINE["bend"].categories
    after = (folder / "trials.jsonl").read_text()
    assert after.startswith(before)
    ended = [event["end"] for event in map(json.loads, after.splitlines()) if "end" in event]
    assert len(set(ended)) == len(ended) == certificate.n_results
    # One of those that run again may be on a worker so slow to start that the stop comes first.
    assert len({f"task-{number}" for number in range(ENDED_BEFORE_KILL + IN_FLIGHT)} - set(ended)) < IN_FLIGHT


def assert_every_trial_counts(certificate, reports, folder):
    """The trials from before the kill have not run again, and those that it cut short have."""
    (state,) = (FIXTURES / folder).glob("searcher-state-*")
    record = json.loads(state.read_text())["study"]["record"]
    warm = len(WARM) if "warm" in folder else 0
    old = [trial["value"] for trial in record["trials"][warm:] if trial["value"] is not None]
    # Tune's snapshot may hold a finished trial's last report from just before it was marked done.
    scores = [report["score"] for report in reports if report.get("done") or report.get("score") in old]
    assert len(old) == ENDED_BEFORE_KILL and Counter(old) <= Counter(scores)
    assert certificate.n_results == len(scores) + warm >= len(record["trials"])
    assert certificate.best_config["bend"] in LINE["bend"].categories
    assert certificate.best_config["peak"] == LINE["peak"]


@pytest.mark.parametrize("path", each_version("tuner*"))
def test_a_tuner_is_restored_with_its_stopper_and_callback(path, tmp_path):
    folder = copied(path, tmp_path)
    results = tune.Tuner.restore(str(folder), samples.objective(), param_space=LINE).fit()
    assert results.num_errors == 0
    assert {Path(result.path).parent for result in results} == {folder}
    certificate = CertificateCallback.latest().searcher.certificate()
    assert_finished(certificate, folder)
    assert_every_trial_counts(certificate, [result.metrics or {} for result in results], path)
    assert Certificate.load(folder).n_results == certificate.n_results


@pytest.mark.parametrize("path", each_version("tuner"))
def test_tune_run_resumes_with_the_stopper_in_the_snapshot(path, tmp_path):
    folder, searcher = copied(path, tmp_path), samples.line_searcher()
    search, run = samples.tune_options(searcher)
    place = {"name": folder.name, "storage_path": str(tmp_path), "resume": True}
    analysis = tune.run(samples.objective(), config=LINE, **search, **run, **place)
    assert_finished(searcher.certificate(), folder)
    assert_every_trial_counts(searcher.certificate(), [trial.last_result for trial in analysis.trials], path)
