"""A stop on the model basis never rests on imported results alone."""

import pickle

import numpy as np
import pytest

from cgp_ray import CertificateStopper
from tests.support.driving import drive, make, start


def hill(config):
    return 1 - (config["x"] - 0.3) ** 2 - (config["y"] - 0.6) ** 2


def warm(epsilon=0.1, **arguments):
    """A searcher whose imported results already meet its stopper's target."""
    searcher = make(**arguments)
    for x in np.linspace(0, 1, 7):
        for y in np.linspace(0, 1, 7):
            searcher.add_evaluated_point(config := {"x": x, "y": y}, hill(config))
    assert searcher.certificate().gap < epsilon
    return searcher, CertificateStopper(searcher, epsilon)


@pytest.mark.parametrize("noise", [None, 0])
def test_the_recommended_config_is_run_before_a_stop(noise):
    searcher, stopper = warm(noise=noise)
    recommended = searcher.certificate().best_config
    assert not stopper.stop_all()
    assert drive(searcher, hill, 10, stopper=stopper) == [recommended]
    assert searcher.certificate().reason == "target"


def test_other_workers_neither_repeat_it_nor_stand_in_for_it():
    searcher, stopper = warm(noise=0)
    (first, recommended), (second, other) = start(searcher), start(searcher)
    assert other != recommended
    searcher.on_trial_complete(second, {"score": min(hill(other), hill(recommended) - 0.001)})
    assert not stopper.stop_all()
    searcher, stopper = pickle.loads(pickle.dumps((searcher, stopper)))
    assert not stopper.stop_all()
    searcher.on_trial_complete(first, {"score": hill(recommended)})
    drive(searcher, hill, 10, stopper=stopper)
    assert searcher.certificate().reason == "target"


def test_the_search_goes_on_if_that_config_no_longer_runs():
    searcher, stopper = warm(noise=0)
    broken = searcher.certificate().best_config
    configs = drive(searcher, lambda config: float(hill(config)) / (config != broken), 20, stopper=stopper)
    assert configs.count(broken) == 3
    certificate = searcher.certificate()
    assert certificate.reason == "target" and certificate.best_config != broken


def test_a_proof_needs_no_rerun():
    searcher, stopper = warm(0.3, lipschitz=2, noise=0)
    assert stopper.stop_all() and searcher.certificate().basis == "proven"
