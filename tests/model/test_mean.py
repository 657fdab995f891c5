"""The true value of a config is the mean of its runs, however they are spread."""

import numpy as np
import pytest
from ray import tune

from cgp_ray import CGPSearcher
from tests.model.test_model_basis import search

STEADY = dict(zip("bcdefgh", [0.7, 0.6, 0.55, 0.5, 0.45, 0.4, 0.35], strict=True))
OPTIONS = {"k": tune.choice(["a", *STEADY])}
# Twenty runs of option "a".
RUNS = {
    "collapses": [1.0] * 16 + [-1.5] * 4,
    "collapses a little": [0.8] * 14 + [0.1] * 6,
    "capped": [1.0] * 17 + [0.8, 0.5, 0.2],
    "now and then lucky": [0.5] * 16 + [2.5] * 4,
    "diverges": [1.0] * 19 + [-1e9],
}


@pytest.mark.parametrize("kind", RUNS)
def test_the_certificate_agrees_with_many_runs_of_each_config(kind):
    searcher, rng = CGPSearcher(OPTIONS, "score", "max"), np.random.default_rng(0)
    for value in RUNS[kind] * 3:
        for option, score in {"a": value, **STEADY}.items():
            searcher.add_evaluated_point({"k": option}, score + rng.normal(0, 0.02))
    means, certificate = {"a": np.mean(RUNS[kind]), **STEADY}, searcher.certificate()
    best = max(means, key=means.get)
    assert certificate.best_config == {"k": best}
    assert certificate.estimate == pytest.approx(means[best], abs=0.04)
    assert certificate.interval[0] <= means[best] <= certificate.interval[1]


def test_a_search_seldom_stops_on_a_config_that_collapses_one_time_in_five():
    """At most 1 of 6. Option "a" averages 0.5. Warping each run before the mean makes nearly all wrong."""

    def score(config, rng):
        return STEADY.get(config["k"], -1.5 if rng.random() < 0.2 else 1.0) + rng.normal(0, 0.02)

    certificates = [search(score, 0.1, space=OPTIONS, trials=60, seed=seed)[0] for seed in range(6)]
    assert sum(each.reason == "target" and each.best_config == {"k": "a"} for each in certificates) <= 1
