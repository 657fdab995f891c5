"""A repeat far below the best says nothing of the noise near it."""

import numpy as np

from tests.support.driving import make


def hill(x, y):
    return 1 - 0.1 * ((x - 0.3) ** 2 + (y - 0.6) ** 2)


def test_the_interval_holds_when_only_a_very_poor_config_was_repeated():
    """If such a repeat passes for one without noise, all ten miss."""
    missed = 0
    for seed in range(10):
        rng, searcher = np.random.default_rng(seed), make()
        for x, y in np.vstack([rng.random((12, 2)), rng.normal([0.3, 0.6], 0.05, (20, 2))]):
            searcher.add_evaluated_point({"x": x, "y": y}, hill(x, y) + rng.normal(0, 0.003))
        for _ in range(2):
            searcher.add_evaluated_point({"x": 1.0, "y": 0.0}, 0.7 + rng.normal(0, 0.003))
        certificate = searcher.certificate()
        missed += not certificate.interval[0] <= hill(**certificate.best_config) <= certificate.interval[1]
    assert missed <= 1
