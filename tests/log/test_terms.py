"""A proof is not inherited by a run whose objective, length or declarations differ."""

import math

import pytest
from ray import tune

from cgp_ray import CertificateStopper, CGPSearcher
from tests.support.driving import drive, make

ARMS = {"arm": tune.choice([0.4, 0.6]), "data": "small"}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def finish(searcher, ids, length, value=lambda arm: arm):
    for trial in ids:
        config = searcher.suggest(trial)
        searcher.on_trial_complete(trial, {"score": value(config["arm"]), "training_iteration": length})


@pytest.fixture
def proven(tmp_path):
    searcher = make(ARMS, noise=0, full_length=3)
    finish(searcher, "ab", 3)
    assert searcher.certificate("proven").gap == 0
    searcher.save(tmp_path / "state")
    return tmp_path / "state"


@pytest.mark.parametrize(
    ("change", "length"),
    [
        ({"full_length": 30}, 30),
        ({"space": {**ARMS, "data": "large"}}, 3),
        ({"space": {**ARMS, "augment": True}}, 3),
        ({"score": "best"}, 3),
        ({"seed_key": "seed"}, 3),
    ],
)
def test_other_terms_void_the_proof_say_so_and_let_a_new_one_be_made(proven, change, length):
    later = CGPSearcher(**change)
    later.restore(proven)
    stopper = CertificateStopper(later, 0.01, basis="proven")
    assert not stopper.stop_all() and later.certificate().gap == math.inf
    assert "another objective" in " ".join(later.certificate().notes)
    finish(later, "cd", length, lambda arm: -arm)
    assert stopper.stop_all() and later.certificate().best_config["arm"] == 0.4


def test_the_same_terms_keep_the_proof(proven):
    later = CGPSearcher(ARMS, full_length=3)
    later.restore(proven)
    assert CertificateStopper(later, 0.01, basis="proven").stop_all()


def test_a_trial_that_outgrows_the_saved_ones_shows_that_the_length_changed(tmp_path):
    searcher = make({"arm": tune.choice([0.4, 0.6, 0.5])}, noise=0)
    finish(searcher, "ab", 3)
    searcher.save(tmp_path / "state")
    later = CGPSearcher()
    later.restore(tmp_path / "state")
    finish(later, "c", 30)
    assert later.certificate("proven").gap == math.inf
    assert "the length of a trial changed" in " ".join(later.certificate().notes)


@pytest.mark.parametrize("variant", ["cgp", "hybrid", "trust_region"])
def test_a_guessed_slope_never_becomes_a_declared_one(variant, tmp_path):
    searcher = make({"x": tune.uniform(0, 1)}, variant="adaptive", lipschitz=0.5, noise=0)
    drive(searcher, lambda config: 0.1 * config["x"], 6)
    searcher.save(tmp_path / "state")
    declared = CGPSearcher(variant=variant, lipschitz=0.5)
    declared.restore(tmp_path / "state")
    assert declared.certificate("proven").gap < 0.5
    if variant != "cgp":
        guessed = CGPSearcher(variant=variant)
        guessed.restore(tmp_path / "state")
        assert guessed.certificate("proven").gap == math.inf


def test_given_results_with_an_entry_that_the_space_lacks_guide_but_do_not_prove():
    searcher = make({"arm": ARMS["arm"]}, noise=0)
    for arm in (0.4, 0.6):
        searcher.add_evaluated_point({"arm": arm, "optimizer": {"beta": 0.9}}, arm)
    certificate = searcher.certificate("proven")
    assert (certificate.n_results, certificate.gap) == (2, math.inf)
    assert "optimizer" in " ".join(certificate.notes)
    assert searcher.certificate("model").best_config is None
    assert searcher.suggest("first")["arm"] == 0.6


@pytest.mark.parametrize(("depth", "gap"), [(None, 0), (2, math.inf)])
def test_a_constant_that_is_none_is_compared_too(depth, gap):
    searcher = make({**ARMS, "depth": None}, noise=0)
    for arm in (0.4, 0.6):
        searcher.add_evaluated_point({"arm": arm, "depth": depth}, arm)
    assert searcher.certificate("proven").gap == gap


