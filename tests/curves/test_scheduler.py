"""What ``CertificateScheduler`` cuts, and what becomes of a cut trial."""

import json
import math
import pickle

import numpy as np
import pytest
from ray import tune
from ray.tune.schedulers import ASHAScheduler

from cgp_ray import Certificate, CertificateScheduler, CertificateStopper
from cgp_ray.certificate.certificate import workings_of
from cgp_ray.certificate.verify import verify
from searchers.curves.curve import Curve
from tests.support.driving import PLANE, cone, make
from tests.support.training import EPOCHS, begin, each_epoch, rising, step, train_all


def honest(config):
    return each_epoch(rising(config))


def scheduled(train=honest, count=30, time_attr="training_iteration", **arguments):
    searcher = make(**arguments)
    return searcher, train_all(searcher, CertificateScheduler(searcher, time_attr=time_attr), train, count)


def record_of(searcher, tmp_path):
    searcher.certificate().save(tmp_path / "c.json")
    return json.loads((tmp_path / "c.json").read_text())["record"]


def curves_of(searcher):
    """As a file gives them back."""
    return workings_of(pickle.loads(pickle.dumps(searcher.certificate()))).record.curves.of


def check_outcomes(searcher, runs):
    """Every trial that ran to its end is a result, no other is, and a fair number were cut."""
    certificate, cut = searcher.certificate(), sum(run.cut for run in runs)
    assert cut >= len(runs) // 5
    assert (certificate.n_results, certificate.unused) == (len(runs) - cut, {"cut_off": cut})
    assert certificate.best_config in [run.config for run in runs if not run.cut]


@pytest.mark.parametrize("mode", ["max", "min"])
def test_poor_trials_are_cut_and_forecast_and_the_best_is_finished(mode, tmp_path, recwarn):
    sign = 1 if mode == "max" else -1
    searcher, runs = scheduled(lambda config: each_epoch(sign * rising(config)), mode=mode)
    check_outcomes(searcher, runs)
    assert max(cone(run.config) for run in runs) - cone(searcher.certificate().best_config) < 0.02
    for run, trial in zip(runs, record_of(searcher, tmp_path)["trials"], strict=True):
        assert ("forecast" in trial) == run.cut
        if run.cut:
            mean, sd = trial["forecast"]
            assert abs(mean - sign * cone(run.config)) < 3 * sd < 1
    assert verify(Certificate.load(tmp_path / "c.json")).faults == []
    assert not [each for each in recwarn if "cut off" in str(each.message)]


def test_the_trials_that_asha_cuts_are_forecast_too(tmp_path):
    searcher = make(full_length=EPOCHS)
    runs = train_all(searcher, ASHAScheduler(metric="score", mode="max", max_t=EPOCHS), honest, 40)
    trials = record_of(searcher, tmp_path)["trials"]
    forecasts = [
        (cone(run.config), *each["forecast"]) for run, each in zip(runs, trials, strict=True) if run.cut
    ]
    assert len(forecasts) >= 10
    true, mean, sd = np.transpose(forecasts)
    assert (abs(mean - true) < 3 * sd).mean() >= 0.9
    assert np.median(abs(mean - true)) < 0.1


def test_little_is_cut_when_early_values_say_nothing():
    rng = np.random.default_rng(0)
    _, runs = scheduled(lambda config: each_epoch([*rng.random(EPOCHS - 1), rng.random()]), 40)
    assert sum(run.sent for run in runs) > 0.75 * EPOCHS * len(runs)


def test_it_learns_that_the_best_start_worst():
    searcher, runs = scheduled(lambda config: each_epoch(np.linspace(-1, 1, EPOCHS) * cone(config)))
    check_outcomes(searcher, runs)
    assert max(cone(run.config) for run in runs) - cone(searcher.certificate().best_config) < 0.02


def given(xs):
    return [{"x": float(x), "y": 0.67} for x in xs]


def test_a_trial_that_is_level_with_the_winner_is_not_cut():
    """As in RL with sparse rewards, where every curve lies on the floor until late."""
    _, runs = scheduled(lambda config: each_epoch([0.0] * 9 + [cone(config)] * 3), count=24)
    assert not any(run.cut for run in runs)


