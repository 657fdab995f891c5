"""Tune's domains, checked against Ray's own samplers."""

import math
import re
from collections import namedtuple

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from ray import tune
from ray.tune.impl.placeholder import create_resolvers_map, inject_placeholders
from ray.tune.search import sample

from cgp_ray import CGPSearcher
from tests.support.driving import drive, make, start

steps = st.sampled_from([0.1, 0.25, 1e-3, 5e-5, 1, 3, 0.7])
counts = st.integers(1, 9)
finite_domains = st.one_of(
    st.builds(lambda a, n: tune.randint(a, a + n), st.integers(-(10**15), 10**15), counts),
    st.builds(lambda a, n: tune.lograndint(a, a + n), st.integers(1, 30), counts),
    st.builds(lambda a, n, q: tune.qrandint(a, a + n, q), st.integers(-20, 20), counts, st.integers(1, 4)),
    st.builds(lambda a, n, q: tune.qlograndint(a, a + n, q), st.integers(1, 20), counts, st.integers(1, 4)),
    st.builds(lambda k, n, q: tune.quniform(k * q, (k + n) * q, q), st.integers(-20, 20), counts, steps),
    st.builds(lambda k, n, q: tune.qloguniform(k * q, (k + n) * q, q), st.integers(1, 20), counts, steps),
    st.builds(tune.choice, st.lists(st.sampled_from([0, 1, 1.0, True, "1", None, (1, 2), [1]]), min_size=1)),
)


def exactly(values):
    """Tells 1 from 1.0 and True, but not -0.0 from 0.0."""
    return {repr(value + 0.0 if isinstance(value, float) else value) for value in values}


def suggested(domain, count=40, **arguments):
    searcher = make({"p": domain}, noise=0, variant="adaptive", **arguments)
    return [config["p"] for config in drive(searcher, lambda config: 0.0, count)]


@given(finite_domains)
def test_a_finite_domain_gives_exactly_the_values_that_ray_can(domain):
    try:
        rays = [domain.cast(each) for each in domain.sample(size=3000, random_state=0)]
    except ValueError:  # no multiple of the step lies between the bounds
        with pytest.raises(ValueError, match="has no values"):
            make({"p": domain})
        return
    assert exactly(suggested(domain)) == exactly(rays)
    assert exactly(suggested(domain, 5, points_to_evaluate=[{"p": each} for each in rays[:5]])) == exactly(
        rays[:5]
    )


@given(st.floats(-1e100, 1e100), st.floats(-1e100, 1e100), st.booleans())
def test_a_continuous_domain_stays_inside_even_at_its_ends(a, b, log):
    low, high = sorted(map(abs, (a, b)) if log else (a, b))
    assume(low < high and (low > 0 or not log))
    searcher = make({"p": (tune.loguniform if log else tune.uniform)(low, high)}, lipschitz=1.0, noise=0)
    values = [config["p"] for config in drive(searcher, lambda config: 0.0, 12)]
    assert all(type(each) is float and low <= each < high for each in values)
    assert all(searcher.certificate().contains({"p": each}) for each in values)


@pytest.mark.parametrize(
    "domain", [tune.loguniform(1e-6, 1), tune.lograndint(1, 10**6), tune.qloguniform(1e-6, 1, 1e-6)]
)
def test_a_log_domain_is_spread_on_its_own_scale(domain):
    searcher = make({"p": domain, "other": tune.uniform(0, 1)})
    values = [start(searcher)[1]["p"] for _ in range(32)]
    assert 12 <= sum(each < math.sqrt(domain.lower * domain.upper) for each in values) <= 20


@pytest.mark.parametrize(
    "domain",
    [
        tune.randint(0, 2**32),
        tune.randint(-(2**63), 2**63 - 1),
        tune.randint(2**62, 2**62 + 1000),
        tune.qrandint(0, 10**18, 7),
        tune.lograndint(1, 2**40),
        tune.randint(np.int64(0), np.int64(2**62)),
    ],
)
def test_a_large_integer_range_stays_exact(domain, tmp_path):
    step = getattr(domain.sampler, "q", 1)
    wanted = (int(domain.upper) - 3) // step * step
    old, searcher = make({"p": domain}, points_to_evaluate=[{"p": wanted}], lipschitz=1), CGPSearcher()
    old.save(tmp_path / "state")
    searcher.restore(tmp_path / "state")
    values = [config["p"] for config in drive(searcher, lambda config: 0.0, 20)]
    assert values[0] == wanted
    assert all(type(p) is int and domain.lower <= p < domain.upper + (step > 1) for p in values)
    assert all(p % step == 0 for p in values)


def test_numpy_values_are_accepted_everywhere(tmp_path):
    space = {
        "a": tune.uniform(np.float32(0.5), 0.9),
        "b": tune.quniform(0, 100, 0.1),
        "c": tune.choice(np.array([16, 32, 64])),
        "d": tune.randint(np.int32(0), np.int32(5)),
        "e": tune.uniform(0.7, 1),
    }
    point = {"a": np.float32(0.75), "b": np.float32(77.7), "c": 32, "d": np.int8(3), "e": np.float32(0.7)}
    arguments = {"noise": np.float32(0.5), "metric_range": np.array([0, 1]), "seed": np.int64(3)}
    searcher = make(space, points_to_evaluate=[point], lipschitz=np.ones(5), **arguments)
    assert drive(searcher, lambda config: 0.5, 1)[0] == pytest.approx(point)
    searcher.save(tmp_path / "state")
    make(space).restore(tmp_path / "state")


