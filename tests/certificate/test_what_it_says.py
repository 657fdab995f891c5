"""Which parameters matter, and which results are called diverged."""

import json
import pickle
import re

import numpy as np
import pytest
from ray import tune

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from cgp_ray.certificate.verify import verify
from tests.support.driving import cone, drive, make

SPACE = {key: tune.uniform(0, 1) for key in "abcd"}


def given(objective, count, mode="max", **arguments):
    searcher = CGPSearcher(SPACE, "y", mode, **arguments)
    for row in np.random.default_rng(0).random((count, len(SPACE))):
        config = dict(zip(SPACE, row.tolist(), strict=True))
        searcher.add_evaluated_point(config, objective(config))
    return searcher.certificate()


def sloped(config):
    """The shares of its variance are 0.8 and 0.2."""
    return 2 * config["c"] + config["a"]


@pytest.mark.parametrize("declared", [{}, {"lipschitz": 3, "noise": 0}], ids=["model", "proven"])
def test_the_parameters_that_matter_are_named_in_order_on_any_basis(declared, tmp_path):
    certificate = given(sloped, 30, **declared)
    assert list(certificate.importance)[:2] == ["c", "a"]
    assert certificate.importance == pytest.approx({"c": 0.8, "a": 0.2, "b": 0, "d": 0}, abs=0.1)
    assert f"what matters: c {certificate.importance['c']:.0%}, a " in str(certificate)
    assert "the other 2 together" in str(certificate)
    certificate.save(tmp_path / "c.json")
    for copy in (Certificate.load(tmp_path / "c.json"), pickle.loads(pickle.dumps(certificate))):
        assert list(copy.importance.items()) == list(certificate.importance.items())


def test_nothing_is_said_to_matter_on_few_or_equal_results():
    for certificate in (given(sloped, 5), given(lambda config: 1.0, 30)):
        assert certificate.importance == {}
        assert "matters" not in str(certificate)


def test_verify_does_not_vouch_for_edited_shares(tmp_path):
    path = tmp_path / "c.json"
    given(sloped, 30).save(path)
    assert "importance" not in " ".join(verify(Certificate.load(path)).unchecked)
    data = json.loads(path.read_text())
    data["claim"]["importance"] = {"d": 1.0}
    path.write_text(json.dumps(data))
    assert "importance" in " ".join(verify(Certificate.load(path)).unchecked)


@pytest.mark.parametrize(
    ("mode", "good", "bad", "diverged"),
    [
        ("min", 0.3, 500.0, True),
        ("max", -2.0, -1e6, True),
        ("max", 0.95, 0.1, False),
        ("min", 0.02, 0.9, False),
    ],
)
def test_only_results_off_the_scale_are_called_diverged(mode, good, bad, diverged):
    certificate = given(lambda c: (bad if c["a"] > 0.7 else good) + 0.01 * c["b"], 60, mode)
    assert ("diverged" in " ".join(certificate.notes)) == diverged


@pytest.mark.parametrize("offset", [1e6, -3e9, 1234.0])
@pytest.mark.parametrize("declared", [{}, {"noise": 0.003, "lipschitz": 3}, {"noise": 0}], ids=str)
def test_a_metric_far_from_zero_keeps_the_digits_that_differ(offset, declared):
    rng = np.random.default_rng(0)
    certificate = given(lambda c: offset + sloped(c) + rng.normal(0, 0.003), 14, **declared)
    line = next(each for each in str(certificate).splitlines() if each.startswith("  y: "))
    said = [float(each) for each in re.findall(r"-?\d[\d.e+-]*", line)]
    assert said == pytest.approx([certificate.estimate, *certificate.interval][: len(said)], abs=0.006, rel=0)
    assert len(said) == (3 if np.isfinite(certificate.interval).all() else 1)


@pytest.mark.parametrize(
    ("domain", "said"),
    [
        (tune.uniform(1e6, 1e6 + 0.5), "1000000 to 1000000.5"),
        (tune.randint(10**7, 10**7 + 5), "10000000 to 10000004 in steps of 1"),
        (tune.uniform(0.1, 0.3), "0.1 to 0.3"),
    ],
)
def test_a_range_far_from_zero_keeps_its_ends_apart(domain, said):
    with pytest.raises(ValueError, match=re.escape(said)):
        CGPSearcher({"x": domain}, "y", "max").add_evaluated_point({"x": -1}, 0.5)


def test_the_wait_for_a_first_gap_is_said_once():
    searcher = make()
    drive(searcher, cone, 5, stopper=CertificateStopper(searcher, 0.01))
    assert str(searcher.certificate()).count("There is no gap yet") == 1