def test_cuts_before_the_first_trial_has_finished_bring_no_warning(recwarn):
    searcher, scheduler = make(full_length=EPOCHS), ASHAScheduler(metric="score", mode="max", max_t=EPOCHS)
    runs = [begin(searcher, lambda config, rank=rank: each_epoch([-rank] * EPOCHS)) for rank in range(6)]
    for run in runs:
        scheduler.on_trial_add(None, run)
        step(searcher, scheduler, run)
    assert searcher.certificate().n_cut == 5
    assert not [each for each in recwarn if "full_length" in str(each.message)]


def test_some_hopeless_trials_run_on():
    points = given([0.3, 0.4, 0.5, 0.6, 0.7, 0.95, *np.linspace(0.8, 0.9, 60)])
    _, runs = scheduled(count=66, points_to_evaluate=points)
    assert 2 <= sum(not run.cut for run in runs[6:]) <= 4


def test_a_config_that_is_tried_again_is_not_cut():
    _, runs = scheduled(count=8, points_to_evaluate=given([0.3, 0.4, 0.5, 0.6, 0.7, 0.9, 0.9, 0.9]))
    assert [run.cut for run in runs[5:]] == [True, False, False]


def test_no_trial_is_cut_in_a_branch_where_none_has_finished():
    space = PLANE | {"by": tune.choice([{"kind": "a"}, {"kind": "b", "z": tune.uniform(0, 1)}])}
    points = [each | {"by": {"kind": "a"}} for each in given([0.3, 0.4, 0.5, 0.6, 0.7])]
    points += [each | {"by": {"kind": "b", "z": 0.5}} for each in given([0.9, 0.91])]
    _, runs = scheduled(count=7, space=space, points_to_evaluate=points)
    assert [run.cut for run in runs[5:]] == [False, True]


def test_a_proof_still_closes_and_rests_on_no_forecast(tmp_path):
    searcher = make(lipschitz=1.0, noise=0)
    stopper = CertificateStopper(searcher, 0.1)
    runs = train_all(searcher, CertificateScheduler(searcher), honest, 200, stopper)
    certificate = searcher.certificate()
    assert (certificate.reason, certificate.basis) == ("target", "proven")
    assert any(run.cut for run in runs) and 1 - cone(certificate.best_config) <= certificate.gap
    certificate.save(path := tmp_path / "c.json")
    data = json.loads(path.read_text())
    for trial in data["record"]["trials"]:
        if "forecast" in trial:
            trial["forecast"] = [100.0, 0.0]
    path.write_text(json.dumps(data))
    assert verify(Certificate.load(path)).faults == []


# Curves as they really come.


@pytest.mark.parametrize("full_length", [None, 1200])
def test_uneven_reports_are_compared_by_their_time_attr(full_length):
    rng = np.random.default_rng(0)

    def train(config):
        kept = [*np.flatnonzero(rng.random(EPOCHS - 1) < 0.6), EPOCHS - 1]
        return [{"score": rising(config)[i], "step": 100 * (i + 1)} for i in kept]

    check_outcomes(*scheduled(train, time_attr="step", full_length=full_length))


def test_each_trial_may_have_its_own_length():
    space = PLANE | {"epochs": tune.choice([8, 16, 24])}
    check_outcomes(
        *scheduled(lambda c: each_epoch(rising(c, c["epochs"])), space=space, full_length="epochs")
    )


def test_a_closing_report_without_the_metric_changes_nothing():
    check_outcomes(*scheduled(lambda config: [*honest(config), {"test": 1.0}]))


def test_single_reports_are_never_cut_and_leave_no_curves():
    searcher, _ = scheduled(lambda config: each_epoch([cone(config)]), 20)
    assert searcher.certificate().n_results == 20
    assert curves_of(searcher) == {}


def test_nan_between_evaluations_is_not_divergence():
    def train(config):
        return each_epoch(np.where(np.arange(EPOCHS) % 3 == 2, rising(config), math.nan))

    searcher, runs = scheduled(train)
    check_outcomes(searcher, runs)
    assert all(run.sent % 3 == 0 for run in runs)


