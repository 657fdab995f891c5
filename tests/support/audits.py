"""A scheduled search, run up to its first audit."""

import numpy as np

from cgp_ray import CertificateScheduler, CertificateStopper
from cgp_ray.record.log import AUDIT
from cgp_ray.searcher import study_of
from tests.support.driving import make
from tests.support.training import EPOCHS, begin, each_epoch, step

EPSILON = 0.05


def hill(config):
    return 1 - (config["x"] - 0.3) ** 2 - (config["y"] - 0.6) ** 2


def honest(config):
    return each_epoch(hill(config) * (1 - 0.5 * np.linspace(1, 0, EPOCHS) ** 3))


def audits(searcher):
    """The numbers of the trials that were audits."""
    return [n for n, each in enumerate(study_of(searcher).search.log.trials) if each.role == AUDIT]


def until_an_audit(**arguments):
    """A searcher, its scheduler and stopper, and its first audit, which has yet to report."""
    searcher = make(**arguments)
    scheduler, stopper = CertificateScheduler(searcher), CertificateStopper(searcher, EPSILON)
    for _ in range(200):
        assert not stopper.stop_all()
        run = begin(searcher, honest)
        if audits(searcher):
            return searcher, scheduler, stopper, run
        while not step(searcher, scheduler, run):
            pass
    raise AssertionError("there was no audit")
