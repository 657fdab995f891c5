"""Limits and fronts under a real Tune and ``run_tasks``."""

import tempfile
from pathlib import Path

import pytest
from ray import tune

from cgp_ray import Certificate, CertificateCallback, CertificateStopper, CGPSearcher, run_tasks
from cgp_ray.certificate.verify import verify

pytestmark = pytest.mark.usefixtures("local_ray")

SPACE = {"x": tune.choice([1, 2, 3, 4, 5, 6])}
EXACT = {"score": 0, "cost": 0}


def test_a_front_under_a_limit_with_early_returns_a_resume_and_checkpoints(tmp_path, monkeypatch):
    monkeypatch.setenv("TUNE_GLOBAL_CHECKPOINT_S", "0")
    crashed = tmp_path / "crashed"

    def train(config):
        if config["x"] > 4:
            tune.report({"cost": config["x"]})
            return
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "x").write_text(str(config["x"]))
            metrics = {"score": 0 if config["x"] == 3 else config["x"], "cost": config["x"]}
            tune.report(metrics, checkpoint=tune.Checkpoint.from_directory(folder))

    class Crash(tune.Callback):
        def on_step_end(self, iteration, trials, **info):
            if len(trials) > 2 and not crashed.exists():
                crashed.touch()
                raise OSError("the driver is lost")

    def run():
        searcher = CGPSearcher(
            None, ["score", "cost"], ["max", "min"], outcome_constraints=["cost <= 4"], noise=EXACT, seed=0
        )
        return tune.run(
            train,
            config=SPACE,
            metric="score",
            mode="max",
            num_samples=30,
            search_alg=searcher,
            stop=CertificateStopper(searcher, {"score": 0.1, "cost": 0.1}),
            callbacks=[CertificateCallback(searcher), Crash()],
            name="run",
            storage_path=str(tmp_path),
            resume="AUTO",
            reuse_actors=True,
            resources_per_trial={"cpu": 4},
            verbose=0,
        )

    with pytest.raises(OSError, match="the driver is lost"):
        run()
    found = Certificate.load(results := run())
    assert (found.reason, found.unused["over_limit"]) == ("target", 2)
    assert verify(found).faults == []
    assert [each.config["x"] for each in found.front] == [4, 2, 1]
    for member in found.front:
        checkpoint = found.best_result(results, member).checkpoint
        assert Path(checkpoint.path, "x").read_text() == str(member.config["x"])

    later = CGPSearcher(SPACE, "score", "max", outcome_constraints=["cost <= 3"], noise=EXACT)
    later.add_evaluated_trials(results, "score")
    assert (later.certificate().best_config, later.certificate().unused["over_limit"]) == ({"x": 2}, 2)


def test_a_misspelt_objective_still_ends_a_tuner(tmp_path):
    searcher = CGPSearcher(outcome_constraints=["cost <= 9"])
    settings = tune.TuneConfig(metric="scroe", mode="max", search_alg=searcher, num_samples=5)
    tuner = tune.Tuner(
        tune.with_resources(lambda config: {"score": 1, "cost": 1}, {"cpu": 4}),
        param_space=SPACE,
        tune_config=settings,
        run_config=tune.RunConfig(storage_path=str(tmp_path), verbose=0),
    )
    with pytest.raises(Exception, match="metric names 'scroe'"):
        tuner.fit()


def test_run_tasks_resumes_under_a_limit_and_returns_when_none_is_within(tmp_path):
    def measure(config):
        return {"cost": config["x"]} if config["x"] > 2 else {"score": config["x"], "cost": config["x"]}

    def run(limit, count, space=SPACE, **more):
        searcher = CGPSearcher(space, "score", "max", outcome_constraints=[limit], noise=EXACT, seed=0)
        return run_tasks(measure, searcher, epsilon=0, num_samples=count, verbose=False, **more)

    assert run("cost <= 2", 3, storage_path=tmp_path).n_trials == 3
    found = run("cost <= 2", 20, storage_path=tmp_path)
    assert (found.basis, found.gap, found.best_config, found.n_trials) == ("proven", 0, {"x": 2}, 6)
    found = run("cost <= 2", 20, {"x": tune.choice([3, 4])})
    assert (found.reason, found.nearest_miss.config) == ("infeasible", {"x": 3})
