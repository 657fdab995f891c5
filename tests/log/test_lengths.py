"""A result supports a proof only if its trainable ended it, or it reached a declared length."""

import json
import math

import pytest

from cgp_ray import CertificateScheduler, CertificateStopper
from cgp_ray.cli import main
from tests.support.driving import make
from tests.support.tunes_calls import LENGTH, PAIR, gap, pair, run, said, stored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_trainables_that_return_prove_at_any_length():
    run(searcher := pair(), [0.1, 0.2, 0.3])
    run(searcher, [0.5])
    assert (gap(searcher), searcher.certificate("proven").interval) == (0, (0.5, 0.5))


@pytest.mark.parametrize("more", [{}, {LENGTH: 7}, {LENGTH: 7, "done": True}])
def test_results_that_are_told_by_hand_prove(more):
    searcher = pair()
    for trial in "ab":
        searcher.suggest(trial)
        searcher.on_trial_complete(trial, {"score": 0.5, **more})
    assert gap(searcher) == 0


def test_a_told_result_that_is_short_of_a_declared_limit_does_not():
    searcher = pair()
    searcher.set_search_properties("score", "max", {}, stop={LENGTH: 20})
    for trial in "ab":
        searcher.suggest(trial)
        searcher.on_trial_complete(trial, {"score": 0.5, LENGTH: 7})
    assert (searcher.certificate().n_results, gap(searcher)) == (2, math.inf)


@pytest.mark.parametrize(
    ("arguments", "stop", "proven"),
    [
        ({}, {}, False),
        ({}, {LENGTH: 20}, False),
        ({}, {LENGTH: 2}, True),
        ({}, {"steps": 200}, True),
        ({"full_length": 2}, {}, True),
        ({"full_length": 1}, {}, True),
    ],
)
def test_trials_that_are_all_stopped_guide_the_model_and_prove_only_at_a_declared_length(
    arguments, stop, proven
):
    searcher = pair(**arguments)
    searcher.set_search_properties("score", "max", {}, stop=stop)
    for value in (0.3, 0.2):
        run(searcher, [0.0, value], stopped=True, steps=[100, 200])
    assert searcher.certificate("model").best_config == {"arm": "a"}
    assert (searcher.certificate().n_results, gap(searcher)) == (2, 0 if proven else math.inf)
    assert ("2 of the results" in said(searcher) and "full_length" in said(searcher)) != proven


@pytest.mark.parametrize("stop", [{LENGTH: 2}, {"done": True}])
def test_a_criterion_confirms_nothing_if_a_trial_went_past_it_or_every_stop_meets_it(stop):
    (searcher := pair()).set_search_properties("score", "max", {}, stop=stop)
    run(searcher, [0.1, 0.2], stopped=True)
    run(searcher, [0.1, 0.2, 0.3, 0.4])
    assert (searcher.certificate().unused, gap(searcher)) == ({"cut_off": 1}, math.inf)


def test_a_trial_by_hand_may_end_with_another_value_at_its_last_iteration():
    searcher = pair()
    for trial, length in [("a", 5), ("b", 3)]:
        searcher.suggest(trial)
        for at in range(1, length + 1):
            searcher.on_trial_result(trial, {"score": 0.1, LENGTH: at})
        searcher.on_trial_complete(trial, {"score": 0.5, LENGTH: length})
    assert (gap(searcher), searcher.certificate("proven").interval) == (0, (0.5, 0.5))


@pytest.mark.parametrize(("length", "expected"), [(2, 0), (9, math.inf)])
def test_the_limit_of_imported_trials_stands_until_one_of_ours_goes_past_it(length, expected):
    searcher = make(PAIR, noise=0, points_to_evaluate=[{"arm": "a"}])
    table = [stored({"arm": arm}, [0.1, 0.2], stopped=True, stop={LENGTH: 2}) for arm in "ab"]
    searcher.add_evaluated_trials(table, "score")
    run(searcher, [0.2] * length)
    assert gap(searcher) == expected


def test_a_user_who_waits_for_a_proof_is_told_at_the_first_such_trial():
    CertificateStopper(searcher := pair(), 0.1, basis="proven")
    with pytest.warns(UserWarning, match="supports no proof.*full_length"):
        run(searcher, [0.1, 0.2], stopped=True)


def test_a_trainable_that_says_it_is_done_is_believed_if_the_stopper_saw_that():
    stopper = CertificateStopper(searcher := pair(), 0.1)
    for _ in "ab":
        run(searcher, [0.1, 0.2], stopped=True, stopper=stopper, done=[False, True])
    assert gap(searcher) == 0


