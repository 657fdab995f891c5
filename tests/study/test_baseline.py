"""The config in use today: it runs first, and keeps its place until another is shown to be better."""

import json
import math
import pickle
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ray import tune

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from cgp_ray.certificate.verify import verify
from cgp_ray.record.log import REPEAT
from cgp_ray.searcher import study_of
from tests.support.certified import search
from tests.support.driving import PLANE, cone, drive, make, noisy_cone

POOR, BEST, OUTSIDE = {"x": 0.9, "y": 0.1}, {"x": 0.31, "y": 0.67}, {"x": 1.5, "y": 0.1}
NARROW = {"x": tune.uniform(0.6, 1), "y": tune.uniform(0, 0.4)}  # BEST is outside, and far better

pytestmark = pytest.mark.filterwarnings("ignore:The baseline is outside the space")


def checked(certificate, tmp_path):
    """The certificate as its file gives it, once that has passed verification."""
    certificate.save(tmp_path / "certificate.json")
    loaded = Certificate.load(tmp_path)
    assert loaded == certificate
    assert not verify(loaded).faults
    return loaded


@pytest.mark.parametrize("baseline", [POOR, OUTSIDE])
def test_it_runs_before_any_other_config(baseline):
    configs = drive(make(baseline=baseline, points_to_evaluate=[BEST]), cone, 2)
    assert configs == [baseline, BEST]


@pytest.mark.parametrize("mode", ["max", "min"])
@pytest.mark.parametrize("baseline", [POOR, OUTSIDE])
def test_a_gain_is_positive_and_near_the_true_one(mode, baseline, tmp_path):
    sign = 1 if mode == "max" else -1
    searcher = search(PLANE, lambda c: sign * cone(c), 30, sd=0.02, mode=mode, baseline=baseline)
    certificate = checked(searcher.certificate(), tmp_path)
    estimate, low, high = certificate.improvement
    assert estimate == pytest.approx(cone(certificate.best_config) - cone(baseline), abs=0.06)
    assert estimate - 0.1 < low < estimate < high < estimate + 0.1
    assert certificate.n_runs > 1
    assert certificate.n_results == certificate.n_trials == 30
    assert "baseline" in str(certificate).splitlines()[1]


@pytest.mark.parametrize("space", [PLANE, NARROW])
def test_a_baseline_that_nothing_beats_is_kept(space, tmp_path):
    certificate = checked(search(space, cone, 30, sd=0.05, baseline=BEST).certificate(), tmp_path)
    assert (certificate.best_config, certificate.improvement) == (BEST, (0, 0, 0))
    assert certificate.interval[0] < 1 < certificate.interval[1]
    assert "keep the baseline" in str(certificate)


def test_luck_is_seldom_taken_for_a_gain():
    """All configs are equal, so every claim is false. The luckiest trial would claim a gain in most runs."""
    runs = [search(PLANE, lambda _: 0, 20, sd=1, seed=seed, baseline=POOR) for seed in range(12)]
    assert sum(each.certificate().improvement.low > 0 for each in runs) <= 1


def test_exact_results_give_the_exact_gain_and_no_repeat():
    searcher = make(baseline=POOR, noise=0)
    searcher.set_search_properties("score", "max", {}, num_samples=20)
    configs, certificate = drive(searcher, cone, 20), searcher.certificate()
    assert len({repr(each) for each in configs}) == 20
    assert certificate.improvement == pytest.approx([cone(certificate.best_config) - cone(POOR)] * 3)


@pytest.mark.parametrize("baseline", [POOR, OUTSIDE])
def test_a_baseline_that_fails_is_reported_and_the_search_goes_on(baseline, tmp_path):
    def objective(config):
        return 1 / 0 if config == baseline else cone(config)

    with pytest.warns(UserWarning, match="its trials raised an error"):
        searcher = search(PLANE, objective, 100, baseline=baseline, stop={"epsilon": 0.2})
    certificate = checked(searcher.certificate(), tmp_path)
    assert (certificate.improvement, certificate.reason) == (None, "target")
    assert certificate.unused["failed"] == 2
    assert "The baseline has no result" in str(certificate)


@pytest.mark.parametrize(("space", "baseline"), [(PLANE, POOR), (PLANE, BEST), (NARROW, BEST)])
@pytest.mark.parametrize("declared", [{}, {"lipschitz": 1.2, "noise": 0.02}])
def test_a_stop_is_about_the_config_that_is_recommended(space, baseline, declared, tmp_path):
    searcher = search(space, cone, 600, sd=0.02, baseline=baseline, stop={"epsilon": 0.15}, **declared)
    certificate = checked(searcher.certificate(), tmp_path)
    best = 1 if space is PLANE else cone({"x": 0.6, "y": 0.4})
    assert certificate.reason == "target"
    assert best - cone(certificate.best_config) <= certificate.gap <= 0.15


@pytest.mark.parametrize("baseline", [POOR, OUTSIDE])
def test_a_restored_or_pickled_searcher_goes_on_as_the_first_does(baseline, tmp_path):
    first, second = make(baseline=baseline, seed_key="seed"), CGPSearcher()
    first.set_search_properties("score", "max", {}, num_samples=24)
    drive(first, noisy_cone, 14)
    first.save(tmp_path / "state")
    second.restore(tmp_path / "state")
    searchers = [first, second, pickle.loads(pickle.dumps(first))]
    rests = [drive(each, noisy_cone, 10) for each in searchers]
    assert rests[0] == rests[1] == rests[2]
    assert first.certificate().improvement == second.certificate().improvement
    assert first.certificate().improvement.low > 0


