"""Stopping, going on, cut-off trials and limits, with the test in Tune's place."""

import math
import pickle

import pytest
from ray import tune
from ray.tune.search import Searcher

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from cgp_ray.storage import limits
from tests.support.driving import PLANE, cone, drive, make, noisy_cone, start

DECLARED = {"lipschitz": 1.0, "noise": 0.02, "seed_key": "seed"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.json"


def test_saved_evidence_starts_a_longer_experiment_with_its_own_message(path, capsys):
    first, second = make(**DECLARED), CGPSearcher()
    short = drive(first, noisy_cone, 2000, workers=4, stopper=CertificateStopper(first, 0.3))
    first.save(path)
    second.restore(path)
    stopper = CertificateStopper(second, 0.12)
    assert (second.certificate().reason, second.certificate().epsilon) == ("target", 0.3)
    second.set_search_properties("score", "max", PLANE, num_samples=2000)
    assert second.certificate().reason is None
    more = drive(second, noisy_cone, 2000, stopper=stopper)
    certificate = second.certificate()
    assert (certificate.reason, certificate.basis, certificate.epsilon) == ("target", "proven", 0.12)
    assert 1 - cone(certificate.best_config) <= certificate.gap <= 0.12
    assert certificate.n_results == first.certificate().n_results + len(more)
    assert certificate.unused == {"abandoned": 3}
    assert not {each["seed"] for each in short} & {each["seed"] for each in more}
    assert capsys.readouterr().out.count("cgp_ray:") == 2


def test_the_last_experiments_stopper_does_not_end_the_next():
    searcher = make(**DECLARED)
    drive(searcher, noisy_cone, 2000, stopper=CertificateStopper(searcher, 0.3, drain=True))
    searcher.set_search_properties("score", "max", PLANE, num_samples=5)
    assert len(drive(searcher, noisy_cone, 5)) == 5
    assert (searcher.certificate().reason, searcher.certificate().epsilon) == ("budget", None)


def test_the_stopper_in_use_sets_the_target_not_the_last_one_made():
    searcher = make(**DECLARED)
    loose, _ = CertificateStopper(searcher, 0.3), CertificateStopper(searcher, 0.001)
    drive(searcher, noisy_cone, 2000, stopper=loose)
    assert searcher.certificate().gap <= searcher.certificate().epsilon == 0.3


def test_a_pickled_stopper_watches_the_restored_searcher(path):
    old, restored = make(**DECLARED), CGPSearcher()
    stopper = pickle.loads(pickle.dumps(CertificateStopper(old, 0.3)))
    old.save(path)
    restored.restore(path)
    assert len(drive(restored, noisy_cone, 2000, stopper=stopper)) < 200
    assert (restored.certificate().reason, old.certificate().n_trials) == ("target", 0)


@pytest.mark.filterwarnings("ignore:.*refuted")
def test_a_drain_is_called_off_if_a_late_result_opens_the_gap_again():
    searcher = make(**DECLARED)
    stopper = CertificateStopper(searcher, 0.3, drain=True)
    running = [start(searcher) for _ in range(3)]
    while running[-1][1] is not None:
        trial_id, config = running.pop(0)
        searcher.on_trial_complete(trial_id, {"score": noisy_cone(config)})
        assert not stopper.stop_all() and searcher.certificate().n_trials < 300
        running.append(start(searcher))
    assert searcher.certificate().gap <= 0.3
    searcher.on_trial_complete(running[0][0], {"score": 50.0})
    assert not stopper.stop_all()
    assert isinstance(start(searcher)[1], dict)
    assert searcher.certificate().reason is None


def test_the_volume_rule_stops_a_run():
    searcher = make(**DECLARED)
    drive(searcher, noisy_cone, 2000, stopper=CertificateStopper(searcher, volume=0.3))
    assert searcher.certificate().reason == "volume"
    assert searcher.certificate().volume <= 0.3


def test_a_false_declaration_gets_one_warning_and_no_gap():
    searcher = make(lipschitz=0.01, noise=0.0)
    with pytest.warns(UserWarning, match="lipschitz=0.01 is refuted") as caught:
        drive(searcher, cone, 12)
    assert len(caught) == 1
    assert (searcher.certificate().refuted, searcher.certificate().gap) == (True, math.inf)


def test_the_search_leaves_a_failing_region_and_says_that_it_blocks_the_proof():
    searcher = make(**DECLARED)
    configs = drive(searcher, lambda config: 1 / 0 if config["x"] > 0.5 else noisy_cone(config), 160)
    assert sum(each["x"] > 0.5 for each in configs[80:]) < 80 / 4  # half the space fails
    assert "keep failing" in str(searcher.certificate())


def test_a_certificate_before_the_goal_is_known_does_not_fix_the_metric():
    searcher = CGPSearcher(PLANE, mode="max")
    assert searcher.certificate().gap == math.inf
    assert searcher.set_search_properties("score", "max", {"epochs": 3})
    drive(searcher, cone, 2)
    assert searcher.certificate().n_results == 2


def test_a_restore_takes_new_arguments_and_new_points_but_counts_no_result_twice(path):
    known = {"points_to_evaluate": [{"x": 0.5, "y": 0.5}], "evaluated_rewards": [0.7]}
    old = make(**known, lipschitz=0.5, noise=0.02)
    old.save(path)
    same, other = make(**known, lipschitz=4.0), CGPSearcher(points_to_evaluate=[{"x": 0.25, "y": 0.75}])
    for each in (same, other):
        each.restore(path)
    assert same.certificate().n_results == 1
    assert same.certificate().gap > 4 * old.certificate().gap
    assert drive(other, cone, 1) == [{"x": 0.25, "y": 0.75}]


def test_a_state_saved_before_the_space_is_known_keeps_its_results(path):
    old, restored = CGPSearcher(), CGPSearcher()
    old.add_evaluated_point({"x": 0.5, "y": 0.5}, 0.7)
    old.save(path)
    restored.restore(path)
    restored.set_search_properties("score", "max", PLANE)
    assert restored.certificate().best_config == {"x": 0.5, "y": 0.5}


def test_old_results_are_refused_for_other_domains_and_doubted_for_other_constants(path):
    make({**PLANE, "epochs": 3}).save(path)
    with pytest.raises(ValueError, match=r'config\["y"\] is not the domain'):
        make({**PLANE, "y": tune.uniform(0, 2), "epochs": 3}).restore(path)
    with pytest.warns(UserWarning, match=r'config\["epochs"\] changed'):
        make({**PLANE, "epochs": 30}).restore(path)


def test_a_result_for_another_value_of_a_constant_is_refused():
    with pytest.raises(ValueError, match=r'config\["epochs"\] is 1, but the space fixes it at 30'):
        make({**PLANE, "epochs": 30}).add_evaluated_point({"x": 0.5, "y": 0.5, "epochs": 1}, 0.7)


def report(iteration, attempt=1, **more):
    return {"score": 0.5, "training_iteration": iteration, "time_this_iter_s": attempt, "done": True, **more}


def trial(searcher, goes_on, last):
    """A trial that is let go on after each of its first ``goes_on`` reports, and ends with ``last``."""
    trial_id, _ = start(searcher)
    for iteration in range(1, goes_on + 1):
        searcher.on_trial_result(trial_id, report(iteration, done=False))
    searcher.on_trial_complete(trial_id, last)


@pytest.mark.parametrize(
    "last",
    [report(3), report(2, done=False), None, report(2, attempt=2)],
    ids=["at a report", "between reports", "while paused", "in a retry, where it had crashed"],
)
def test_a_trial_stopped_from_outside_is_cut_off(last):
    searcher = make()
    trial(searcher, 4, report(4))
    trial(searcher, 1, report(1))  # short, but it returned by itself
    with pytest.warns(UserWarning, match="full_length"):
        trial(searcher, 2, last)
    assert (searcher.certificate().n_results, searcher.certificate().unused) == (2, {"cut_off": 1})


def test_a_stopped_trial_is_taken_back_when_another_goes_further(path):
    old, searcher = make(), CGPSearcher()
    trial(old, 1, report(2, score=99.0))
    assert old.certificate().n_results == 1
    old.save(path)
    searcher.restore(path)
    with pytest.warns(UserWarning, match="full_length"):
        trial(searcher, 4, report(5))
    trial(searcher, 4, report(5))
    certificate = searcher.certificate()
    assert (certificate.estimate, certificate.unused) == (pytest.approx(0.5), {"cut_off": 1})


def test_a_trial_that_meets_a_stop_criterion_is_complete():
    searcher = CGPSearcher()
    searcher.set_search_properties("score", "max", PLANE, stop={"score": 0.9})
    trial(searcher, 4, report(4))
    trial(searcher, 1, report(2, score=0.95))
    assert searcher.certificate().n_results == 2


def test_a_full_length_that_no_trial_reaches_gets_a_warning():
    searcher = make(full_length=10)
    with pytest.warns(UserWarning, match="full_length=10.*training_iteration 9"):
        for _ in range(3):
            trial(searcher, 9, report(9))
    trial(searcher, 9, report(10))
    assert (searcher.certificate().n_results, searcher.certificate().unused) == (1, {"cut_off": 3})


def test_too_many_parameters_are_refused():
    space = {f"x{k}": tune.uniform(0, 1) for k in range(limits.MAX_PARAMETERS)}
    assert len(start(make(space))[1]) == 1000
    with pytest.raises(ValueError, match=r"1,001 parameters, and the limit is 1,000"):
        make({**space, "more": tune.uniform(0, 1)})


def test_too_many_given_results_are_refused():
    with pytest.raises(ValueError, match=r"200,001 trials.*at most 200,000"):
        make(points_to_evaluate=[{"x": 0.5, "y": 0.5}] * 200_001, evaluated_rewards=[0.5] * 200_001)


@pytest.mark.parametrize(("limit", "value"), [("MAX_TRIALS", 8), ("MAX_COORDINATES", 16)])
def test_a_full_searcher_ends_the_run_and_loses_nothing(monkeypatch, capsys, path, limit, value):
    monkeypatch.setattr(limits, limit, value)
    searcher, restored = make(noise=0), CGPSearcher()
    assert len(drive(searcher, cone, 100, workers=3)) == 8
    said = capsys.readouterr().out
    assert said.count("cgp_ray:") == 1 and f"at most {value}" in said
    with pytest.raises(ValueError, match=f"at most {value}"):
        searcher.add_evaluated_point({"x": 0.5, "y": 0.5}, 0.7)
    searcher.save(path)
    restored.restore(path)
    assert restored.certificate().n_results == 8
    assert restored.suggest("more") == Searcher.FINISHED


@pytest.mark.parametrize("limit", ["MAX_PARAMETERS", "MAX_TRIALS", "MAX_COORDINATES"])
def test_the_limits_apply_to_files(monkeypatch, path, tmp_path, limit):
    searcher = make()
    drive(searcher, cone, 3)
    searcher.save(path)
    searcher.certificate().save(tmp_path / "certificate.json")
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(ValueError, match=r"(limit is|at most) 1\b"):
        CGPSearcher().restore(path)
    with pytest.raises(ValueError, match=r"(limit is|at most) 1\b"):
        Certificate.load(tmp_path / "certificate.json")
