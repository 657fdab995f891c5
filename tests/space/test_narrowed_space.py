import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ray import tune

from cgp_ray import Certificate, CGPSearcher
from cgp_ray.space.domains import to_domain, to_range
from searchers.diagnostics.hull import envelope_hull
from searchers.proofs.envelope import Envelope
from searchers.slope import Slope
from searchers.space import Category, Integer, Real, Space
from tests.support.certified import MIXED, PLANE, certified, search

DOMAINS = {
    "uniform": tune.uniform(-3, 5),
    "far from zero": tune.uniform(1e6, 1e6 + 1e-3),
    "loguniform": tune.loguniform(1e-6, 10),
    "quniform": tune.quniform(-1, 3, 0.1),
    "qloguniform": tune.qloguniform(0.01, 10, 0.01),
    "randint": tune.randint(-20, 40),
    "lograndint": tune.lograndint(1, 500),
    "qrandint": tune.qrandint(0, 300, 6),
    "qlograndint": tune.qlograndint(4, 4096, 4),
    "randn": tune.randn(2, 3),
    "qrandn": tune.qrandn(2, 3, 0.25),
    "choice": tune.choice([8, 1, 4, 2, 16]),
}


def kind(domain):
    sampler = domain.get_sampler()
    return type(domain), type(sampler), type(getattr(sampler, "sampler", None)), getattr(sampler, "q", None)


def fits(space, config):
    return CGPSearcher(space, "score", "max").certificate().contains(config)


@pytest.mark.parametrize("name", DOMAINS)
def test_each_kind_of_domain_narrows_to_its_own_kind_and_keeps_every_active_value(name):
    domain = DOMAINS[name]
    values = sorted(
        value for value in domain.sample(size=300, random_state=0) if fits({"p": domain}, {"p": value})
    )
    scale = math.log if "log" in name else float
    peak, span = scale(values[150]), scale(values[-1]) - scale(values[0])
    searcher = search({"p": domain}, lambda c: -abs(scale(c["p"]) - peak) / span, 8, noise=0.005, lipschitz=2)
    certificate = searcher.certificate()
    narrow = certificate.search_space()
    assert kind(narrow["p"]) == kind(domain)
    inside = CGPSearcher(narrow, "score", "max").certificate().contains
    assert all(inside({"p": value}) for value in values if certificate.contains({"p": value}))
    assert inside(certificate.best_config)
    assert not all(inside({"p": value}) for value in values)
    if "randn" not in name:  # Ray's own sampler has no bounds for those
        assert all(inside({"p": value}) for value in narrow["p"].sample(size=20, random_state=0))


@settings(max_examples=60)
@given(
    axes=st.lists(
        st.sampled_from([Real(), Integer(1, 300, log=True), Integer(0, 5), Category(4)]),
        min_size=1,
        max_size=4,
    ),
    per_axis=st.booleans(),
    work=st.sampled_from([0, 20_000, 2_000_000]),
    seed=st.integers(0, 1000),
)
def test_the_box_holds_every_active_point_however_little_work_is_allowed(axes, per_axis, work, seed):
    space, rng = Space(axes), np.random.default_rng(seed)
    slope = Slope(tuple(rng.choice([0.0, 1.0, 3.0], space.dim).tolist()) if per_axis else 1.5)
    envelope = Envelope(space, space.sample(rng, 25), rng.random(25), slope)
    points = space.sample(rng, 3000)
    heights = envelope(points)
    level = np.quantile(heights, 0.99, method="lower")  # a few small islands
    active = points[heights >= level]
    hull = envelope_hull(envelope, level, active[:1], work)
    assert (hull.overhang(active, active) == 0).all()


def test_the_box_is_close_around_the_active_set():
    certificate = certified("proven")
    grid = np.linspace(0, 1, 61).tolist()
    active = np.array([(x, y) for x in grid for y in grid if certificate.contains({"x": x, "y": y})])
    for domain, column in zip(certificate.search_space().values(), active.T, strict=True):
        assert column.min() - 0.08 <= domain.lower <= column.min()
        assert column.max() <= domain.upper <= column.max() + 0.08


def test_a_model_narrows_a_nested_space_and_keeps_its_constants():
    certificate = certified("model")
    narrow = certificate.search_space()
    assert (narrow["epochs"], narrow["model"]["kind"]) == (3, "mlp")
    assert 1e-5 < narrow["lr"].lower < 1e-3 < narrow["lr"].upper
    assert fits(narrow, certificate.best_config)
    assert (MIXED["lr"].lower, MIXED["lr"].upper) == (1e-5, 1e-1)


@pytest.mark.parametrize("make", [lambda: certified("local"), CGPSearcher(PLANE, "score", "max").certificate])
def test_a_local_gap_or_no_evidence_leaves_the_space_whole(make):
    assert [(each.lower, each.upper) for each in make().search_space().values()] == [(0, 1), (0, 1)]


def test_objects_come_back_from_the_original_space_once_a_file_has_lost_them(tmp_path):
    space = {"act": tune.choice([math.sin, math.cos, math.tan]), "loss": math.fsum}
    certificate = search(space, lambda config: config["act"](0.1), 3, noise=0).certificate("proven")
    assert certificate.search_space()["act"].categories == [math.cos]
    certificate.save(tmp_path / "c.json")
    loaded = Certificate.load(tmp_path / "c.json")
    with pytest.raises(ValueError, match=r'config\["act"\] .*search_space\(space\)'):
        loaded.search_space()
    narrow = loaded.search_space(space)
    assert (narrow["act"].categories, narrow["loss"]) == ([math.cos], math.fsum)
    with pytest.raises(ValueError, match="space must be the one that was searched"):
        loaded.search_space(PLANE)


def test_a_certificate_without_a_space_says_so():
    with pytest.raises(ValueError, match="before its searcher had a space"):
        CGPSearcher().certificate().search_space()


@pytest.mark.parametrize("name", [each for each in DOMAINS if each.startswith("q") or "int" in each])
def test_a_stepped_domain_narrows_to_any_one_of_its_values(name):
    whole = to_range(DOMAINS[name])
    for level in {whole.first, (whole.first + whole.last) // 2, whole.last}:
        narrow = to_domain(whole, (level * whole.step,) * 2)
        assert kind(narrow) == kind(DOMAINS[name])
        assert (to_range(narrow).first, to_range(narrow).last) == (level, level)
        assert narrow.sample(size=20, random_state=0) == pytest.approx([level * whole.step] * 20)


def test_a_search_that_rules_out_all_but_one_value_of_a_normal_domain_gives_that_value():
    searcher = search({"x": tune.qrandn(0, 1, 0.5)}, lambda config: -abs(config["x"] - 1), 20, noise=0)
    assert set(searcher.certificate("proven").search_space()["x"].sample(size=20, random_state=0)) == {1.0}