@pytest.mark.parametrize(
    ("full_length", "clock"),
    [(4, [100, 200]), (200, [100, 200]), (2, [1, 1, 2]), (3, [1, 1, 2])],
    ids=["reports", "steps", "the first report of an epoch", "reports, or epochs"],
)
def test_a_full_length_that_could_be_in_two_units_confirms_no_stopped_trial(full_length, clock):
    scheduler = CertificateScheduler(searcher := pair(full_length=full_length), time_attr="clock")
    with pytest.warns(UserWarning, match="may count reports or the scheduler's time_attr"):
        for _ in "ab":
            run(searcher, [0.1] * len(clock), stopped=True, scheduler=scheduler, clock=clock)
    assert (searcher.certificate().n_results, gap(searcher)) == (2, math.inf)


def test_trials_with_uneven_reports_are_compared_in_the_unit_of_their_length():
    scheduler = CertificateScheduler(searcher := pair(full_length=900), time_attr="steps")
    run(searcher, [0.1] * 3, stopped=True, scheduler=scheduler, steps=[300, 600, 900])
    run(searcher, [0.1] * 2, stopped=True, scheduler=scheduler, steps=[450, 900])
    assert (searcher.certificate().n_results, searcher.certificate().unused) == (2, {})


@pytest.mark.parametrize("scheduler_first", [True, False])
def test_an_imported_trial_is_measured_in_that_unit_too(scheduler_first):
    searcher = make(PAIR, noise=0, full_length=900)
    calls = [
        lambda: CertificateScheduler(searcher, time_attr="steps"),
        lambda: searcher.add_evaluated_trials(
            [stored({"arm": arm}, [0.1, 0.2], steps=[450, 900]) for arm in "ab"], "score"
        ),
    ]
    for call in calls[:: 1 if scheduler_first else -1]:
        call()
    assert gap(searcher) == 0


def test_a_given_value_is_of_the_length_that_was_declared_then():
    searcher = make(PAIR, noise=0, points_to_evaluate=[{"arm": "a"}, {"arm": "b"}], evaluated_rewards=[1, 2])
    for limit, expected in [(3, 0), (3, 0), (30, math.inf), (3, 0)]:
        searcher.set_search_properties("score", "max", {}, stop={LENGTH: limit})
        assert gap(searcher) == expected


def test_an_imported_trial_that_a_new_criterion_would_have_stopped_sooner_is_of_another_objective():
    searcher = make(PAIR, noise=0)
    searcher.add_evaluated_trials(
        [stored({"arm": a}, [0.1, 0.2, 0.3], loss=[1, 9, 1]) for a in "ab"], "score"
    )
    for bound, expected in [(10, 0), (5, math.inf)]:
        searcher.set_search_properties("score", "max", {}, stop={"loss": bound})
        assert gap(searcher) == expected


def edited(searcher, folder, change):
    searcher.certificate("proven").save(path := folder / "c.json")
    data = json.loads(path.read_text())
    change(data)
    path.write_text(json.dumps(data))
    return str(path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda record: record["settings"].update(full_length=30), "Trial 0 is cut off"),
        (lambda record: record["settings"].update(score="best"), "score is 'best', but the log"),
        (lambda record: record["space"]["shown"]["dict"].append(["data", 1]), "The constant 'data'"),
        (lambda record: record["trials"][1].update(end="stopped"), "Trial 1 is cut off"),
        (lambda record: record["trials"][1].update(end="plateau"), "Trial 1 is one of those that were ended"),
        (lambda record: record["trials"][0].update(changed=True), "Trial 0 is with a config changed"),
        (lambda record: record["trials"][0]["reports"]["columns"].update(score=[0, 9]), "reported 9"),
        (
            lambda record: record["experiments"].append(
                {**record["experiments"][0], "constants": {"a": "1"}}
            ),
            "Trial 0 is of another objective",
        ),
    ],
)
def test_verify_refuses_a_proof_that_its_own_log_does_not_support(change, words, tmp_path, capsys):
    run(searcher := pair(), [0.1, 0.2])
    run(searcher, [0.5])
    assert main(["verify", edited(searcher, tmp_path, lambda data: None)]) == 0
    assert main(["verify", edited(searcher, tmp_path, lambda data: change(data["record"]))]) == 1
    assert words in capsys.readouterr().out


@pytest.mark.parametrize(("noise", "trials", "status"), [(0, 2, 0), (0, 1, 1), (0.1, 2, 1)])
def test_verify_accepts_exhausted_only_of_exact_results_for_every_config(noise, trials, status, tmp_path):
    searcher = pair(noise=noise)
    for _ in range(trials):
        run(searcher, [0.5])
    path = edited(searcher, tmp_path, lambda data: data["claim"].update(reason="exhausted"))
    assert main(["verify", path]) == status


def test_a_file_that_needs_a_later_feature_is_refused(tmp_path, capsys):
    path = edited(pair(), tmp_path, lambda data: data["record"].update(requires=["limits"]))
    assert main(["show", path]) == 2 and "Upgrade cgp_ray" in capsys.readouterr().err
