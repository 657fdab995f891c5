"""States and certificates saved by a release must open, whole, in every later one. See ``samples``."""

import itertools
import json
import math
import pickle
import shutil
from pathlib import Path

import pytest
from ray import tune

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from cgp_ray.certificate.certificate import workings_of
from cgp_ray.certificate.workings import MODEL_VERSION
from cgp_ray.cli import main
from cgp_ray.storage.files import VERSION
from tests.outcomes.problems import sized
from tests.releases.samples import ENDED_BEFORE_KILL, LINE, TRIALS, curve, loss
from tests.support.training import train_all

FIXTURES = Path(__file__).parents[1] / "fixtures"


def samples(kind):
    paths = sorted([*FIXTURES.glob(f"v*/*.{kind}.json"), *FIXTURES.glob(f"v*/variants/*.{kind}.json")])
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.relative_to(FIXTURES).as_posix())


def test_there_are_samples_of_every_version():
    for version in range(1, VERSION + 1):
        saved = [json.loads(path.read_text()) for path in (FIXTURES / f"v{version}").glob("*.json")]
        kinds = {(each["format"], each["version"]) for each in saved}
        assert kinds == {("cgp_ray.searcher", version), ("cgp_ray.certificate", version)}


@samples("certificate")
def test_a_saved_certificate_opens_whole(path, tmp_path):
    certificate, stored = Certificate.load(path), json.loads(path.read_text())["claim"]
    assert certificate.basis == stored["basis"]
    figures = [certificate.gap, *certificate.interval]
    assert [each if math.isfinite(each) else None for each in figures] == [stored["gap"], *stored["interval"]]
    assert (certificate.n_results, certificate.unused) == (TRIALS - 3, {"running": 2, "failed": 1})
    assert certificate.interval[0] - 0.02 <= loss(certificate.best_config) <= certificate.interval[1] + 0.02
    assert certificate.contains(certificate.best_config)
    certificate.save(tmp_path / "again.json")
    assert Certificate.load(tmp_path / "again.json") == certificate
    if certificate.basis in ("proven", "model"):
        earlier = certificate.basis == "model" and stored.get("model") != MODEL_VERSION
        assert main(["verify", str(path)]) == (3 if earlier else 0)


@samples("searcher")
def test_a_saved_searcher_opens_whole_and_goes_on(path):
    searcher = CGPSearcher()
    searcher.restore(path)
    before = searcher.certificate()
    assert (before.n_results, before.unused) == (TRIALS - 3, {"running": 2, "failed": 1})
    for trial in map(str, range(TRIALS - 2, TRIALS + 3)):  # a running id gets its own config back
        searcher.on_trial_complete(trial, {"loss": loss(searcher.suggest(trial))})
    after = searcher.certificate()
    assert (after.n_results, after.unused, after.refuted) == (TRIALS + 2, {"failed": 1}, False)
    stopper = CertificateStopper(searcher, epsilon=10)
    for trial in map(str, range(TRIALS + 3, 4 * TRIALS)):  # trust regions give their first gap late
        if stopper.stop_all():
            break
        searcher.on_trial_complete(trial, {"loss": loss(searcher.suggest(trial))})
    assert searcher.certificate().reason == "target"


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("v*/cuts")), ids=lambda folder: folder.parent.name)
def test_a_search_with_branches_and_cuts_opens_whole_and_goes_on(folder, monkeypatch):
    monkeypatch.setattr("tests.support.driving._ids", itertools.count(10**6))  # past the sample's
    stored, restored = Certificate.load(folder), CGPSearcher()
    restored.restore(folder / "searcher.json")
    searcher, scheduler, stopper = pickle.loads((folder / "together.pkl").read_bytes())
    for certificate in (restored.certificate(), searcher.certificate()):
        assert (certificate.n_cut, certificate.epochs_run) == (stored.n_cut, stored.epochs_run)
        assert certificate.best_config["model"]["kind"] == "tuned"
    assert stored.n_cut > 0
    train_all(searcher, scheduler, curve, 10, stopper)
    assert searcher.certificate().n_cut > stored.n_cut


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("v*/tuner")), ids=lambda folder: folder.parent.name)
def test_a_stored_experiment_warm_starts_a_search_with_no_ray_running(folder, tmp_path):
    searcher = CGPSearcher(LINE, "score", "max", seed_key="seed")
    stored = tune.ExperimentAnalysis(str(shutil.copytree(folder, tmp_path / folder.name)))
    searcher.add_evaluated_trials(stored, "score")
    assert searcher.certificate().n_results == ENDED_BEFORE_KILL


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("v*/log")), ids=lambda folder: folder.parent.name)
def test_a_log_with_every_kind_of_trial_gets_the_labels_that_it_had(folder):
    (searcher := CGPSearcher()).restore(folder / "searcher.json")
    stored, fresh = Certificate.load(folder), searcher.certificate("proven")
    assert workings_of(fresh).record.trials == tuple(workings_of(stored).record.trials)
    assert (fresh.n_results, fresh.unused) == (7, {"cut_off": 1, "outside": 1})
    assert main(["verify", str(folder)]) == 0


@pytest.mark.parametrize(
    "folder", sorted([*FIXTURES.glob("v*/limits"), *FIXTURES.glob("v*/front")]), ids=lambda each: each.name
)
def test_a_search_of_several_metrics_opens_whole_and_goes_on(folder):
    (searcher := CGPSearcher()).restore(folder / "searcher.json")
    stored, fresh = Certificate.load(folder), searcher.certificate()
    assert workings_of(fresh).record.trials == tuple(workings_of(stored).record.trials)
    assert all(each.estimates == pytest.approx(sized(each.config)) for each in stored.front) and stored.front
    assert fresh.improvement == stored.improvement
    assert main(["verify", str(folder)]) == (0 if workings_of(stored).model == MODEL_VERSION else 3)
    searcher.on_trial_complete("next", sized(searcher.suggest("next")))
    assert searcher.certificate().n_results == stored.n_results + 1
