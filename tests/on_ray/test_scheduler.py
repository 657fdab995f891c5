"""``CertificateScheduler`` and ``best_result`` under a real Ray Tune."""

import tempfile
from pathlib import Path

import pytest
from ray import tune
from ray.tune.schedulers import ASHAScheduler

from cgp_ray import Certificate, CertificateCallback, CertificateScheduler, CertificateStopper, CGPSearcher
from cgp_ray.certificate.certificate import workings_of
from cgp_ray.certificate.verify import verify

pytestmark = pytest.mark.usefixtures("local_ray")

LINE = {"x": tune.uniform(0, 1)}
XS = [0.6, 0.5, 0.7, 0.4, 0.3, 0.95, 0.9, 0.85]
RISE = [0.5, 0.7, 0.8, 0.9, 0.95, 1.0]


@pytest.fixture(autouse=True)
def no_log_files(monkeypatch):
    monkeypatch.setenv("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")


def trainable(shape=RISE):
    def train(config):
        x = config.pop("x")  # as people do, and then the config in its result lacks it
        for epoch, share in enumerate(shape, 1):
            score = share * (1 - abs(x - 0.3))
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "score").write_text(repr(score))
                tune.report({"score": score, "step": 10 * epoch}, checkpoint=tune.Checkpoint(folder))

    return train


def saved_score(result):
    with result.checkpoint.as_directory() as folder:
        return float(Path(folder, "score").read_text())


def searcher_of(**arguments):
    return CGPSearcher(points_to_evaluate=[{"x": x} for x in XS], **arguments)


@pytest.fixture
def run(tmp_path):
    def run(searcher, scheduler, train=None, **arguments):
        usual = {"config": LINE, "metric": "score", "mode": "max", "num_samples": len(XS), "verbose": 0}
        usual |= {"storage_path": str(tmp_path), "reuse_actors": True, "max_concurrent_trials": 1}
        return tune.run(train or trainable(), search_alg=searcher, scheduler=scheduler, **usual | arguments)

    return run


def test_a_tuner_cuts_poor_trials_and_the_best_checkpoint_comes_back(tmp_path):
    searcher = searcher_of()
    results = tune.Tuner(
        trainable(),
        param_space=LINE,
        tune_config=tune.TuneConfig(
            metric="score",
            mode="max",
            search_alg=searcher,
            scheduler=CertificateScheduler(searcher),
            num_samples=len(XS),
            max_concurrent_trials=1,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            storage_path=str(tmp_path),
            stop=CertificateStopper(searcher, 0.01),
            callbacks=[CertificateCallback(searcher)],
            verbose=0,
        ),
    ).fit()
    certificate = Certificate.load(results.experiment_path)
    lengths = [each.metrics["training_iteration"] for each in results]
    assert certificate.n_cut == sum(length < len(RISE) for length in lengths) >= 2
    assert (certificate.epochs_run, certificate.n_results) == (sum(lengths), len(XS) - certificate.n_cut)
    assert verify(certificate).faults == []
    best = certificate.best_result(results)
    assert saved_score(best) == best.metrics["score"] == 1.0

    other = CGPSearcher(LINE, "score", "max", points_to_evaluate=[{"x": 0.1}], evaluated_rewards=[2.0])
    with pytest.raises(ValueError, match="None of these 8 trials"):
        other.certificate().best_result(results)


def test_with_score_best_the_checkpoint_is_that_of_the_best_report(run):
    searcher = searcher_of(score="best")
    train = trainable([0.5, 0.9, 1.0, 0.8, 0.7, 0.6])
    analysis = run(searcher, CertificateScheduler(searcher, time_attr="step"), train)
    best = searcher.certificate().best_result(analysis)
    assert saved_score(best) == best.metrics["score"] == 1.0
    assert searcher.certificate().epochs_run == sum(each.last_result["step"] for each in analysis.trials)


def test_ashas_cuts_are_forecast_along_its_own_time_attr(run):
    searcher = searcher_of()
    run(searcher, ASHAScheduler(time_attr="step", max_t=60, grace_period=10))
    record = workings_of(searcher.certificate()).record
    assert record.curves.time_attr == "step"
    cut = [(x, trial.forecast) for x, trial in zip(XS, record.trials, strict=True) if trial.value is None]
    assert len(cut) >= 3
    assert all(abs(forecast.mean - (1 - abs(x - 0.3))) < 3 * forecast.sd for x, forecast in cut)


@pytest.mark.parametrize("searcher", [CGPSearcher(), None])
def test_a_scheduler_of_another_searcher_fails_before_any_trial(run, searcher, tmp_path):
    with pytest.raises(ValueError, match="Pass the same CGPSearcher to CertificateScheduler"):
        run(searcher, CertificateScheduler(CGPSearcher()))
    assert not list(tmp_path.glob("*/train_*"))


def test_a_misspelt_time_attr_ends_the_experiment_at_the_first_report(run):
    searcher = searcher_of()
    with pytest.raises(Exception, match="time_attr='steps'"):
        run(searcher, CertificateScheduler(searcher, time_attr="steps"))
    assert searcher.certificate().n_results == 0
