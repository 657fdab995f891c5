"""Proofs on a conditional space, where no slope is assumed across branches."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgp_ray import Certificate, CertificateStopper
from cgp_ray.certificate.verify import verify
from searchers.diagnostics.hull import envelope_hull
from searchers.proofs.envelope import Envelope, maximum
from searchers.slope import Slope
from searchers.space import Category, Condition, Integer, Real, Space
from tests.support.branches import BEST, models, score
from tests.support.driving import drive, make

SPACE = Space(
    [Category(3), Real(), Category(2), Real(), Integer(0, 4), Category(2), Real()],
    {
        1: Condition(0, (0, 1)),
        2: Condition(0, (0,)),
        3: Condition(2, (1,)),
        4: Condition(0, (2,)),
        5: Condition(0, (1,)),
    },
)
slopes = st.one_of(st.floats(0.1, 3), st.tuples(*[st.sampled_from([0.0, 0.5, 2.0])] * SPACE.dim)).map(Slope)


@given(slopes, st.integers(1, 60), st.integers(0, 99), st.sampled_from([100_000, 4_000_000]))
def test_the_bound_and_the_hull_cover_every_branch(slope, count, seed, work):
    rng = np.random.default_rng(seed)
    points, probes = SPACE.sample(rng, count), SPACE.sample(rng, 2000)
    envelope = Envelope(SPACE, points, rng.random(count) + 2 * points[:, 0], slope)
    heights = envelope(probes)
    assert (np.isinf(heights) == ~SPACE.same_branch(probes, points).any(axis=1)).all()
    assert maximum(envelope, floor=0.0, work=work).bound >= heights.max() - 1e-12
    level = float(np.sort(heights)[1500].clip(max=10))
    active = probes[heights >= level]
    assert not envelope_hull(envelope, level, active[:1], work).overhang(active, active).any()


def test_a_branch_with_no_result_keeps_the_gap_open():
    searcher = make(models(), lipschitz=1, noise=0)
    tried = [{"kind": "logistic", "c": 0.0}, {"kind": "tree", "depth": 1}, {"kind": "dummy"}]
    for model in [*tried, {"kind": "svm", "c": 0.5, "kernel": {"name": "linear"}}]:
        searcher.add_evaluated_point({"model": model}, score({"model": model}))
    certificate = searcher.certificate()
    assert (certificate.gap, certificate.refuted) == (math.inf, False)
    assert "Only 4 of the space's 5 branches" in str(certificate)
    assert certificate.forecast(0.1).cause == "unexplored"
    assert not certificate.contains({"model": {"kind": "tree", "depth": 4}})
    assert [each["kind"] for each in certificate.search_space()["model"].categories] == ["svm", "logistic"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"variant": "auto"},
        {"variant": "cgp"},
        {"variant": "cgp", "noise": 0.01},
        {"variant": "cgp", "lipschitz": {"model": {"c": 1, "depth": 1, "kernel/gamma": 1}}},
        {"variant": "hybrid"},
        {"variant": "adaptive"},
    ],
    ids=str,
)
def test_a_true_gap_closes_verifies_and_narrows_to_the_best_branch(arguments, tmp_path):
    searcher = make(models(), **{"lipschitz": 1, "noise": 0, **arguments})
    basis = "estimated" if arguments["variant"] == "adaptive" else "proven"
    drive(searcher, score, 150, workers=2, stopper=CertificateStopper(searcher, 0.2, basis=basis))
    searcher.certificate().save(tmp_path / "c.json")
    certificate = Certificate.load(tmp_path / "c.json")
    assert (certificate.reason, verify(certificate).faults) == ("target", [])
    assert BEST - score(certificate.best_config) <= certificate.gap <= 0.2
    (svm,) = certificate.search_space()["model"].categories
    (rbf,) = svm["kernel"].categories
    assert svm["c"].lower <= 0.7 <= svm["c"].upper
    assert rbf["gamma"].lower <= 0.2 <= rbf["gamma"].upper


@pytest.mark.parametrize(
    ("variant", "rule"),
    [
        ("trust_region", "balanced"),
        *((each, "paper") for each in ("cgp", "adaptive", "hybrid", "trust_region")),
    ],
)
def test_the_other_variants_run_and_claim_nothing_false(variant, rule, tmp_path):
    searcher = make(
        models(), variant=variant, rule=rule, lipschitz=None if variant == "adaptive" else 1, noise=0
    )
    assert len(drive(searcher, score, 14 if rule == "paper" else 40, workers=2)) >= 14
    for basis in ["proven", *(["local"] if variant == "trust_region" else [])]:
        searcher.certificate(basis).save(tmp_path / "c.json")
        certificate = Certificate.load(tmp_path / "c.json")
        assert verify(certificate).faults == []
        assert score(certificate.best_config) > 8
    assert BEST - score(searcher.certificate("proven").best_config) <= searcher.certificate("proven").gap
