"""Audits under a real Tune and under ``run_tasks``, each going on from a saved search."""

import pytest
from ray import tune

from cgp_ray import CertificateScheduler, CertificateStopper, run_tasks
from cgp_ray.certificate.verify import verify
from cgp_ray.searcher import study_of
from tests.support.audits import EPSILON, audits, until_an_audit
from tests.support.driving import make
from tests.support.training import step

pytestmark = pytest.mark.usefixtures("local_ray")


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    searcher, scheduler, _, run = until_an_audit()
    while not step(searcher, scheduler, run):
        pass
    searcher.save(path := tmp_path_factory.mktemp("audits") / "state.json")
    return path


def restored(state):
    (searcher := make()).restore(state)
    return searcher


def check(searcher):
    trials, certificate = study_of(searcher).search.evidence.trials, searcher.certificate()
    assert certificate.reason == "target" and verify(certificate).faults == []
    assert len(audits(searcher)) >= 3 and {trials[n].outcome for n in audits(searcher)} == {"ok"}


def test_tune_runs_the_audits_to_their_end_and_then_stops(state, tmp_path, monkeypatch):
    def train(config):
        top = 1 - (config["x"] - 0.3) ** 2 - (config["y"] - 0.6) ** 2
        for epoch in range(12):
            tune.report({"score": top * (1 - 0.5 * (1 - epoch / 11) ** 3)})

    monkeypatch.setenv("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")
    searcher = restored(state)
    scheduler, stopper = CertificateScheduler(searcher), CertificateStopper(searcher, EPSILON)
    usual = {"storage_path": str(tmp_path), "reuse_actors": True, "max_concurrent_trials": 1, "verbose": 0}
    tune.run(train, search_alg=searcher, scheduler=scheduler, stop=stopper, num_samples=100, **usual)
    check(searcher)


def test_run_tasks_audits_the_cuts_of_an_earlier_experiment_across_a_resume(state, tmp_path):
    def objective(config):
        return 1 - (config["x"] - 0.3) ** 2 - (config["y"] - 0.6) ** 2

    usual = {"epsilon": EPSILON, "storage_path": tmp_path, "max_concurrent": 1}
    assert run_tasks(objective, restored(state), num_samples=1, **usual).reason == "budget"
    run_tasks(objective, searcher := make(), num_samples=100, **usual)
    check(searcher)
