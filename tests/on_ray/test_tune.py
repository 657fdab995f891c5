"""The searcher and the stopper under a real Ray Tune."""

import math
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from ray import tune
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search import ConcurrencyLimiter

from cgp_ray import CertificateStopper, CGPSearcher
from tests.support import interrupted_run
from tests.support.interrupted_run import LINE, declared, peak

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.usefixtures("local_ray")


@pytest.fixture(autouse=True)
def no_log_files(monkeypatch):
    monkeypatch.setenv("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")


@pytest.fixture
def run(tmp_path):
    """``tune.run`` on one actor, since each takes seconds to start."""

    def run(trainable, searcher, **arguments):
        usual = {"config": LINE, "metric": "score", "mode": "max", "num_samples": 1000, "verbose": 0}
        usual |= {"storage_path": str(tmp_path), "reuse_actors": True, "resources_per_trial": {"cpu": 4}}
        return tune.run(trainable, search_alg=searcher, **{**usual, **arguments})

    return run


def assert_proven(certificate, epsilon):
    assert (certificate.reason, certificate.basis) == ("target", "proven")
    assert abs(certificate.best_config["x"] - 0.3) <= certificate.gap <= epsilon


def test_a_proven_gap_ends_the_run_and_the_same_searcher_can_go_on_to_a_smaller_one(run, capsys):
    searcher = declared()
    limited = ConcurrencyLimiter(searcher, 4)
    first = run(peak(), limited, stop=CertificateStopper(limited, 0.2), resources_per_trial={"cpu": 2})
    before = searcher.certificate()
    assert_proven(before, 0.2)
    assert len(first.trials) < 100
    said = capsys.readouterr().out
    assert said.count("cgp_ray:") == 1 and str(before) in said

    warm = declared(space=LINE, metric="score", mode="max")
    for _ in range(2):
        warm.add_evaluated_trials(first, "score")
        assert warm.certificate().n_results == before.n_results
    assert warm.certificate().unused["abandoned"] == before.unused["running"]

    second = run(peak(), limited, stop=CertificateStopper(searcher, 0.06, drain=True))
    after = searcher.certificate()
    assert_proven(after, 0.06)
    assert all(trial.last_result["done"] for trial in second.trials)
    assert after.n_results == before.n_results + len(second.trials)
    assert after.unused == {"abandoned": before.unused["running"]}
    assert capsys.readouterr().out.count("cgp_ray:") == 1

    assert run(peak(), searcher, stop=CertificateStopper(searcher, 0.1, drain=True)).trials == []
    assert_proven(searcher.certificate(), 0.1)


def test_a_tuner_minimises_a_nested_metric_within_its_limit_of_trials_in_flight(tmp_path):
    class InFlight(tune.Callback):
        most = 0

        def on_step_end(self, iteration, trials, **info):
            self.most = max(self.most, sum(not trial.is_finished() for trial in trials))

    score, searcher, in_flight = peak(), declared(), InFlight()
    results = tune.Tuner(
        tune.with_resources(lambda config: {"val": {"loss": -score(config)["score"]}}, {"cpu": 4}),
        param_space=LINE,
        tune_config=tune.TuneConfig(
            metric="val/loss",
            mode="min",
            search_alg=searcher,
            num_samples=-1,
            max_concurrent_trials=3,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            storage_path=str(tmp_path),
            stop=CertificateStopper(searcher, 0.2),
            callbacks=[in_flight],
            verbose=0,
        ),
    ).fit()
    assert_proven(searcher.certificate(), 0.2)
    assert searcher.certificate().interval[1] < 0
    assert in_flight.most == 3
    fresh = CGPSearcher(LINE, "val/loss", "min")
    fresh.add_evaluated_trials(results, "val/loss")
    assert fresh.certificate().n_results == searcher.certificate().n_results


def test_a_space_given_to_the_searcher_takes_goal_and_budget_from_tune(run, capsys):
    def flaky(config):
        if config["x"] == 0.1:
            raise ValueError("out of memory")
        return {0.2: {"score": math.nan}, 0.4: {"score": "high"}, 0.5: None}.get(config["x"], {"score": 1.0})

    searcher = CGPSearcher(LINE, points_to_evaluate=[{"x": x} for x in (0.2, 0.4, 0.5, 0.3, 0.1)])
    run(flaky, searcher, config=None, num_samples=5, raise_on_failed_trial=False)
    certificate = searcher.certificate()
    assert (certificate.reason, certificate.best_config) == ("budget", {"x": 0.3})
    assert certificate.unused == {"not_finite": 2, "missing": 1, "failed": 1}
    assert capsys.readouterr().out.count("cgp_ray:") == 1


def test_a_run_that_gave_up_tries_again_when_it_is_resumed(run):
    space, options = {"x": tune.choice([0.1, 0.3])}, {"name": "mended", "resume": "AUTO"}
    for mended, reason in [(False, "failing"), (True, "exhausted")]:
        searcher = CGPSearcher(noise=0)
        run(lambda c, ok=mended: {"score": c["x"] if ok else math.nan}, searcher, config=space, **options)
        assert searcher.certificate().reason == reason
    assert (searcher.certificate().best_config, searcher.certificate().unused) == ({"x": 0.3}, {})


