"""The default searcher, with nothing declared, on what real metrics do."""

import math
from collections import Counter

import numpy as np
import pytest
from ray import tune

from benchmarks.harness.driver import finished_trials
from benchmarks.tasks.catalogue import get_task
from cgp_ray import CertificateStopper, CGPSearcher

SQUARE = {"x": tune.uniform(0, 1), "y": tune.uniform(0, 1)}


def hill(config):
    return math.exp(-((config["x"] - 0.7) ** 2 + (config["y"] - 0.25) ** 2) / 0.1)


def search(objective, epsilon, *, space=SQUARE, trials=250, seed=0, **arguments):
    """The certificate and the configs tried. An objective that returns None has failed."""
    searcher = CGPSearcher(space, "score", "max", seed=seed, **arguments)
    stopper = CertificateStopper(searcher, epsilon)
    rng, tried = np.random.default_rng(seed), []
    while len(tried) < trials and not stopper.stop_all():
        trial_id = str(len(tried))
        config = searcher.suggest(trial_id)
        if config == searcher.FINISHED:
            break
        tried.append(config)
        score = objective(config, rng)
        searcher.on_trial_complete(trial_id, {"score": score}, error=score is None)
    return searcher.certificate(), tried


def noisy(config, rng):
    return hill(config) + 0.05 * rng.standard_normal()


METRICS = {
    "gaussian noise": noisy,
    "no noise": lambda c, rng: hill(c),
    "most of the space diverges": lambda c, rng: (
        -(10 ** rng.uniform(2, 12)) if c["x"] < 0.55 else noisy(c, rng)
    ),
    "a flat floor": lambda c, rng: noisy(c, rng) if hill(c) > 0.6 else 0.0,
    "a plateau on top": lambda c, rng: min(hill(c), 0.95),
    "noise only at the top": lambda c, rng: hill(c) * (1 + 0.1 * rng.standard_normal()),
    "noise only at the bottom": lambda c, rng: hill(c) + 0.2 * (1 - hill(c)) * rng.standard_normal(),
    "ties": lambda c, rng: round(noisy(c, rng), 1),
    "a region fails": lambda c, rng: None if c["y"] > 0.45 else noisy(c, rng),
    "trials fail at random": lambda c, rng: None if rng.random() < 0.25 else noisy(c, rng),
}


@pytest.mark.parametrize("kind", METRICS)
def test_it_stops_at_a_good_config(kind):
    certificate, _ = search(METRICS[kind], 0.1)
    assert (certificate.reason, certificate.basis) == ("target", "model")
    assert certificate.gap <= 0.1
    assert hill(certificate.best_config) >= 0.9
    assert certificate.contains(certificate.best_config)
    assert ("look like runs that diverged" in str(certificate)) == ("diverges" in kind)


@pytest.mark.parametrize(("offset", "scale"), [(1e6, 1.0), (0.0, 1e-9), (-3e12, 1e9)])
def test_offset_and_scale_do_not_matter(offset, scale):
    plain, _ = search(noisy, 0.1)
    moved, _ = search(lambda c, rng: offset + scale * noisy(c, rng), 0.1 * scale)
    assert moved.reason == "target"
    assert hill(moved.best_config) >= 0.9
    assert moved.n_trials == pytest.approx(plain.n_trials, rel=0.4)
    assert (moved.estimate - offset) / scale == pytest.approx(1, abs=0.1)


def test_irrelevant_and_categorical_parameters():
    space = SQUARE | {"idle": tune.uniform(0, 1), "unused": tune.choice("abc"), "kind": tune.choice("pqrs")}
    certificate, _ = search(lambda c, rng: noisy(c, rng) + 0.4 * (c["kind"] == "r"), 0.15, space=space)
    assert certificate.reason == "target"
    assert certificate.best_config["kind"] == "r"
    assert hill(certificate.best_config) >= 0.85


def test_a_choice_of_numbers_is_searched_in_their_order():
    values = np.random.default_rng(0).permutation(np.linspace(0, 1, 40)).tolist()
    space = {"x": tune.choice(values), "y": tune.choice(values)}
    certificate, _ = search(lambda c, rng: hill(c), 0.05, space=space, trials=90)
    assert certificate.reason == "target"
    assert hill(certificate.best_config) >= 0.95


def test_a_flat_start_is_no_reason_to_stop():
    certificate, tried = search(lambda c, rng: 0.1, 0.5, trials=150)
    assert (len(tried), certificate.gap) == (150, math.inf)


def test_it_finds_a_small_peak_on_a_flat_floor_before_it_stops():
    certificate, _ = search(lambda c, rng: max(0.0, 10 * (hill(c) - 0.9)), 0.1)
    assert hill(certificate.best_config) >= 0.99


def test_exact_results_are_hardly_repeated():
    _, tried = search(lambda c, rng: hill(c), 0.0, trials=100)
    assert len({tuple(config.values()) for config in tried}) >= 93
    _, tried = search(lambda c, rng: hill(c), 0.0, trials=60, noise=0)
    assert len({tuple(config.values()) for config in tried}) == 60


@pytest.mark.parametrize("seed", range(5))
def test_coin_flips_that_agree_by_chance_are_not_taken_for_exact(seed):
    chance = {"a": 0.6, "b": 0.7, "c": 0.95}
    space = {"arm": tune.choice(list(chance))}
    certificate, _ = search(
        lambda c, rng: float(rng.random() < chance[c["arm"]]), 0.1, space=space, seed=seed
    )
    assert (certificate.reason, certificate.best_config["arm"]) == ("target", "c")


