"""Trials from Tune's table prove something only at the length that the new experiment asks for."""

import math

import pytest
from ray import tune
from ray.tune.experiment import Trial

from cgp_ray import CertificateStopper
from tests.support.driving import make

ARMS = {"arm": tune.choice([0.4, 0.6])}
LENGTH = "training_iteration"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def trial(arm, length, *, done=True, stop=None):
    made = Trial("train", config={"arm": arm}, stub=True, stopping_criterion=stop)
    for at in range(1, length + 1):
        made.update_last_result({"score": arm, LENGTH: at, "samples": 10 * at, "done": done and at == length})
    made.status = Trial.TERMINATED
    return made


def gap(tables, criteria, **arguments):
    searcher = make(ARMS, noise=0, **arguments)
    for table in tables:
        searcher.add_evaluated_trials(table, "score")
    if criteria is not None:
        stopper = CertificateStopper(searcher, 0.01, trials=criteria)
        searcher.set_search_properties("score", "max", ARMS)
        assert stopper.stop_all() == (searcher.certificate("proven").gap == 0)
    return searcher.certificate("proven").gap


@pytest.mark.parametrize(
    ("then", "now", "expected"),
    [
        (None, {LENGTH: 3}, 0),
        (None, {LENGTH: 30}, math.inf),
        (None, {}, math.inf),
        ({LENGTH: 3}, {LENGTH: 3}, 0),
        ({LENGTH: 3}, {LENGTH: 2}, math.inf),
        ({"samples": 30}, {"samples": 30}, 0),
        ({"samples": 30}, {"samples": 300}, math.inf),
    ],
)
def test_trials_that_were_stopped_count_only_under_the_same_criteria(then, now, expected):
    assert gap([[trial(arm, 3, stop=then) for arm in (0.4, 0.6)]], now) == expected


@pytest.mark.parametrize("order", [1, -1])
def test_a_short_trial_is_cut_off_even_if_it_is_added_alone(order):
    assert gap([trial(0.4, 30), trial(0.6, 3)][::order], None) == math.inf


def test_a_trial_that_was_killed_is_not_complete_for_being_the_longest():
    assert gap([[trial(arm, 7, done=False) for arm in (0.4, 0.6)]], None) == math.inf


@pytest.mark.parametrize(("full_length", "expected"), [(30, 0), (1, 0), (3, math.inf), (40, math.inf)])
def test_full_length_applies_to_them(full_length, expected):
    assert gap([[trial(arm, 30) for arm in (0.4, 0.6)]], None, full_length=full_length) == expected