@pytest.mark.parametrize("domain", [tune.randn(10, 2), tune.qrandn(10, 2, 0.5)])
def test_a_normal_domain_states_the_range_that_it_covers(domain):
    searcher = make({"p": domain}, lipschitz=1.0, noise=0)
    values = [config["p"] for config in drive(searcher, lambda config: 0.0, 20)]
    assert 4 <= min(values) < 5 and 15 < max(values) <= 16
    assert "covers 4 to 16" in str(searcher.certificate())
    assert not searcher.certificate().contains({"p": 17.0})


constants = st.one_of(st.none(), st.integers(), st.text(max_size=2), st.floats(allow_nan=False))
trees = st.recursive(
    st.one_of(constants, st.builds(lambda: tune.randint(7, 8))),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.lists(inner, max_size=3).map(tuple),
        st.dictionaries(st.sampled_from(["a", "b", "a/b", "", 0]), inner, max_size=3),
    ),
    max_leaves=8,
)


def resolved(tree):
    if isinstance(tree, dict):
        return {key: resolved(each) for key, each in tree.items()}
    if isinstance(tree, (list, tuple)):
        return type(tree)(map(resolved, tree))
    return 7 if isinstance(tree, sample.Domain) else tree


@pytest.mark.filterwarnings("ignore:.*(not a Tune domain|nothing to search)")
@given(trees)
def test_any_nesting_keeps_its_shape_and_constants_through_a_restore(tmp_path_factory, tree):
    path = tmp_path_factory.getbasetemp() / "nested.json"
    make({"top": tree}).save(path)
    searcher = CGPSearcher()
    searcher.restore(path)
    assert drive(searcher, lambda config: 0.0, 1) == [{"top": resolved(tree)}]
    assert searcher.certificate().best_config == {"top": resolved(tree)}


def test_a_trainable_that_edits_its_config_spoils_no_other():
    searcher = make({"layers": tune.choice([[8, 8]]), "fixed": [1], "x": tune.uniform(0, 1)})
    config = start(searcher)[1]
    config["layers"].append(0)
    config["fixed"].append(0)
    assert start(searcher)[1].items() >= {"layers": [8, 8], "fixed": [1]}.items()


Pair = namedtuple("Pair", "a b")


def test_choices_of_objects_come_back_as_themselves(tmp_path):
    options = [math.sin, Pair(1, 2), np.arange(3), {"name": "sgd", "betas": [1, 2]}, {"b", "a"}]
    space = {"p": tune.choice(options)}
    searcher = make(space, noise=0, points_to_evaluate=[{"p": np.arange(3)}])
    configs = drive(searcher, lambda config: float(config["p"] is math.sin), 20)
    assert configs[0]["p"] is options[2]
    assert sorted(repr(each["p"]) for each in configs) == sorted(map(repr, options))
    searcher.save(tmp_path / "state")
    with_space, without = CGPSearcher(space), CGPSearcher()
    for each in (with_space, without):
        each.restore(tmp_path / "state")
    assert with_space.certificate().best_config["p"] is math.sin
    with pytest.raises(RuntimeError, match="Pass the space again"):
        without.suggest("a")


class Own(sample.Sampler):
    pass


def own_sampler():
    domain = sample.Float(0, 1)
    domain.set_sampler(Own())
    return domain


@pytest.mark.parametrize(
    ("entry", "way_out"),
    [
        (tune.grid_search([2, 4, 8]), "tune.choice([2, 4, 8])"),
        (tune.choice([tune.grid_search([1, 2])]), "tune.choice([1, 2])"),
        (tune.choice([0, tune.uniform(2, 1)]), "lowest first"),
        (tune.choice([]), "at least one"),
        (tune.randint(3, 3), "Widen its bounds"),
        (tune.uniform(2, 1), "lowest first"),
        (tune.lograndint(1, 2**60), "tune.loguniform"),
        (own_sampler(), "one of Tune's domains"),
    ],
)
def test_what_cannot_be_searched_is_refused_with_its_key_and_a_way_out(entry, way_out):
    with pytest.raises(ValueError, match=re.escape('config["model"][1]') + ".*" + re.escape(way_out)):
        CGPSearcher().set_search_properties("score", "max", {"model": [0, entry]})


def test_a_state_with_tunes_placeholders_needs_the_space_again(tmp_path):
    old, restored = CGPSearcher(), CGPSearcher()
    old.set_search_properties(
        "score", "max", inject_placeholders({"f": tune.choice([min, max])}, create_resolvers_map())
    )
    assert isinstance(old.suggest("a"), dict)
    old.save(tmp_path / "state")
    restored.restore(tmp_path / "state")
    with pytest.raises(RuntimeError, match=r"to Tuner\.restore too"):
        restored.suggest("b")


def test_sample_from_gets_one_warning_and_runs_for_each_trial():
    space = {"x": tune.uniform(0, 1), "twice": tune.sample_from(lambda config: 2 * config["x"])}
    with pytest.warns(UserWarning, match=r'config\["twice"\].*noise') as caught:
        searcher = make(space)
        searcher.set_search_properties("score", "max", space)
        configs = drive(searcher, lambda config: 0.0, 4)
    assert len(caught) == 1
    assert all(each["twice"] == 2 * each["x"] for each in configs)
