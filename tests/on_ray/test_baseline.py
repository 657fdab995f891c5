"""A baseline under a real Tune and ``run_tasks``, with a resume."""

import math
import random

import pytest
from ray import tune

from cgp_ray import Certificate, CertificateCallback, CertificateScheduler, CGPSearcher, run_tasks
from cgp_ray.certificate.verify import verify
from tests.support.fault_tools import lines

pytestmark = [
    pytest.mark.usefixtures("local_ray"),
    pytest.mark.filterwarnings("ignore:The baseline is outside"),
]

SPACE = {"x": tune.uniform(0, 1)}


def noisy_peak():
    def peak(config):
        return -abs(config["x"] - 0.3) + random.Random(config["seed"]).gauss(0, 0.01)

    return peak


def test_a_baseline_outside_the_space_is_never_cut_and_survives_a_resume(tmp_path, monkeypatch):
    monkeypatch.setenv("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")
    monkeypatch.setenv("TUNE_GLOBAL_CHECKPOINT_S", "0")
    peak, crashed = noisy_peak(), tmp_path / "crashed"

    def train(config):
        for epoch in (1, 2, 3):
            tune.report({"score": config["f"](peak(config)) + config["bonus"] - 1 / epoch})

    class Crash(tune.Callback):
        def on_step_end(self, iteration, trials, **info):
            if len(trials) > 8 and not crashed.exists():
                crashed.touch()
                raise OSError("the driver is lost")

    def run():
        searcher = CGPSearcher(baseline={"x": 0.3, "f": math.sin, "bonus": 1}, seed=0, seed_key="seed")
        return searcher, tune.run(
            train,
            config=SPACE | {"f": tune.choice([math.sin, math.tanh]), "bonus": 0},
            metric="score",
            mode="max",
            num_samples=16,
            search_alg=searcher,
            scheduler=CertificateScheduler(searcher),
            callbacks=[CertificateCallback(searcher), Crash()],
            name="run",
            storage_path=str(tmp_path),
            resume="AUTO",
            reuse_actors=True,
            resources_per_trial={"cpu": 4},
            verbose=0,
        )

    with pytest.raises(Exception, match="the driver is lost"):
        run()
    searcher, results = run()
    certificate = searcher.certificate()
    own = [trial for trial in results.trials if trial.config["bonus"]]
    assert certificate.best_config == {"x": 0.3, "f": math.sin, "bonus": 1}
    assert (certificate.improvement, certificate.reason) == ((0, 0, 0), "budget")
    assert certificate.n_runs == len(own) > 1
    assert {trial.last_result["training_iteration"] for trial in own} == {3}
    assert certificate.best_result(results).config["bonus"] == 1
    restored = CGPSearcher()
    restored.restore_from_dir(results)
    for saved in (Certificate.load(results), restored.certificate()):
        assert (saved.n_runs, verify(saved).faults) == (certificate.n_runs, [])


@pytest.mark.parametrize("x", [0.9, 1.5])
def test_run_tasks_gives_the_gain_and_resumes_from_its_journal(x, tmp_path):
    def run(trials):
        searcher = CGPSearcher(SPACE, "score", "max", baseline={"x": x}, seed=0, seed_key="seed")
        return run_tasks(noisy_peak(), searcher, num_samples=trials, storage_path=tmp_path, max_concurrent=2)

    run(1)
    snapshot = (tmp_path / "searcher.json").read_bytes()
    run(16)
    (tmp_path / "searcher.json").write_bytes(snapshot)  # as if the driver was killed before the next one
    certificate = run(24)
    started = [each["config"]["x"] for each in lines(tmp_path / "trials.jsonl") if "start" in each]
    assert (started[0], len(started), certificate.n_results) == (x, 24, 24)
    assert certificate.to_dataframe().query("baseline")["runs"].tolist() == [started.count(x)]
    gain = abs(x - 0.3) - abs(certificate.best_config["x"] - 0.3)
    assert certificate.improvement.estimate == pytest.approx(gain, abs=0.05)
    assert not verify(Certificate.load(tmp_path)).faults


def test_an_object_that_tune_could_not_pass_is_refused_before_any_trial(tmp_path):
    searcher, space = CGPSearcher(baseline={"f": math.exp}), {"f": tune.choice([math.sin, math.cos])}
    with pytest.raises(ValueError, match=r'config\["f"\] is <built-in function exp>.* Add it to the options'):
        tune.run(
            noisy_peak(),
            config=space,
            metric="y",
            mode="max",
            search_alg=searcher,
            storage_path=str(tmp_path),
        )
