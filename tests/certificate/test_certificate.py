import dataclasses
import math
import pickle
from html.parser import HTMLParser

import numpy as np
import pytest
from ray import tune

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from tests.support.certified import BASES, PLANE, certified, cone, search


def reloaded(certificate, folder):
    certificate.save(folder / "certificate.json")
    return Certificate.load(folder / "certificate.json")


def samples(count):
    return [{"x": x, "y": y} for x, y in np.random.default_rng(0).random((count, 2)).tolist()]


@pytest.mark.parametrize("basis", BASES)
def test_a_saved_or_pickled_certificate_says_the_same(basis, tmp_path):
    certificate = certified(basis)
    assert certificate.basis == basis
    assert math.isfinite(certificate.gap)
    for copy in (reloaded(certificate, tmp_path), pickle.loads(pickle.dumps(certificate))):
        assert copy == certificate
        assert str(copy) == str(certificate)
        assert copy.volume == pytest.approx(certificate.volume)
        assert copy.contains(certificate.best_config)


def test_an_experiment_folder_loads_as_its_certificate(tmp_path):
    certified("proven").save(tmp_path / "certificate.json")
    assert Certificate.load(tmp_path) == certified("proven")


def test_a_certificate_is_frozen_and_later_results_leave_it_alone():
    searcher = search(PLANE, cone, 20, noise=0, lipschitz=1.2)
    certificate, twin = searcher.certificate(), search(PLANE, cone, 20, noise=0, lipschitz=1.2).certificate()
    for config in samples(80):
        searcher.add_evaluated_point(config, cone(config))
    assert (certificate, certificate.volume) == (twin, twin.volume)
    assert certificate.search_space()["x"].upper == twin.search_space()["x"].upper
    with pytest.raises(dataclasses.FrozenInstanceError):
        certificate.gap = 0.0


@pytest.mark.parametrize("arguments", [(), (PLANE, "score", "max")])
def test_before_any_evidence_nothing_is_claimed(arguments, tmp_path):
    certificate = reloaded(CGPSearcher(*arguments).certificate(), tmp_path)
    assert (certificate.gap, certificate.best_config, certificate.n_trials) == (math.inf, None, 0)
    assert certificate.interval == (-math.inf, math.inf)
    assert (certificate.volume, certificate.contains({"x": 0.5, "y": 0.5})) == (1.0, True)
    assert "none yet" in str(certificate)
    assert (certificate.forecast(0.1).cause, certificate.forecast(0.1).trials) == ("too_early", None)


def test_the_active_set_holds_the_optimum_and_its_volume_is_the_share_it_holds():
    certificate = certified("proven")
    assert certificate.contains({"x": 0.31, "y": 0.67})
    assert not certificate.contains({"x": 1.0, "y": 0.0})
    share = np.mean([certificate.contains(config) for config in samples(2000)])
    assert 0 < share < 0.5
    assert certificate.volume == pytest.approx(share, abs=0.04)  # four standard errors


def test_contains_tells_a_config_outside_the_space_from_one_that_is_incomplete():
    assert not certified("proven").contains({"x": 7.0, "y": 0.67})
    with pytest.raises(ValueError, match=r'config\["y"\] is missing'):
        certified("proven").contains({"x": 0.31})


def test_a_minimised_metric_keeps_its_sign():
    certificate = search(PLANE, lambda config: 5 - cone(config), 40, mode="min", noise=0.01, lipschitz=1.2)
    low, high = certificate.certificate().interval
    assert 3.9 < low < certificate.certificate().estimate < high < 4.2


def test_a_local_gap_names_its_region_and_rules_out_nothing_beyond_it(tmp_path):
    certificate = reloaded(certified("local"), tmp_path)
    region = certificate.region
    assert all(low <= certificate.best_config[key] <= high for key, (low, high) in region.items())
    outside = [
        c for c in samples(200) if any(not low <= c[key] <= high for key, (low, high) in region.items())
    ]
    assert outside
    assert all(map(certificate.contains, outside))
    words = str(certificate)
    assert f"region: x {region['x'][0]:.6g} to" in words
    assert words.count("gap") == words.count("local gap") > 0
    assert certified("proven").region is None


def test_a_region_is_in_the_users_units(tmp_path):
    space = {"lr": tune.loguniform(1e-4, 1), "n": tune.qrandint(10, 90, 10), "act": tune.choice(["a", "b"])}
    searcher = search(space, lambda c: -abs(math.log10(c["lr"]) + 2), 40, variant="trust_region", noise=0)
    certificate = searcher.certificate("local")
    region, best = certificate.region, certificate.best_config
    assert 1e-4 <= region["lr"][0] <= best["lr"] <= region["lr"][1] <= 1
    assert set(region["n"]) <= set(range(10, 91, 10))
    assert best["act"] in region["act"]
    assert reloaded(certificate, tmp_path).region == region


def test_a_gap_above_the_target_is_never_said_to_have_reached_it():
    searcher = search(PLANE, cone, 300, noise=0, stop={"epsilon": 0.3})
    assert searcher.certificate().reason == "target"
    other = searcher.certificate("proven")
    assert (other.gap, other.reason) == (math.inf, None)
    assert "another basis" in str(other)


def test_a_normal_domain_is_noted_with_the_range_covered():
    certificate = search({"w": tune.randn(1, 2)}, lambda config: -(config["w"] ** 2), 3).certificate()
    assert any("w is a normal domain" in note and "-5 to 7" in note for note in certificate.notes)


def cone_that_fails_on_the_right(config):
    return cone(config) / (config["x"] < 0.6)


def test_failing_configs_are_named_as_holding_a_proof_open():
    arguments = {"noise": 0, "lipschitz": 3, "stop": {"epsilon": 0.05}}
    certificate = search(PLANE, cone_that_fails_on_the_right, 150, **arguments).certificate()
    assert certificate.unused["failed"] == certificate.n_trials - certificate.n_results > 0
    assert any("keep failing" in note for note in certificate.notes)
    assert (certificate.forecast().cause, certificate.forecast().trials) == ("failures", math.inf)


def test_a_model_gap_says_that_it_leaves_failing_configs_out():
    certificate = search(PLANE, cone_that_fails_on_the_right, 40).certificate()
    assert any("leaves out" in note for note in certificate.notes)


def test_a_notebook_shows_the_figures_and_names_as_text():
    class Reader(HTMLParser):
        tags, text = (), ""

        def handle_starttag(self, tag, attributes):
            self.tags += (tag,)

        def handle_data(self, data):
            self.text += data

    certificate = search({"<b>x</b>": tune.choice(["<i>", "&"])}, lambda _: 1.0, 2, noise=0).certificate()
    reader = Reader()
    reader.feed(certificate._repr_html_())
    assert "<b>x</b>=" in reader.text
    assert f"basis={certificate.basis!r}" in reader.text
    assert not {"b", "i"} & set(reader.tags)


def test_asking_for_a_certificate_does_not_change_the_search():
    watched = CGPSearcher(PLANE, "score", "max", seed=0)
    CertificateStopper(watched, 0.001)
    for number in range(45):
        watched.on_trial_complete(str(number), {"score": cone(watched.suggest(str(number)))})
        if number % 11 == 0:
            str(watched.certificate())
    unwatched = CGPSearcher(PLANE, "score", "max", seed=0)
    CertificateStopper(unwatched, 0.001)
    for number in range(45):
        unwatched.on_trial_complete(str(number), {"score": cone(unwatched.suggest(str(number)))})
    assert watched.certificate() == unwatched.certificate()
