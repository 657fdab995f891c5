"""Runs that blow up: by chance, which belongs in a config's mean, or always in one place, which does not."""

import math

import numpy as np
import pytest
from ray import tune

from cgp_ray import CGPSearcher
from cgp_ray.cli import main
from searchers.model.exposure import Exposure
from searchers.space import Category, Real, Space
from tests.model.test_model_basis import SQUARE, hill, noisy, search


def given(results):
    searcher = CGPSearcher(SQUARE, "score", "max")
    for config, score in results:
        searcher.add_evaluated_point(config, score)
    return searcher.certificate()


def grid(side):
    return [
        {"x": x, "y": y} for x in np.linspace(0, 1, side).tolist() for y in np.linspace(0, 1, side).tolist()
    ]


def test_a_config_is_judged_by_its_mean_and_not_by_its_good_runs():
    """The top of the hill gives 1 nine times in ten and -20 once: its mean is -1.1."""
    rng, top = np.random.default_rng(0), {"x": 0.7, "y": 0.25}
    results = [(config, noisy(config, rng)) for config in grid(7)]
    results += [(top, -20.0 if run % 10 == 3 else noisy(top, rng)) for run in range(30)]
    certificate = given(results)
    assert certificate.best_config != top
    assert certificate.estimate < 0.9


def test_falls_that_can_come_anywhere_keep_the_gap_open_but_do_not_derail_the_search():
    runs = iter(range(1000))
    certificate, tried = search(
        lambda c, rng: -1e6 if next(runs) % 11 == 9 else noisy(c, rng), 0.1, trials=70
    )
    assert certificate.reason is None
    assert certificate.interval[0] < -1e6 / 11
    assert max(map(hill, tried)) > 0.95


def test_a_place_that_always_diverges_is_left_out_and_the_certificate_verifies(tmp_path):
    certificate, _ = search(lambda c, rng: -50 + rng.normal() if c["x"] > 0.8 else noisy(c, rng), 0.1)
    assert certificate.reason == "target"
    assert hill(certificate.best_config) > 0.9
    assert "look like runs that diverged" in str(certificate)
    certificate.save(tmp_path / "certificate.json")
    assert main(["verify", str(tmp_path)]) == 0


@pytest.mark.parametrize("spread", [1e-3, 1e-6, 0.0])
def test_ordinary_results_below_a_plateau_are_not_called_diverged(spread):
    searcher = CGPSearcher({"x": tune.uniform(0, 1)}, "score", "max")
    scores = [0.9 - spread * rank for rank in range(8)] + [0.86, 0.8, 0.74, 0.62]
    for x, score in zip(np.linspace(0, 1, 12).tolist(), scores, strict=True):
        searcher.add_evaluated_point({"x": x}, score)
    assert "diverged" not in " ".join(searcher.certificate().notes)


def test_a_place_that_now_and_then_gives_nan_is_not_recommended():
    def risky(config, rng):
        return math.nan if config["x"] > 0.6 and rng.random() < 0.25 else noisy(config, rng)

    certificate, _ = search(risky, 0.1, trials=90)
    assert certificate.best_config["x"] <= 0.6 or certificate.reason is None
    assert hill(certificate.best_config) > 0.3


@pytest.mark.parametrize(
    "blows_up", [lambda c, rng: c["x"] > 0.8, lambda c, rng: rng.random() < 0.15], ids=["a cliff", "anywhere"]
)
def test_nan_that_says_nothing_against_the_best_place_does_not_prevent_a_stop(blows_up):
    certificate, _ = search(lambda c, rng: math.nan if blows_up(c, rng) else noisy(c, rng), 0.15)
    assert certificate.reason == "target"
    assert hill(certificate.best_config) > 0.85


def test_falls_beyond_one_setting_leave_the_rest_of_the_space_clear():
    rng, space = np.random.default_rng(0), Space([Real(), Real(), Category(2)])
    points = space.sample(rng, 300)
    unlucky, count = rng.random(300) < 0.15, np.ones(300)
    probes = np.array([[0.2, 0.5, 0], [0.9, 0.5, 0], [0.9, 0.5, 1]])
    for where, exposed in [
        (points[:, 0] > 0.6, [0, 1, 1]),
        (points[:, 2] == 1, [0, 0, 1]),
        (np.ones(300, dtype=bool), [1, 1, 1]),
    ]:
        assert Exposure(space, points, count, 1.0 * (unlucky & where))(probes) == pytest.approx(
            exposed, abs=0.02
        )


def test_a_chance_fall_far_away_leaves_the_estimate_inside_its_interval():
    rng, corner = np.random.default_rng(0), {"x": 0.0, "y": 1.0}
    results = [(config, hill(config) + 0.002 * rng.standard_normal()) for config in grid(12)]
    certificate = given([*results, (corner, -50.0)])
    assert certificate.interval[0] <= certificate.estimate <= certificate.interval[1]


def test_a_gap_with_no_rival_left_asks_for_the_exposure_of_no_points():
    points = np.array([[0.2], [0.9]])
    exposure = Exposure(Space([Real()]), points, np.array([3.0, 3.0]), np.array([0.0, 1.0]))
    assert exposure(points[:0]).shape == (0,)
