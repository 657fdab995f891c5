"""Bad limits, objectives and targets get an error that names the cause."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgp_ray import CertificateStopper, CGPSearcher
from cgp_ray.record.constraints import Constraint, checked_constraints
from tests.outcomes.problems import LIMIT, limited, sized, two_objectives
from tests.support.driving import PLANE, drive


@pytest.mark.parametrize(
    "text",
    [
        *(
            "cost < 5",
            "cost == 5",
            "cost =< 5",
            "cost",
            "<= 5",
            "5 >= cost",
            "1 <= cost <= 5",
            "cost <= 5 ms",
        ),
        *("cost <= nan", "cost <= inf", "cost <= 1e999", "cost <= 1,5", "cost <= size", "cost <= 2*3"),
        *("2*cost <= 5", "cost + size <= 5", "cost / size <= 5", "abs(cost) <= 5", "3 <= 5", "cost <= 1__0"),
    ],
)
def test_a_malformed_limit_is_quoted(text):
    with pytest.raises(ValueError, match="A limit is the name of one metric") as error:
        limited(limits=[text])
    assert repr(text) in str(error.value)


def test_a_limit_is_never_run(tmp_path):
    with pytest.raises(ValueError, match="A limit is"):
        limited(limits=[f"open({str(tmp_path / 'ran')!r}, 'w').close() <= 5"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a<=5", ("a", -1, 5)),
        (" eval/top-1 >= .9 ", ("eval/top-1", 1, 0.9)),
        ("latency (ms) <= 1e-3", ("latency (ms)", -1, 0.001)),
        ("params <= 1_000_000", ("params", -1, 1e6)),
        ("reward >= -200", ("reward", 1, -200)),
    ],
)
def test_limits_as_people_write_them(text, expected):
    assert Constraint.parse(text) == Constraint(*expected)


@given(st.floats(-1e150, 1e150), st.sampled_from([-1.0, 1.0]))
def test_a_limit_reads_back_from_its_own_spelling(bound, sign):
    assert Constraint.parse(str(limit := Constraint("a/b", sign, bound))) == limit


def test_the_tightest_limit_on_each_side_is_kept():
    assert checked_constraints(["a <= 5", "a >= 1", "a <= 3", "a >= 0", "a <= 4"]) == ("a <= 3", "a >= 1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(outcome_constraints="cost <= 5"), "must be a list"),
        (dict(outcome_constraints=[("cost", 5)]), "must be text"),
        (dict(outcome_constraints=["cost <= 1", "cost >= 2"]), "no value meets both"),
        (dict(outcome_constraints=LIMIT, metric_range={"cost": (20, 30)}), "No value in metric_range"),
        (dict(outcome_constraints=LIMIT, noise={"cots": 0}), "noise names 'cots'"),
        (dict(outcome_constraints=LIMIT, noise={"cost": -1}), r"noise\['cost'\]"),
        (dict(outcome_constraints=LIMIT, rule="paper"), "rule='paper' is not available"),
        (dict(outcome_constraints=LIMIT, variant="trust_region"), "variant='trust_region' is not"),
        (dict(metric=["a", "b"], mode=["max"]), "one mode for each metric"),
        (dict(metric=["a", "b"], mode="max"), "one mode for each metric"),
        (dict(metric="a", mode=["max", "min"]), "one mode for each metric"),
        (dict(metric=["a", "a"], mode=["max", "min"]), "different names"),
        (dict(metric=list("abcde"), mode=["max"] * 5), "1 to 4"),
        (dict(metric=["a", "b"], mode=["max", "low"]), "mode must be one of"),
        (dict(metric=["a", "b"], mode=["max", "min"], noise=0.1), "noise must be a dict"),
        (dict(metric=["a", "b"], mode=["max", "min"], lipschitz=1), "are for proofs"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        CGPSearcher(PLANE, **{"metric": "score", "mode": "max", **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(epsilon=0.1), "a dict with a gap for each"),
        (dict(epsilon={"score": 0.1}), "has none for 'cost'"),
        (dict(epsilon={"score": 0.1, "cost": 0}), "has none for 'cost'"),
        (dict(epsilon={"score": 0.1, "cots": 1}), "epsilon names 'cots'"),
        (dict(relative=0.1, basis="proven"), "a front has no proof"),
    ],
)
def test_bad_targets_for_a_front(arguments, message):
    with pytest.raises(ValueError, match=message):
        CertificateStopper(two_objectives(), **arguments)


def test_a_proof_needs_every_metric_declared():
    with pytest.raises(ValueError, match="every limited metric"):
        CertificateStopper(limited(noise=0), 0.1, basis="proven")
    with pytest.raises(ValueError, match="a front has no proof"):
        two_objectives().certificate("proven")


def test_a_misspelt_metric_is_an_error_at_the_first_trial_and_the_result_is_kept():
    searcher = limited(limits=["cots <= 10"])
    with pytest.raises(ValueError, match=r"outcome_constraints names 'cots'.*'cost'"):
        drive(searcher, sized, 5)
    assert searcher.certificate().n_results == 1


@pytest.mark.parametrize(("metric", "mode"), [(None, None), ("score", "max"), ("cost", "min")])
def test_tunes_metric_may_be_any_objective(metric, mode):
    searcher = two_objectives(space=None)
    assert searcher.set_search_properties(metric, mode, PLANE)
    assert (searcher.metric, searcher.mode) == (["score", "cost"], ["max", "min"])


@pytest.mark.parametrize(("metric", "mode"), [("cost", "max"), ("size", "min")])
def test_tunes_metric_must_agree(metric, mode):
    with pytest.raises(ValueError, match="Make them agree"):
        two_objectives(space=None).set_search_properties(metric, mode, PLANE)


def test_one_metric_takes_dicts_too():
    searcher = CGPSearcher(noise={"score": 0}, metric_range={"score": (-1, 1)}, lipschitz=3, seed=0)
    stopper = CertificateStopper(searcher, {"score": 0.5})
    searcher.set_search_properties("score", "max", PLANE)
    drive(searcher, sized, 50, stopper=stopper)
    found = searcher.certificate()
    assert (found.reason, found.basis, found.epsilon) == ("target", "proven", 0.5)
    assert found.gaps == {"score": found.gap}
    assert [(each.config, each.estimates) for each in found.front] == [
        (found.best_config, {"score": found.estimate})
    ]