def test_a_coarse_metric_that_ties_by_chance_is_seldom_taken_for_exact():
    """At most 1 of 30. Believing three ties, as for a fine metric, finishes 4 of them."""
    space, finished = {"k": tune.randint(0, 10)}, 0
    for seed in range(30):
        certificate, _ = search(
            lambda c, rng: 0.02 * round(c["k"] * 0.9 + rng.normal(0, 0.4)),
            0.001,
            space=space,
            trials=24,
            seed=seed,
        )
        finished += certificate.gap == 0
    assert finished <= 1


def test_a_small_space_where_most_configs_fail_still_stops():
    space = {"k": tune.randint(0, 12)}
    certificate, _ = search(lambda c, rng: rng.normal(c["k"], 0.1) if c["k"] < 4 else None, 0.5, space=space)
    assert (certificate.reason, certificate.best_config) == ("target", {"k": 3})


def test_the_search_leaves_a_failing_region_and_the_certificate_says_so():
    certificate, tried = search(METRICS["a region fails"], 0.0, trials=120)
    assert Counter(config["y"] > 0.45 for config in tried[40:])[True] <= 20
    assert "keep failing" in str(certificate)


def test_it_recommends_an_estimate_and_not_the_luckiest_trial():
    searcher, rng = CGPSearcher(SQUARE, "score", "max"), np.random.default_rng(0)
    for x, y in rng.random((80, 2)):
        config = {"x": x, "y": y}
        searcher.add_evaluated_point(config, hill(config) + 0.15 * rng.standard_normal())
    for score in (1.6, -0.4, 0.3, 0.1):
        searcher.add_evaluated_point({"x": 0.3, "y": 0.5}, score)
    certificate = searcher.certificate()
    assert hill(certificate.best_config) > 0.8
    assert certificate.interval[0] < certificate.estimate < certificate.interval[1] < 1.5


def test_the_gap_covers_the_space_that_was_never_tried():
    searcher, rng = CGPSearcher(SQUARE, "score", "max"), np.random.default_rng(0)
    for x, y in 0.25 * rng.random((100, 2)):
        value = math.exp(-((x - 0.1) ** 2 + (y - 0.1) ** 2) / 0.01)
        searcher.add_evaluated_point({"x": x, "y": y}, value + 0.01 * rng.standard_normal())
    assert searcher.certificate().gap > 0.15
    assert searcher.certificate().contains({"x": 0.9, "y": 0.9})


def test_a_declared_slope_keeps_the_hybrid_in_the_active_set_and_it_still_proves():
    searcher = CGPSearcher(SQUARE, "score", "max", variant="hybrid", lipschitz=1, noise=0, seed=0)
    stopper = CertificateStopper(searcher, 0.02)
    for trial in range(150):
        before, config = searcher.certificate(), searcher.suggest(str(trial))
        assert before.contains(config)
        searcher.on_trial_complete(str(trial), {"score": -math.dist(config.values(), (0.31, 0.67))})
        if stopper.stop_all():
            break
    assert (searcher.certificate().reason, searcher.certificate().basis) == ("target", "proven")


def test_a_config_that_often_diverges_is_not_certified():
    def risky(config, rng):
        return -1e6 if config["x"] > 0.6 and rng.random() < 0.4 else noisy(config, rng)

    certificates = [search(risky, 0.1, trials=120, seed=seed)[0] for seed in range(4)]
    risked = [each for each in certificates if each.best_config["x"] > 0.6]
    assert len(risked) <= 2
    assert all(each.gap > 0.1 for each in risked)


def test_wrong_stops_are_rare_at_a_sharp_peak():
    """At most 2 of 12. With readings neither held nor widened, 8 are wrong."""
    task, wrong = get_task("needle@0.1"), 0
    for seed in range(12):
        searcher = CGPSearcher(task.space, "y", "max", seed=seed)
        stopper = CertificateStopper(searcher, 0.1)
        if any(
            stopper.stop_all() for _ in finished_trials(searcher, task, seed, 100, workers=1 + 7 * (seed % 2))
        ):
            wrong += task.regret(searcher.certificate().best_config) > 0.1
    assert wrong <= 2


def test_the_model_stays_small_and_right_past_its_cap():
    searcher, rng = CGPSearcher(SQUARE, "score", "max", seed=0), np.random.default_rng(0)
    for x, y in rng.random((1500, 2)):
        searcher.add_evaluated_point({"x": x, "y": y}, noisy({"x": x, "y": y}, rng))
    certificate = searcher.certificate()
    assert 1 - hill(certificate.best_config) <= certificate.gap <= 0.2


def test_the_interval_reaches_further_down_the_fewer_repeats_have_shown_the_noise():
    def down_over_up(repeats):
        searcher, rng = CGPSearcher(SQUARE, "score", "max"), np.random.default_rng(0)
        configs = [{"x": x, "y": y} for x, y in rng.random((40, 2)).tolist()]
        for config in configs + configs[:repeats]:
            searcher.add_evaluated_point(config, noisy(config, rng))
        certificate = searcher.certificate()
        low, high = certificate.interval
        return (certificate.estimate - low) / (high - certificate.estimate)

    assert down_over_up(2) > 2 > down_over_up(30) > 1
