"""Objects pickled by a release must open, whole, in every later one. See ``samples``."""

import json
import math
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from tests.releases import samples
from tests.releases.samples import EPSILON, LINE, TRIALS, WARM, loss

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


def each(pattern):
    paths = sorted(FIXTURES.glob(f"v*/{pattern}"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.relative_to(FIXTURES).as_posix())


def opened(path):
    return pickle.loads(path.read_bytes())


def carry_on(searcher, stopper):
    score = samples.objective()
    for trial in ["running", *(f"later-{number}" for number in range(samples.BUDGET))]:
        config = searcher.suggest(trial)
        assert isinstance(config, dict), "the stopper should have ended the run"
        searcher.on_trial_complete(trial, score(config))
        if stopper.stop_all():
            break
    certificate = searcher.certificate()
    assert (certificate.reason, certificate.epsilon, certificate.unused) == ("target", EPSILON, {})
    assert certificate.best_config["bend"] in LINE["bend"].categories
    assert abs(certificate.best_config["x"] - 0.3) <= certificate.gap <= EPSILON


@each("variants/*.pkl")
def test_a_pickled_searcher_goes_on_as_its_saved_state_does(path):
    pickled, saved = opened(path), CGPSearcher()
    saved.restore(path.with_suffix(".searcher.json"))
    assert pickled.certificate() == saved.certificate()
    for trial in map(str, range(TRIALS - 2, TRIALS + 4)):
        config = pickled.suggest(trial)
        assert config == saved.suggest(trial)
        for searcher in (pickled, saved):
            searcher.on_trial_complete(trial, {"loss": loss(config)})
    assert (pickled.certificate().n_results, pickled.certificate().unused) == (TRIALS + 3, {"failed": 1})


@each("stopped/*.pkl")
def test_a_searcher_pickled_at_its_end_says_how_it_ended(path):
    certificate = opened(path).certificate()
    ran_on = (path.parents[1].name, path.stem) == ("v2", "model")  # until its first gap
    assert certificate.n_results == (52 if ran_on else TRIALS - 3)
    if path.stem == "refuted":
        assert certificate.refuted
    else:
        assert (certificate.reason, certificate.epsilon) == ("target", 10)


@each("pickles/together.pkl")
def test_a_searcher_stopper_and_callback_pickled_together_stay_together(path):
    for together in (opened(path), pickle.loads(pickle.dumps(opened(path)))):
        searcher = together["searcher"]
        before = searcher.certificate()
        assert (before.n_results, before.unused, before.epsilon) == (len(WARM) + 4, {"running": 1}, EPSILON)
        carry_on(searcher, together["stopper"])
        assert together["callback"].searcher is searcher


@each("pickles/stopper.pkl")
def test_a_pickled_stopper_finds_the_searcher_that_was_restored(path):
    searcher = CGPSearcher(LINE)
    searcher.restore(path.with_name("together.searcher.json"))
    carry_on(searcher, opened(path))


@each("pickles/callback.pkl")
def test_a_pickled_callback_brings_its_searcher(path):
    searcher = opened(path).searcher
    assert searcher.certificate().n_results >= len(WARM) + 4
    assert (searcher.metric, searcher.mode) == ("score", "max")


@each("pickles/without-space.pkl")
def test_a_searcher_pickled_before_it_had_a_space_keeps_its_arguments(path):
    searcher = opened(path)
    fresh = CGPSearcher(noise=0.01, seed=3, points_to_evaluate=WARM, full_length=2)
    configs = []
    for one in (searcher, fresh):
        one.set_search_properties("score", "max", LINE)
        configs.append([one.suggest(str(trial)) for trial in range(len(WARM) + 2)])
    assert configs[0] == configs[1]
    assert [config["x"] for config in configs[0][: len(WARM)]] == [point["x"] for point in WARM]
    searcher.on_trial_complete("0", {"score": 1.0, "training_iteration": 2})
    assert searcher.certificate().n_results == 1
    CertificateStopper(searcher, 0.1, basis="proven")  # refused unless the noise is declared


@each("pickles/without-mode.pkl")
def test_a_searcher_pickled_before_it_had_a_mode_keeps_its_space_and_results(path):
    searcher = opened(path)
    searcher.set_search_properties("score", "max", {})
    certificate = searcher.certificate()
    assert (certificate.n_results, certificate.best_config) == (len(WARM), LINE | WARM[-1])


@each("pickles/certificate.pkl")
def test_a_pickled_certificate_keeps_its_objects(path):
    certificate = opened(path)
    assert (certificate.basis, certificate.n_results) == ("proven", len(WARM) + 4)
    assert certificate.best_config["peak"] == LINE["peak"]
    assert certificate.contains(certificate.best_config)
    assert not certificate.contains({"x": 0.9, "bend": math.sin})
    assert set(certificate.search_space()["bend"].categories) <= {math.sin, math.tanh}
    assert pickle.loads(pickle.dumps(certificate)) == certificate


@each("pickles/local-certificate.pkl")
def test_a_pickled_certificate_is_the_one_in_its_file(path, tmp_path):
    pickled, saved = opened(path), Certificate.load(path.with_suffix(".json"))
    assert pickled == saved
    pickled.save(tmp_path / "pickled")
    saved.save(tmp_path / "saved")
    assert json.loads((tmp_path / "pickled").read_text()) == json.loads((tmp_path / "saved").read_text())


@each("pickles/empty-certificate.pkl")
def test_a_certificate_pickled_before_any_result_opens(path):
    assert opened(path) == CGPSearcher().certificate()


@pytest.mark.parametrize("name", ["stopper", "together"])
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(name):
    code = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb'))).__name__)"
    command = [sys.executable, "-c", code, FIXTURES / "v1" / "pickles" / f"{name}.pkl"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == type(opened(command[-1])).__name__
