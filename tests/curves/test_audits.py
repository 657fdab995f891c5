"""Before a stop rests on cuts, some of the configs that were cut are run to their end."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ray import tune
from ray.tune.schedulers import ASHAScheduler

from cgp_ray import Certificate, CertificateScheduler, CertificateStopper
from cgp_ray.certificate.verify import verify
from cgp_ray.searcher import study_of
from searchers.curves.curve import Curve
from searchers.curves.forecaster import Forecaster
from tests.support.audits import EPSILON, audits, hill, honest, until_an_audit
from tests.support.driving import make
from tests.support.training import EPOCHS, begin, each_epoch, step, train_all


@pytest.fixture(scope="module")
def saved():
    return pickle.dumps(until_an_audit())


def resumed(saved):
    """In the middle of the first audit."""
    searcher, _, stopper, run = pickle.loads(saved)
    return searcher, CertificateScheduler(searcher), stopper, run


@pytest.fixture
def auditing(saved):
    return resumed(saved)


def finish(searcher, scheduler, run):
    while not step(searcher, scheduler, run):
        pass


def trials_of(searcher):
    return study_of(searcher).search.evidence.trials


def check_verifies(searcher, folder):
    searcher.certificate().save(folder / "c.json")
    assert verify(Certificate.load(folder / "c.json")).faults == []


def test_a_stop_waits_for_whole_runs_of_configs_that_were_cut(auditing, tmp_path):
    searcher, scheduler, stopper, first = auditing
    train_all(searcher, scheduler, honest, 40, stopper)
    assert searcher.certificate().gap <= EPSILON and not stopper.stop_all()
    finish(searcher, scheduler, first)
    train_all(searcher, scheduler, honest, 40, stopper)
    assert searcher.certificate().reason == "target" and searcher.certificate().n_results >= 24
    trials, numbers = trials_of(searcher), audits(searcher)
    assert len({trials[n].row for n in numbers}) == len(numbers) >= 3
    for n in numbers:
        earlier = [each for each in trials[:n] if each.row == trials[n].row]
        assert trials[n].outcome == "ok" and {(e.outcome, e.forecast) for e in earlier} == {("cut_off", None)}
    check_verifies(searcher, tmp_path)


def test_an_audit_far_above_its_forecast_widens_the_others(saved, tmp_path):
    def widths(lift):
        searcher, scheduler, _, run = resumed(saved)
        run.reports[-1] = {"score": run.reports[-1]["score"] + lift}
        finish(searcher, scheduler, run)
        check_verifies(searcher, tmp_path)
        return np.array([each.forecast.sd for each in trials_of(searcher) if each.forecast])

    assert np.median(widths(0.3) / widths(-0.3)) > 3


def test_a_restored_search_makes_the_same_audits(auditing, tmp_path):
    searcher, scheduler, stopper, run = auditing
    run.reports[-1] = {"score": run.reports[-1]["score"] + 0.05}
    finish(searcher, scheduler, run)
    searcher.save(tmp_path / "s.json")
    ours = train_all(searcher, scheduler, honest, 10, stopper)
    (other := make()).restore(tmp_path / "s.json")
    theirs = train_all(other, CertificateScheduler(other), honest, 10, CertificateStopper(other, EPSILON))
    assert [(each.config, each.sent) for each in ours] == [(each.config, each.sent) for each in theirs]
    assert audits(other) == audits(searcher) and len(audits(other)) > 1


def test_audits_that_fail_do_not_put_the_stop_off_for_ever(auditing):
    searcher, scheduler, stopper, run = auditing
    for _ in range(100):
        if len(trials_of(searcher)) - 1 in audits(searcher):
            searcher.on_trial_complete(run.trial_id, error=True)
        else:
            finish(searcher, scheduler, run)
        if stopper.stop_all():
            break
        run = begin(searcher, honest)
    assert searcher.certificate().reason == "target" and len(audits(searcher)) == 3


def test_nor_do_audits_that_another_scheduler_cuts():
    searcher = make(full_length=EPOCHS)
    scheduler = ASHAScheduler(metric="score", mode="max", max_t=EPOCHS)
    train_all(searcher, scheduler, honest, 200, CertificateStopper(searcher, EPSILON))
    assert searcher.certificate().reason == "target"
    assert any(trials_of(searcher)[n].outcome == "cut_off" for n in audits(searcher))


@pytest.mark.parametrize("recovers", [True, False])
def test_trials_that_were_cut_as_nan_are_audited(recovers):
    """The best configs are NaN until their first episode ends, or else for good."""

    def train(config):
        values = np.array([each["score"] for each in honest(config)])
        values[: (6 if recovers else EPOCHS) * (config["x"] < 0.6)] = math.nan
        return each_epoch(values)

    searcher = make(points_to_evaluate=[{"x": 0.7, "y": 0.2}, {"x": 0.8, "y": 0.6}, {"x": 0.9, "y": 0.9}])
    runs = train_all(searcher, CertificateScheduler(searcher), train, 300, CertificateStopper(searcher, 0.05))
    certificate = searcher.certificate()
    assert certificate.reason == "target" and any(runs[n].config["x"] < 0.6 for n in audits(searcher))
    assert hill(certificate.best_config) > (1 if recovers else hill({"x": 0.6, "y": 0.6})) - 0.05


def test_a_slow_learner_that_ends_best_is_not_left_out():
    """Each trial ends once it stops improving. Without audits, the run stops on a rate near 0.1."""

    def regret(config):
        return 0.02 * math.log(config["lr"] / 0.01) + 0.3 * (config["z"] - 0.6) ** 2

    def train(config):
        way = config["lr"] * np.arange(1, 2 / config["lr"] + 11)
        return each_epoch(0.2 + regret(config) + 0.5 * np.exp(-3 * way) + 0.02 * (way - 2).clip(0))

    space = {"lr": tune.loguniform(0.01, 1), "z": tune.uniform(0, 1)}
    searcher = make(space, "min", score="best", seed=2)
    train_all(searcher, CertificateScheduler(searcher), train, 400, CertificateStopper(searcher, 0.01))
    assert searcher.certificate().reason == "target" and regret(searcher.certificate().best_config) <= 0.01


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.lists(st.floats(-1e300, 1e300), max_size=5))
def test_errors_never_narrow_a_forecast_or_move_it(seed, errors):
    walks = np.random.default_rng(seed).standard_normal((7, 8)).cumsum(axis=1)
    running, *curves = (Curve(tuple(range(1, 9)), tuple(each)) for each in walks)
    plain, audited = (
        Forecaster(curves, walks[1:, -1], best=False, errors=each).forecast(running.first(3))
        for each in ([], errors)
    )
    assert audited.mean == plain.mean and plain.sd <= audited.sd < math.inf
    assert audited.sd == plain.sd or max(errors) > 1


def test_the_expected_gain_is_that_of_the_forecasts_distribution():
    rng = np.random.default_rng(0)
    walks = rng.standard_normal((30, 8)).cumsum(axis=1)
    running, *curves = (Curve(tuple(range(1, 9)), tuple(each)) for each in walks)
    ahead = Forecaster(curves, walks[1:, -1], best=False).prospect(running.first(5))
    draws, bar = ahead.centre + ahead.width * rng.standard_t(ahead.freedom, 400_000), running.values[4]
    sampled = ahead.warp.scale * (draws - ahead.warp(bar)).clip(0).mean()
    assert ahead.telling > 0.999 and ahead.gain(bar) == pytest.approx(sampled, rel=0.02)
