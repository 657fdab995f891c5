"""Results of a like objective guide the search, and are never recommended and support no gap."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ray import tune

from cgp_ray import CertificateStopper
from cgp_ray.cli import main as command
from tests.support.driving import PLANE, drive, make
from tests.support.tunes_calls import said, stored

pytestmark = pytest.mark.filterwarnings("ignore:Earlier results may describe")

CUBE = {key: tune.uniform(0, 1) for key in "abcd"}


def hill(config, at=0.15):
    return 1 - sum((each - at) ** 2 for each in config.values())


def table(objective, space=PLANE, count=40, seed=0):
    rng = np.random.default_rng(seed)
    configs = [{key: rng.random() for key in space} for _ in range(count)]
    return [stored(config, [objective(config)]) for config in configs]


def guided(objective, space=PLANE, **arguments):
    searcher = make(space, **arguments)
    searcher.add_evaluated_trials(table(objective, space, 20 * len(space)), "score", related=True)
    return searcher


def regret(searcher, trials):
    return 1 - max(map(hill, drive(searcher, hill, trials)))


def test_they_lead_to_good_configs_sooner_whatever_their_scale():
    cold = np.mean([regret(make(CUBE, seed=seed), 6) for seed in range(3)])
    warm = np.mean([regret(guided(lambda c: math.exp(9 * hill(c, 0.2)), CUBE, seed=s), 6) for s in range(3)])
    assert warm < cold / 2


def test_the_search_gets_past_results_that_point_the_wrong_way():
    assert regret(guided(lambda config: -hill(config), CUBE), 35) < 0.02


@pytest.mark.parametrize("variant", ["auto", "hybrid", "cgp", "adaptive", "trust_region"])
@pytest.mark.parametrize("rule", ["balanced", "paper"])
def test_every_variant_begins_at_their_best_and_recommends_only_what_it_ran(variant, rule):
    searcher = guided(lambda config: 5 + hill(config, 0.8), variant=variant, rule=rule, lipschitz=3, noise=0)
    for basis in ("model", "proven"):
        assert (searcher.certificate(basis).best_config, searcher.certificate(basis).gap) == (None, math.inf)
    configs = drive(searcher, hill, 14, workers=2)
    assert hill(configs[0], 0.8) > 0.95
    certificate = searcher.certificate()
    assert certificate.best_config in configs and certificate.estimate <= 1 and not certificate.refuted


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(-1e6, 1e6), st.floats(0, 1), st.integers(0, 99))
def test_the_models_claim_is_that_of_the_new_results_alone(scale, at, seed):
    beside, alone = guided(lambda config: scale * hill(config, at)), make()
    for searcher in (beside, alone):
        searcher.add_evaluated_trials(table(hill, count=32, seed=100 + seed), "score")
    one, other = beside.certificate(), alone.certificate()
    assert math.isfinite(other.gap)
    assert (one.best_config, one.gap, one.interval) == (other.best_config, other.gap, other.interval)


def test_a_finite_space_that_they_cover_is_still_run_in_full():
    searcher = make({"k": tune.randint(0, 6)}, noise=0)
    searcher.add_evaluated_trials([stored({"k": k}, [k]) for k in range(6)], "score", related=True)
    assert sorted(each["k"] for each in drive(searcher, lambda c: -c["k"], 20)) == list(range(6))
    certificate = searcher.certificate()
    assert (certificate.best_config, certificate.gap, certificate.reason) == ({"k": 0}, 0, "exhausted")


def test_their_failures_do_not_end_the_search_or_close_a_place():
    searcher = make({"k": tune.randint(0, 4)}, noise=0)
    for k in list(range(4)) * 5:
        searcher.add_evaluated_point({"k": k, "data": "old"}, 0.0, error=True)
    drive(searcher, lambda config: config["k"], 10)
    assert searcher.certificate().best_config == {"k": 3}


def test_they_do_not_hide_that_every_new_trial_fails(tmp_path):
    searcher = guided(hill)
    assert len(drive(searcher, lambda config: 1 / 0, 50)) == 16
    assert searcher.certificate().reason == "failing"
    searcher.certificate().save(path := tmp_path / "certificate.json")
    assert command(["verify", str(path)]) == 0


def test_experiments_on_different_scales_are_ranked_apart():
    searcher = make()
    for trial in table(lambda config: 100 - hill(config)):
        searcher.add_evaluated_point({**trial.config, "data": "old"}, trial.last_result["score"])
    searcher.add_evaluated_trials(table(hill, seed=1), "score", related=True)
    latest, earlier = map(hill, drive(searcher, hill, 2))
    assert latest > 0.95 and earlier < 0.2


@pytest.mark.parametrize("after", [0, 2, 9, 26])
def test_a_restored_search_goes_on_as_it_would_have(after, tmp_path):
    drive(searcher := guided(lambda config: hill(config, 0.3)), hill, after)
    searcher.save(tmp_path / "state")
    (restored := make()).restore(tmp_path / "state")
    copy = pickle.loads(pickle.dumps(searcher))
    assert drive(restored, hill, 5) == drive(copy, hill, 5) == drive(searcher, hill, 5)


def test_verify_refuses_a_certificate_that_counts_them(tmp_path, capsys):
    drive(searcher := guided(hill), hill, 32)
    searcher.certificate().save(path := tmp_path / "certificate.json")
    assert command(["verify", str(path)]) == 0
    document = json.loads(path.read_text())
    del document["record"]["trials"][0]["foreign"]
    path.write_text(json.dumps(document))
    assert command(["verify", str(path)]) == 1
    assert "Trial 0 is of another objective" in "".join(capsys.readouterr())


# Results that were added as if they were of this objective.


def noisy(at, top=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return lambda config: hill(config, at) + top - 1 + rng.normal(0, 0.002)


def warm(**arguments):
    searcher = make(**arguments)
    searcher.add_evaluated_trials(table(noisy(0.7), count=60), "score")
    assert searcher.certificate().gap < 0.1
    return searcher, CertificateStopper(searcher, 0.1)


@pytest.mark.parametrize("declared", [{}, {"noise": 0.002}])
@pytest.mark.parametrize(("at", "top"), [(0.3, 0.97), (0.3, 1.5), (0.7, 0.96)])
@pytest.mark.filterwarnings("ignore:.*refute")
def test_results_that_new_ones_contradict_become_related(at, top, declared, tmp_path):
    searcher, stopper = warm(**declared)
    with pytest.warns(UserWarning, match="new results contradict them"):
        configs = drive(searcher, noisy(at, top, seed=1), 100, stopper=stopper)
    certificate = searcher.certificate()
    assert certificate.reason == "target" and len(configs) >= 30
    assert hill(certificate.best_config, at) > 0.99 and certificate.estimate == pytest.approx(top, abs=0.01)
    assert "60 of the trials may describe another objective: new results contradict them" in said(searcher)
    certificate.save(path := tmp_path / "certificate.json")
    assert command(["verify", str(path)]) == 0
    searcher.save(tmp_path / "state")
    (restored := make(**declared)).restore(tmp_path / "state")
    assert restored.certificate().notes == certificate.notes
    assert restored.certificate().gap == certificate.gap


def test_results_that_new_ones_bear_out_keep_counting():
    searcher, _ = warm()
    drive(searcher, noisy(0.7, seed=1), 35)
    assert "contradict" not in said(searcher)


def test_one_collapse_holds_a_stop_back_but_contradicts_nothing():
    searcher, stopper = warm()
    drive(searcher, lambda config: 0.95, 1)
    assert searcher.certificate().gap < 0.1 and not stopper.stop_all()
    assert len(drive(searcher, noisy(0.7, seed=1), 30, stopper=stopper)) < 10
    assert "contradict" not in said(searcher)


def test_noise_that_was_declared_away_is_a_refutation_and_not_a_change():
    rng, searcher = np.random.default_rng(0), make(noise=0)
    trials = table(lambda config: hill(config) + rng.normal(0, 0.05))
    searcher.add_evaluated_trials(trials, "score")
    with pytest.warns(UserWarning, match="noise"):
        drive(
            searcher, lambda c: hill(c) + rng.normal(0, 0.05), 30, stopper=CertificateStopper(searcher, 5.0)
        )
    drive(searcher, lambda config: hill(config) + rng.normal(0, 0.05), 10)
    assert searcher.certificate().refuted and "contradict them" not in said(searcher)