def test_objects_are_objects_to_the_user_and_a_finite_space_finishes(run):
    space = {
        "net": [{"f": tune.choice([math.sin, math.cos, math.exp])}, (tune.randint(0, 2), range(3))],
        "double": tune.sample_from(lambda config: 2 * config["net"][1][0]),
    }

    def train(config):
        (layer, (k, data)), double = config["net"], config["double"]
        return {"score": layer["f"](k) + len(data) + double}

    searcher = CGPSearcher(noise=0, points_to_evaluate=[{"net": [{"f": math.cos}, (1, range(3))]}])
    with pytest.warns(UserWarning, match="sample_from"):
        trials = run(train, searcher, config=space).trials
    assert len(trials) == 6
    assert trials[0].config["net"] == [{"f": math.cos}, (1, range(3))]
    certificate = searcher.certificate()
    assert certificate.best_config["net"] == [{"f": math.exp}, (1, range(3))]
    assert (certificate.reason, certificate.gap, certificate.estimate) == ("exhausted", 0, math.e + 5)


@pytest.mark.parametrize("full_length", [None, 4])
def test_trials_that_asha_cuts_off_are_not_evidence(run, recwarn, full_length):
    def train(config):
        for epoch in range(1, 5):
            tune.report({"score": config["x"] + 4 - epoch})  # an early score is far too good

    points = [{"x": x} for x in (0.5, 0.1, 0.9, 0.2)]
    searcher = CGPSearcher(noise=0, points_to_evaluate=points, full_length=full_length)
    analysis = run(train, searcher, num_samples=4, scheduler=ASHAScheduler(max_t=4, reduction_factor=2))
    assert [trial.last_result["training_iteration"] for trial in analysis.trials] == [4, 1, 4, 1]
    fresh = CGPSearcher(LINE, "score", "max", noise=0, full_length=4)
    fresh.add_evaluated_trials(analysis, "score")
    for certificate in (searcher.certificate(), fresh.certificate()):
        assert (certificate.unused, certificate.estimate) == ({"cut_off": 2}, pytest.approx(0.9))
    assert sum("full_length" in str(each.message) for each in recwarn) == (full_length is None)

    narrower = CGPSearcher({"x": tune.uniform(0, 0.6)}, "score", "max")
    with pytest.warns(UserWarning) as caught:
        narrower.add_evaluated_trials(analysis, "score")
    said = " ".join(str(each.message) for each in caught)
    assert "2 of the 4 trials are shorter" in said and "Left out 1 trials" in said
    assert narrower.certificate().best_config == {"x": 0.5}


def test_a_run_that_tune_ends_still_gets_its_message(run, capsys):
    class AtOnce(tune.Stopper):
        def __call__(self, trial_id, result):
            return False

        def stop_all(self):
            return True

    for arguments, why in [({"time_budget_s": 0.01}, "time budget"), ({"stop": AtOnce()}, "something else")]:
        run(peak(), CGPSearcher(), **arguments)
        said = capsys.readouterr().out
        assert said.count("cgp_ray:") == 1 and why in said


def test_mistakes_are_refused_before_any_trial_ends(run):
    with pytest.raises(ValueError, match=r'config\["x"\] uses grid_search'):
        run(peak(), CGPSearcher(), config={"x": tune.grid_search([0, 1])})
    with pytest.raises(ValueError, match="mode is 'max' here"):
        run(peak(), CGPSearcher(LINE, "score", "min"), config=None)
    with pytest.raises(ValueError, match="already instantiated with a search space"):
        run(peak(), CGPSearcher({"y": tune.uniform(0, 1)}))
    for searcher in (CGPSearcher(), None):
        with pytest.raises(ValueError, match="Pass the same CGPSearcher"):
            run(peak(), searcher, stop=CertificateStopper(CGPSearcher(), 0.1), num_samples=2)


@pytest.mark.parametrize("api", ["run", "tuner"])
def test_after_kill_9_a_damaged_state_is_refused_and_a_sound_one_goes_on(local_ray, tmp_path, capsys, api):
    address = local_ray.get_runtime_context().gcs_address
    command = [sys.executable, "-m", "tests.support.interrupted_run", api, str(tmp_path), address]
    child = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert child.returncode == -signal.SIGKILL, child.stderr
    folder, saved = tmp_path / interrupted_run.NAME, CGPSearcher()
    saved.restore_from_dir(str(folder))
    before = saved.certificate()
    assert before.n_results >= interrupted_run.KILL_AFTER and before.unused["running"] == 3

    (state,) = folder.glob("searcher-state-*")
    sound = state.read_bytes()
    state.write_bytes(sound[:-40])
    contents = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises(RuntimeError, match="left as it is") as caught:
        interrupted_run.resume(api, tmp_path)
    assert str(state) in str(caught.value)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == contents

    rescued = declared(space=LINE, metric="score", mode="max")
    rescued.add_evaluated_trials(tune.ExperimentAnalysis(str(folder)), "score")
    assert rescued.certificate().n_results == before.n_results

    state.write_bytes(sound)
    capsys.readouterr()
    n_trials = interrupted_run.resume(api, tmp_path)
    saved.restore_from_dir(str(folder))
    after = saved.certificate()
    assert_proven(after, interrupted_run.EPSILON)
    assert before.n_results < after.n_results < 200
    assert set(after.unused) <= {"running"}
    assert after.n_results + after.unused.get("running", 0) == n_trials
    assert capsys.readouterr().out.count("cgp_ray:") == 1


def test_the_demo_ends_by_its_stopper(local_ray):
    address = local_ray.get_runtime_context().gcs_address
    command = [sys.executable, ROOT / "examples" / "svm_digits.py", "--quick", "--address", address]
    demo = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert demo.returncode == 0, demo.stderr
    assert "Stopped because the gap reached the target" in demo.stdout
    assert re.search(r"Recommended: \{'C': .*'gamma': .*\}, gap 0\.0\d+ \(model\)", demo.stdout)
