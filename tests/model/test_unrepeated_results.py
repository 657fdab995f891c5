"""With no repeats, a lucky run cannot be told from a narrow peak, and the interval must allow for both."""

import numpy as np
from ray import tune

from cgp_ray import CGPSearcher


def holds(seed):
    """The better a config is, the more its runs scatter, so the noise elsewhere says little of the best."""
    rng, names = np.random.default_rng(seed), list("abcdefgh")
    searcher = CGPSearcher(dict.fromkeys(names, tune.uniform(0, 1)), "y", "max")
    for point in rng.random((50, len(names))):
        searcher.add_evaluated_point(dict(zip(names, point, strict=True)), point[0] ** 4 * rng.gamma(8) / 8)
    certificate = searcher.certificate()
    return certificate.interval[0] <= certificate.best_config["a"] ** 4 <= certificate.interval[1]


def test_the_interval_of_a_lucky_run_holds_in_three_searches_of_four():
    assert sum(map(holds, range(12))) >= 9
