"""A conditional space under a real Tune, and under ``run_tasks``."""

import math
import signal

import pytest
from ray import tune

from cgp_ray import CertificateCallback, CertificateStopper, CGPSearcher, run_tasks
from cgp_ray.cli import main

pytestmark = [
    pytest.mark.usefixtures("local_ray"),
    pytest.mark.filterwarnings("ignore:.*sample_from is drawn"),
]


def space():
    half = tune.sample_from(lambda config: config["m"]["x"] / 2)
    return {
        "m": tune.choice(
            [
                {"f": math.sin, "x": tune.uniform(0, 3), "half": half},
                {"f": math.cos, "x": tune.uniform(0, 3), "then": tune.choice([math.tanh, math.atan])},
                {},
            ]
        )
    }


def objective():
    def objective(config):
        m = config["m"]
        assert set(m) in ({"f", "x", "half"}, {"f", "x", "then"}, set())
        if "half" in m:
            return {"score": m["f"](2 * m["half"])}
        return {"score": m["then"](m["f"](m["x"])) if m else 0.5}

    return objective


def assert_found(certificate, original):
    assert (certificate.reason, certificate.basis) == ("target", "proven")
    assert 1 - certificate.estimate <= certificate.gap <= 0.1
    assert certificate.best_config["m"]["f"] is math.sin
    assert "changed" not in certificate.unused
    assert certificate.search_space(original)["m"].categories[0]["f"] is math.sin


def test_a_tuner_is_interrupted_restored_and_warm_starts_another(tmp_path):
    class Interrupt(tune.Callback):
        armed = tmp_path / "armed"

        def on_step_begin(self, iteration, trials, **info):
            if self.armed.exists() and sum(each.status == "TERMINATED" for each in trials) >= 6:
                self.armed.unlink()
                signal.raise_signal(signal.SIGINT)

    Interrupt.armed.touch()
    searcher = CGPSearcher(lipschitz=3, noise=0, seed=0, points_to_evaluate=[{"m/f": math.cos}])
    trainable, original = tune.with_resources(objective(), {"cpu": 4}), space()
    callbacks = [Interrupt(), CertificateCallback(searcher)]
    run = tune.RunConfig(
        "run", str(tmp_path), stop=CertificateStopper(searcher, 0.1), callbacks=callbacks, verbose=0
    )
    settings = tune.TuneConfig("max", "score", searcher, num_samples=200, reuse_actors=True)
    tune.Tuner(trainable, param_space=original, tune_config=settings, run_config=run).fit()
    assert searcher.certificate().reason is None
    assert searcher.certificate().search_space(original)

    results = tune.Tuner.restore(str(tmp_path / "run"), trainable, param_space=space()).fit()
    assert not results.errors
    assert main(["verify", str(tmp_path / "run")]) == 0
    restored = CGPSearcher(space())
    restored.restore_from_dir(tmp_path / "run")
    certificate = restored.certificate()
    assert_found(certificate, space())

    warm = CGPSearcher(space(), "score", "max", lipschitz=3, noise=0)
    warm.add_evaluated_trials(tune.ExperimentAnalysis(str(tmp_path / "run")), "score")
    assert warm.certificate().n_results == certificate.n_results
    assert warm.certificate().gap == pytest.approx(certificate.gap, rel=0.01)


def test_run_tasks_goes_on_from_its_folder(tmp_path):
    def run(trials):
        searcher = CGPSearcher(space(), "score", "max", lipschitz=3, noise=0, seed=0)
        return run_tasks(objective(), searcher, epsilon=0.1, num_samples=trials, storage_path=tmp_path)

    assert run(5).reason == "budget"
    assert_found(run(200), space())