@pytest.mark.parametrize(
    ("key", "edit"),
    [
        ("improvement", lambda old: [old[0] + 0.01, *old[1:]]),
        ("improvement", lambda old: [old[0], old[0], old[2]]),
        ("improvement", lambda _: None),
        ("n_runs", lambda old: old + 1),
    ],
)
def test_verify_finds_an_edited_figure(key, edit, tmp_path):
    path = tmp_path / "certificate.json"
    search(PLANE, cone, 16, sd=0.02, baseline=POOR).certificate().save(path)
    data = json.loads(path.read_text())
    data["claim"][key] = edit(data["claim"][key])
    path.write_text(json.dumps(data))
    assert any(key in each for each in verify(Certificate.load(path)).faults)


@pytest.mark.parametrize(
    ("baseline", "error", "message"),
    [
        ([POOR], TypeError, "one config"),
        ({"x": 0.5}, ValueError, "In baseline, .*y.* is missing"),
        (PLANE, ValueError, "is a search domain"),
    ],
)
def test_a_bad_baseline_is_refused(baseline, error, message):
    with pytest.raises(error, match=message):
        make(baseline=baseline)


def test_without_a_baseline_there_is_no_improvement():
    certificate = search(PLANE, cone, 3).certificate()
    assert (certificate.improvement, certificate.n_runs) == (None, 1)
    assert math.isinf(certificate.gap)


def test_a_metric_with_two_values_is_not_taken_for_exact_when_a_few_repeats_agree():
    searcher = make(baseline=POOR, points_to_evaluate=[POOR, BEST, BEST])
    drive(searcher, lambda config: float(config == BEST), 4)
    assert searcher.certificate().best_config == POOR


def test_a_noisy_baseline_is_not_judged_by_the_noise_of_a_steady_config():
    searcher = make(baseline=POOR)
    for config, values in [(POOR, [-2, -1, 0]), (BEST, [0.01, -0.01] * 10)]:
        for value in values:
            searcher.add_evaluated_point(config, value)
    assert searcher.certificate().best_config == POOR


GRID = {"x": tune.choice([0.1, 0.3, 0.9]), "y": tune.choice([0.1, 0.6])}
DECLARED = [{}, {"noise": 0.05, "lipschitz": 1.2}, {"metric_range": (-1, 2)}, {"variant": "adaptive"}]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    space=st.sampled_from([PLANE, NARROW, GRID]),
    baseline=st.sampled_from([POOR, BEST, OUTSIDE]),
    declared=st.sampled_from([*DECLARED, {"variant": "trust_region"}, {"rule": "paper", **DECLARED[1]}]),
    sd=st.sampled_from([0, 0.05]),
    fails=st.sampled_from([0, 0.4]),
    workers=st.sampled_from([1, 3, 40]),
    trials=st.sampled_from([1, 2, 5, 12, 24]),
    earlier=st.sampled_from([0, 3]),
)
def test_any_search_recommends_the_baseline_or_a_config_shown_to_be_better(
    space, baseline, declared, sd, fails, workers, trials, earlier
):
    rng, searcher = np.random.default_rng(trials), make(space, baseline=baseline, **declared)

    def objective(config):
        return 1 / 0 if rng.random() < fails else cone(config) + sd * rng.standard_normal()

    for _ in range(earlier):
        searcher.add_evaluated_point(POOR, cone(POOR) + sd * rng.standard_normal())
    stopper = CertificateStopper(searcher, 0.3)
    searcher.set_search_properties("score", "max", {}, num_samples=trials)
    drive(searcher, objective, trials, workers, stopper)
    certificate = pickle.loads(pickle.dumps(searcher.certificate()))
    assert not verify(certificate).faults
    if certificate.improvement is not None:
        assert (certificate.best_config == baseline) != (certificate.improvement.low > 0)
    if certificate.best_config is not None:
        first = certificate.to_dataframe().iloc[0]
        assert (first["config/x"], first["runs"]) == (certificate.best_config["x"], certificate.n_runs)
    if certificate.basis == "proven" and certificate.best_config and space is PLANE:
        assert 1 - cone(certificate.best_config) <= certificate.gap


# The end of a budget.


def final_repeats(objective, **spec):
    """Which of 40 trials were asked for to tell the leading configs apart."""
    searcher = make()
    searcher.set_search_properties("score", "max", {}, **spec)
    configs = drive(searcher, objective, 40)
    found = [
        number for number, each in enumerate(study_of(searcher).search.log.trials) if each.role == REPEAT
    ]
    assert all(configs[number] in configs[:number] for number in found)
    return found


def test_the_last_trials_of_a_known_budget_repeat_the_leaders():
    def noisy():
        rng = np.random.default_rng(0)
        return lambda config: cone(config) + 0.15 * rng.standard_normal()

    assert min(final_repeats(noisy(), num_samples=40)) >= 36
    assert final_repeats(noisy()) == []


def test_exact_results_are_not_repeated_at_the_end():
    assert final_repeats(cone, num_samples=40) == []


def test_the_last_trials_of_a_time_budget_are_for_the_comparison(monkeypatch):
    now, real = [0.0], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def takes_a_minute(config):
        now[0] += 60
        return noisy_cone(config)

    def configs(**spec):
        now[0], searcher = real(), make(baseline=BEST, seed_key="seed")
        searcher.set_search_properties("score", "max", {}, **spec)
        return drive(searcher, takes_a_minute, 30)

    assert configs(time_budget_s=30.2 * 60) == configs(num_samples=30) != configs()
