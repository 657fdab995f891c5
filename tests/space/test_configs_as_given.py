"""Configs and spaces as people pass them."""

import math
import re
import warnings

import numpy as np
import optuna
import pytest
import scipy.stats
from ray import tune

from cgp_ray import Certificate, CertificateStopper
from cgp_ray.certificate.verify import verify
from tests.support.driving import drive, make, start

NESTED = {
    "a": {
        "widths": [tune.randint(1, 9), tune.randint(1, 9)],
        "b": {"p": tune.choice([{"q": 1}, {"q": 2}, {}])},
    },
    "fixed": {"sizes": [3, 4]},
}


@pytest.mark.parametrize(
    "point",
    [
        {"a/widths": [5, 6], "a/b/p": {"q": 2}},
        {"a/widths/0": 5, "a/widths/1": 6, "a/b/p/q": 2, "fixed/sizes": [3, 4]},
        {"a": {"widths/0": 5, "b/p": {"q": 2}}, "a/widths/1": 6},
        {"a/widths": np.array([5, 6]), "a/b": {"p/q": np.int8(2)}},
        {"config/a/widths": (5.0, 6.0), "config/a/b/p/q": 2.0, "loss": 0.1},
    ],
)
def test_a_config_may_be_flattened_to_any_degree(point):
    wanted = {"a": {"widths": [5, 6], "b": {"p": {"q": 2}}}, "fixed": {"sizes": [3, 4]}}
    assert start(make(NESTED, points_to_evaluate=[point]))[1] == wanted
    searcher = make(NESTED, noise=0)
    searcher.add_evaluated_point(point, 1.0)
    certificate = searcher.certificate("proven")
    assert (certificate.best_config, certificate.interval) == (wanted, (1.0, 1.0))
    assert certificate.contains(point)


@pytest.mark.parametrize(
    "single", [np.float32, lambda x: float(np.float32(x)), lambda x: np.array(x, np.float32)]
)
def test_single_precision_finds_bounds_options_steps_and_constants(single):
    space = {
        "top": tune.loguniform(1e-5, 0.1),
        "bottom": tune.uniform(0.7, 1),
        "option": tune.choice([0.1, 0.2, 0.3]),
        "pair": tune.choice([(0.9, 0.99), (0.9, 0.999)]),
        "step": tune.quniform(0, 1, 0.1),
        "fixed": 0.3,
    }
    exact = {"top": 0.1, "bottom": 0.7, "option": 0.2, "step": 0.2, "fixed": 0.3}
    point = {key: single(each) for key, each in exact.items()} | {"pair": np.float32([0.9, 0.999])}
    searcher = make(space, noise=0)
    searcher.add_evaluated_point(point, 1.0)
    certificate = searcher.certificate("proven")
    assert (certificate.best_config, certificate.interval) == (exact | {"pair": (0.9, 0.999)}, (1.0, 1.0))
    for key in exact:
        with pytest.raises(ValueError, match=key):
            searcher.add_evaluated_point(
                point | {key: single(exact[key] * (0.999 if key == "bottom" else 1.001))}, 1.0
            )


@pytest.mark.parametrize(
    ("value", "what", "fix"),
    [
        ((1e-4, 0.1), "a tuple", "tune.loguniform(0.0001, 0.1)"),
        ((0.1, 0.5, "uniform"), "a tuple", "tune.uniform(0.1, 0.5)"),
        ((2, 8), "a tuple", "tune.randint(2, 9)"),
        ([16, 32, 64], "a list", "tune.choice([16, 32, 64])"),
        (["adam", "sgd"], "a list", "tune.choice(['adam', 'sgd'])"),
        (range(1, 5), "a range", "tune.randint(1, 5)"),
        (np.array([1, 10, 100]), "an array", "tune.choice([1, 10, 100])"),
        (scipy.stats.loguniform(1e-4, 1), "from SciPy", "tune.loguniform"),
        (optuna.distributions.FloatDistribution(0, 1), "from Optuna (FloatDistribution)", "tune.uniform"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_not_a_domain_is_named_with_its_fix_and_still_reaches_the_trial(value, what, fix):
    with pytest.warns(UserWarning, match=".*".join(map(re.escape, ['config["m"]["lr"]', what, fix]))):
        searcher = make({"m": {"lr": value}, "x": tune.uniform(0, 1)})
    assert repr(start(searcher)[1]["m"]["lr"]) == repr(value)


def test_a_range_written_as_a_tuple_is_found_inside_a_branch():
    with pytest.warns(UserWarning, match=re.escape('config["m"]["c"] is a tuple')):
        make({"m": tune.choice([{"c": (0.1, 10), "x": tune.uniform(0, 1)}, {}])})


def test_real_constants_get_no_warning():
    constants = {
        "layers": [128, 64],
        "betas": (0.9, 0.999),
        "input_shape": (3, 32),
        "kernel": (3, 3),
        "gpu": [0],
        "mlp": [256, 64],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        searcher = make({**constants, "net": tune.choice([[8, 16], [4]]), "w": [tune.randint(1, 9), 10]})
    assert start(searcher)[1].items() >= constants.items()


@pytest.mark.parametrize(
    "entry", [0.5, (0.1, 1), tune.sample_from(lambda: 1), tune.choice([3]), tune.randint(3, 4)]
)
@pytest.mark.parametrize("declared", [{}, {"noise": 0, "lipschitz": 1}, {"variant": "trust_region"}], ids=str)
def test_a_space_with_nothing_to_search_never_yields_a_gap(entry, declared, tmp_path):
    with pytest.warns(UserWarning) as caught:
        searcher = make({"x": entry}, **declared)
    assert any("nothing to search" in str(each.message) for each in caught)
    stopper = CertificateStopper(searcher, 1.0)
    assert len(drive(searcher, lambda config: 0.5, 5, stopper=stopper)) == 1
    for basis in ["proven", "estimated", "model", *(["local"] if "variant" in declared else [])]:
        searcher.certificate(basis).save(tmp_path / "c.json")
        certificate = Certificate.load(tmp_path / "c.json")
        assert (certificate.gap, certificate.reason, verify(certificate).faults) == (
            math.inf,
            "exhausted",
            [],
        )
        assert "nothing to search" in str(certificate)
