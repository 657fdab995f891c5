"""A space past a limit is refused with its true size, and one at the limit works."""

import pickle

import pytest
from ray import tune

from cgp_ray import Certificate, CGPSearcher
from cgp_ray.storage import limits
from tests.support.driving import drive, make

UNIT = tune.uniform(0, 1)


def flat(count):
    return {f"x{k}": UNIT for k in range(count)}


LARGE = {
    "flat": lambda: flat(2001),
    "a branch each": lambda: {"c": tune.choice([{f"x{k}": UNIT} for k in range(2000)])},
    "a range each": lambda: {"c": tune.choice([{"x": tune.uniform(0, 1 + k)} for k in range(2000)])},
    "a choice each": lambda: {"c": tune.choice([{"x": tune.choice([-1, k])} for k in range(2000)])},
    "in and beside a branch": lambda: {**flat(500), "c": tune.choice([flat(1500), {}])},
    "two choices": lambda: {"a": tune.choice([flat(1200)]), "b": tune.choice([flat(799)])},
}


@pytest.mark.parametrize("shape", LARGE)
def test_a_space_with_too_many_parameters_is_told_how_many(shape):
    with pytest.raises(ValueError, match="has 2,001 parameters, and the limit is 1,000"):
        make(LARGE[shape]())


def test_a_parameter_that_branches_share_counts_once():
    searcher = make({"c": tune.choice([{"k": k, **flat(600)} for k in range(2)])})
    assert len(searcher.suggest("a")["c"]) == 601


def test_too_many_values_are_counted_as_values(monkeypatch):
    monkeypatch.setattr(limits, "MAX_COORDINATES", 5)
    with pytest.raises(ValueError, match="3 trials with 6 values, and one searcher holds at most 5 values"):
        make(points_to_evaluate=[{"x": k / 4, "y": 0} for k in range(3)], evaluated_rewards=[1, 2, 3])


WRAPS = {
    "dicts": lambda inner: {"a": inner},
    "lists": lambda inner: [inner],
    "choices": lambda inner: tune.choice([inner]),
    "branches": lambda inner: tune.choice([{"a": inner}]),
}


def nested(wrap, levels, inner=UNIT):
    for _ in range(levels - 1):
        inner = WRAPS[wrap](inner)
    return {"top": inner}


@pytest.mark.parametrize("wrap", WRAPS)
def test_a_space_nested_too_deeply_is_refused_by_name(wrap):
    said = r'config\["top"\].* more than 100 levels deep'
    with pytest.raises(ValueError, match=said):
        make(nested(wrap, 2000))
    with pytest.raises(ValueError, match=said):
        CGPSearcher().set_search_properties("score", "max", nested(wrap, 2000))


def test_a_space_that_contains_itself_is_refused():
    space = {"x": UNIT}
    space["again"] = space
    with pytest.raises(ValueError, match="or contains itself"):
        make(space)


@pytest.mark.parametrize("at", ["top", "other"])
def test_a_config_nested_too_deeply_is_refused_by_name(at):
    config = {"top": 0.5, at: nested("dicts", 2000, 0.5)}
    with pytest.raises(ValueError, match="more than 100 levels deep"):
        make({"top": UNIT}).add_evaluated_point(config, 1.0)
    with pytest.raises(ValueError, match="more than 100 levels deep"):
        make({"top": UNIT}, points_to_evaluate=[config])


@pytest.mark.parametrize("wrap", WRAPS)
def test_the_deepest_space_allowed_is_searched_and_saved(wrap, tmp_path):
    searcher = make(nested(wrap, limits.MAX_DEPTH), noise=0, lipschitz=1)
    configs = drive(searcher, lambda _: 0.5, 2)
    pickle.loads(pickle.dumps(searcher)).certificate().save(tmp_path / "c.json")
    certificate = Certificate.load(tmp_path / "c.json")
    assert certificate.best_config in configs and certificate.contains(certificate.best_config)