def test_a_trial_that_stays_nan_is_cut_and_has_no_forecast(tmp_path):
    def train(config):
        return each_epoch(np.where((np.arange(EPOCHS) > 1) & (config["x"] == 0.31), math.nan, rising(config)))

    searcher, runs = scheduled(train, 5, points_to_evaluate=given([0.3, 0.4, 0.5, 0.6, 0.31]))
    assert runs[-1].cut and runs[-1].sent <= 5
    assert "forecast" not in record_of(searcher, tmp_path)["trials"][-1]


def test_with_score_best_a_trial_that_overfits_is_judged_by_its_peak():
    def train(config):
        return each_epoch([*rising(config, 6), *(cone(config) * (1 - np.linspace(0.1, 3, 6) * cone(config)))])

    searcher, runs = scheduled(train, score="best", noise=0)
    check_outcomes(searcher, runs)
    assert searcher.certificate().estimate == pytest.approx(max(cone(run.config) for run in runs), abs=0.02)


def test_huge_values_do_no_harm():
    searcher, runs = scheduled(lambda c: each_epoch(rising(c) - (c["x"] > 0.7) * 1e140 * np.arange(EPOCHS)))
    check_outcomes(searcher, runs)
    assert cone(searcher.certificate().best_config) > 0.8


def test_a_long_curve_is_thinned():
    searcher, _ = scheduled(lambda config: each_epoch(rising(config, 2000)), 1)
    (curve,) = curves_of(searcher).values()
    assert len(curve.values) <= 256 and curve.times[-1] == 2000
    assert max(np.diff(curve.times)) < 60


# Restores.


@pytest.mark.parametrize("way", ["file", "pickle"])
def test_a_restored_search_makes_the_same_cuts(way, tmp_path):
    def trace(runs):
        return [(run.config, run.sent) for run in runs]

    searcher, first = scheduled(count=14)
    if way == "file":
        searcher.save(tmp_path / "s.json")
        searcher = make()
        searcher.restore(tmp_path / "s.json")
        scheduler = CertificateScheduler(searcher)
    else:
        searcher, scheduler = pickle.loads(pickle.dumps((searcher, CertificateScheduler(searcher))))
    assert trace(first + train_all(searcher, scheduler, honest, 12)) == trace(scheduled(count=26)[1])


def test_a_trial_that_goes_back_to_its_checkpoint_has_one_curve(tmp_path):
    searcher = make()
    scheduler, run = CertificateScheduler(searcher), begin(searcher, honest)
    for _ in range(7):
        step(searcher, scheduler, run)
    searcher.save(tmp_path / "s.json")
    scheduler.save(tmp_path / "scheduler.json")
    searcher, scheduler, run.sent = make(), CertificateScheduler(make()), 4
    searcher.restore(tmp_path / "s.json")
    scheduler.restore(tmp_path / "scheduler.json")
    while not step(searcher, scheduler, run):
        pass
    assert curves_of(searcher) == {0: Curve(tuple(range(1, EPOCHS + 1)), tuple(rising(run.config)))}


# Mistakes.


def test_a_misspelt_time_attr_fails_at_the_first_report():
    with pytest.raises(ValueError, match=r"time_attr='epcoh'.*'epoch'"):
        scheduled(lambda config: [{"score": 0.5, "epoch": 1}], 1, time_attr="epcoh")


def test_a_scheduler_of_another_searcher_says_so():
    other = make()
    with pytest.raises(ValueError, match="Pass the same CGPSearcher"):
        train_all(make(), CertificateScheduler(other), honest, 1)


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="must be a CGPSearcher"):
        CertificateScheduler("searcher")
    with pytest.raises(TypeError, match="time_attr"):
        CertificateScheduler(make(), time_attr=None)


@pytest.mark.parametrize(
    "damage",
    [
        {"columns": {"score": []}},
        {"columns": {"score": ["a"]}},
        {"columns": {"score": [0.5, 0.6], "training_iteration": [1]}},
        {"columns": {"score": [0.5], "training_iteration": 10**9}},
        {"marks": {"steps": [1, "many"]}},
        {"precision": 2},
    ],
)
def test_damaged_reports_are_refused(damage, tmp_path):
    scheduled(count=1)[0].certificate().save(path := tmp_path / "c.json")
    data = json.loads(path.read_text())
    data["record"]["trials"][0]["reports"] |= damage
    path.write_text(json.dumps(data))
    with pytest.raises(ValueError, match=r"trials\[0\]\.reports"):
        Certificate.load(path)
