"""What we need of the two packages that use NumPy without limiting its version.

An installer may leave an old release of either beside a new NumPy, so ``make test-lowest`` runs this
file on that mix too.
"""

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

from searchers.proposals.paper.search import maximise
from searchers.space import Real, Space
from searchers.threads import one_thread


def blas_threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


def test_every_blas_is_found_and_held_to_one_thread():
    assert scipy.linalg.cholesky(np.eye(2)).trace() == 2  # loads SciPy's, which may be a second one
    with threadpool_limits(2):
        before = blas_threads()
        with one_thread():
            within = blas_threads()
        assert blas_threads() == before
    assert before and set(before) == {2}
    assert within == [1] * len(before)


def test_cma_es_climbs_closer_to_a_peak_than_sampling_would():
    def score(points):
        return -np.linalg.norm(points - 0.7, axis=1)

    space, rng = Space([Real()] * 6), np.random.default_rng(0)
    best = maximise(space, score, rng, tried=np.full((1, 6), 0.1), ceiling=0, floor=-10)
    assert np.abs(best - 0.7).max() < 0.05  # one sample in a million comes so close
