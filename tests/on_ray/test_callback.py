import gc
import math
import os
import signal
import time

import pyarrow.fs
import pytest
from ray import tune
from ray.tune.search import ConcurrencyLimiter
from tensorboardX.proto.event_pb2 import Event

from cgp_ray import Certificate, CertificateCallback, CertificateStopper, CGPSearcher
from cgp_ray.cli import main

pytestmark = pytest.mark.usefixtures("local_ray")


def tuner(searcher, folder, callbacks, *, samples=200, epsilon=0.01, **run):
    return tune.Tuner(
        trainable(),
        param_space={"x": tune.uniform(0, 1)},
        tune_config=tune.TuneConfig(
            metric="score",
            mode="max",
            search_alg=searcher,
            num_samples=samples,
            max_concurrent_trials=1,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(
            name="run",
            storage_path=str(folder),
            stop=CertificateStopper(searcher, epsilon),
            callbacks=callbacks,
            **run,
        ),
    )


def trainable():
    def tent(config):
        return {"score": 1 - abs(config["x"] - 0.3)}

    return tent


def proving():
    return CGPSearcher(lipschitz=3, noise=0, seed=0)


def curve(folder, tag):
    """The steps and values under one tag. Each record is a length, a checksum, an event and a checksum."""
    points = []
    for file in sorted(folder.iterdir()):
        data = file.read_bytes()
        while data:
            size = int.from_bytes(data[:8], "little")
            event, data = Event.FromString(data[12 : 12 + size]), data[16 + size :]
            points += [(event.step, each.simple_value) for each in event.summary.value if each.tag == tag]
    return points


def test_the_gap_reaches_the_results_the_console_tensorboard_and_the_file(tmp_path, capfd, monkeypatch):
    monkeypatch.setattr("cgp_ray.callback._REST", 0)  # no lag, however busy the machine
    path = tmp_path / "run" / "certificate.json"
    on_file = []

    class Watcher(tune.Callback):
        def on_trial_complete(self, **info):
            on_file.append(Certificate.load(path).n_trials if path.exists() else 0)

    searcher = proving()
    callback = CertificateCallback(searcher)
    frame = tuner(searcher, tmp_path, [callback, Watcher()]).fit().get_dataframe()
    final = Certificate.load(path)
    assert (final, final.reason) == (searcher.certificate(), "target")
    assert callback.searcher is searcher
    assert on_file == list(range(final.n_trials))
    gaps = frame["proven_gap"].tolist()
    assert math.isnan(gaps[0])
    assert final.gap <= gaps[-1] < math.inf
    assert set(frame["gap_basis"]) == {"proven"}
    assert frame["best_estimate"].max() <= final.estimate
    assert "proven_gap" in capfd.readouterr().out
    drawn = curve(tmp_path / "run" / "certificate", "certificate/proven_gap")
    assert len(drawn) > 1
    assert drawn[-1] == (final.n_trials, pytest.approx(final.gap))


def test_after_a_restore_it_follows_the_searcher_that_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("cgp_ray.callback._REST", 0)

    class Interrupter(tune.Callback):
        def on_trial_complete(self, trials, **info):
            if len(trials) == 4:
                os.kill(os.getpid(), signal.SIGINT)

        def on_experiment_end(self, **info):  # after Tune's last upload, and before the last update
            (tmp_path / "seen").write_text(str(Certificate.load(tmp_path / "run").n_trials))

    searcher = proving()
    tuner(searcher, tmp_path, [Interrupter(), CertificateCallback(searcher)]).fit()
    assert (Certificate.load(tmp_path / "run").n_trials, Certificate.load(tmp_path / "run").reason) == (
        4,
        None,
    )
    tune.Tuner.restore(str(tmp_path / "run"), trainable(), param_space={"x": tune.uniform(0, 1)}).fit()
    gc.collect()
    running, final = CertificateCallback.latest().searcher, Certificate.load(tmp_path / "run")
    assert running is not searcher
    assert (final, final.reason) == (running.certificate(), "target")
    assert int((tmp_path / "seen").read_text()) == final.n_trials > 4
    assert main(["verify", str(tmp_path / "run")]) == 0


def test_it_writes_through_the_storage_filesystem_and_the_results_lead_back_there(tmp_path):
    searcher, remote = proving(), pyarrow.fs.SubTreeFileSystem(str(tmp_path), pyarrow.fs.LocalFileSystem())
    callback = CertificateCallback(ConcurrencyLimiter(searcher, 1))
    results = tuner(searcher, "bucket", [callback], samples=3, storage_filesystem=remote).fit()
    final = Certificate.load(tmp_path / "bucket" / "run")
    assert (final.n_trials, final.reason) == (3, "budget")
    assert not os.path.exists("bucket")
    as_tune_run_returns = tune.ExperimentAnalysis(results.experiment_path, storage_filesystem=remote)
    for source in (results, as_tune_run_returns):
        (restored := CGPSearcher()).restore_from_dir(source)
        assert Certificate.load(source) == restored.certificate() == final
    with pytest.raises(FileNotFoundError, match=r"bucket/run.*Certificate\.load\(results\)"):
        Certificate.load(results.experiment_path)


def test_costly_updates_are_rare_but_the_last_is_made(tmp_path):
    class Costly(CGPSearcher):
        calls = 0

        def certificate(self, basis=None):
            self.calls += 1
            if self.calls == 2:  # the first comes while the actor starts
                time.sleep(2)
            return super().certificate(basis)

    searcher = Costly(lipschitz=1000, noise=0, seed=0)
    tuner(searcher, tmp_path, [CertificateCallback(searcher)], samples=30).fit()
    assert searcher.calls < 10
    assert Certificate.load(tmp_path / "run").n_trials == 30


def test_a_file_that_cannot_be_written_does_not_end_the_run(tmp_path):
    (tmp_path / "run" / "certificate.json").mkdir(parents=True)
    searcher = proving()
    with pytest.warns(UserWarning, match="Could not write .*certificate.json"):
        results = tuner(searcher, tmp_path, [CertificateCallback(searcher)], samples=3).fit()
    assert (len(results), results.num_errors) == (3, 0)


def test_a_callback_on_another_searcher_warns_and_writes_nothing(tmp_path):
    with pytest.warns(UserWarning, match="Pass the same CGPSearcher"):
        tuner(proving(), tmp_path, [CertificateCallback(proving())], samples=1).fit()
    assert not (tmp_path / "run" / "certificate.json").exists()
    with pytest.raises(TypeError, match="searcher must be a CGPSearcher"):
        CertificateCallback("searcher")