def test_a_trial_whose_config_changes_is_credited_to_no_config():
    searcher = make({"x": tune.uniform(0, 1)}, noise=0)
    first = searcher.suggest("t")
    searcher.on_trial_result("t", {"score": 0.1, "training_iteration": 1, "config": first})
    with pytest.warns(UserWarning, match="changed while it ran"):
        searcher.on_trial_complete("t", {"score": 9.0, "training_iteration": 2, "config/x": first["x"] / 2})
    certificate = searcher.certificate()
    assert (certificate.best_config, certificate.unused) == (None, {"changed": 1})


@pytest.mark.parametrize("length", [2, 1000])
def test_any_other_full_length_voids_the_proof(proven, length):
    later = CGPSearcher(full_length=length)
    later.restore(proven)
    assert later.certificate("proven").gap == math.inf


def test_trials_that_began_under_another_constant_prove_nothing_when_they_end(tmp_path):
    searcher = make(ARMS, noise=0)
    configs = {trial: searcher.suggest(trial) for trial in "ab"}
    searcher.on_trial_complete("b", error=True)
    searcher.save(tmp_path / "state")
    later = CGPSearcher({**ARMS, "data": "large"})
    later.restore(tmp_path / "state")
    for trial, config in configs.items():
        later.on_trial_complete(trial, {"score": config["arm"]})
    assert (later.certificate().n_results, later.certificate("proven").interval) == (2, (-math.inf, math.inf))


def test_a_stoppers_criteria_do_not_outlive_it(tmp_path):
    searcher = make(ARMS, noise=0)
    stopper = CertificateStopper(searcher, 0.01, trials={"training_iteration": 3})
    assert not stopper.stop_all()
    finish(searcher, "ab", 3)
    assert stopper.stop_all()
    searcher.save(tmp_path / "state")
    later = CGPSearcher()
    later.restore(tmp_path / "state")
    later.set_search_properties("score", "max", ARMS, stop={"training_iteration": 30})
    assert later.certificate("proven").gap == math.inf


def test_results_that_became_too_short_are_not_forgotten_with_an_old_failure(tmp_path):
    searcher = make({"arm": tune.uniform(0, 1)}, full_length=3)
    finish(searcher, "ab", 3)
    searcher.suggest("c")
    searcher.on_trial_complete("c", error=True)
    searcher.save(tmp_path / "state")
    later = CGPSearcher(full_length=30)
    later.restore(tmp_path / "state")
    later.set_search_properties("score", "max", {})
    assert later.certificate().unused == {"cut_off": 2, "failed": 1}


def test_a_list_of_slopes_follows_the_space_that_it_was_given_with(tmp_path):
    unit = tune.uniform(0, 1)
    searcher = make({"x": unit, "y": unit}, noise=0)
    searcher.add_evaluated_point({"x": 0.5, "y": 0.0}, 0.0)
    searcher.save(tmp_path / "state")
    later = CGPSearcher({"y": unit, "x": unit}, lipschitz=[2, 0])
    later.restore(tmp_path / "state")
    assert later.certificate("proven").gap == pytest.approx(2, rel=0.02)


def test_a_restore_takes_each_starting_result_once_under_its_own_terms_and_names_what_it_replaces(proven):
    space, points = {**ARMS, "data": "large"}, [{"arm": arm, "data": "large"} for arm in (0.4, 0.6)]
    later = make(space, points_to_evaluate=points, evaluated_rewards=[2, 1])
    later.add_evaluated_point({"arm": 0.4}, 2.5)
    with pytest.warns(UserWarning, match="lacks 1 of the results"):
        later.restore(proven)
    assert (later.certificate("proven").gap, later.certificate("proven").best_config["arm"]) == (0, 0.4)
    later.save(proven)
    points = [dict(reversed(each.items())) for each in points]
    again = make(space, points_to_evaluate=points, evaluated_rewards=[2, 1])
    again.restore(proven)
    assert again.certificate().n_results == 4
