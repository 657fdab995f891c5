"""Proofs under a scheduler, on curves built so that the best configs start worst.

The control lets ASHA cut, and takes a cut trial's last value for its result.
"""

import contextlib
import io
import math
import warnings
from typing import Any

import numpy as np
from ray import tune

from benchmarks.curves.our_runs import asha
from benchmarks.curves.simulation import METRIC, Config, reports
from benchmarks.harness.store import Record
from cgp_ray import CertificateScheduler, CertificateStopper, CGPSearcher

EPSILON = 0.08
_EPOCHS, _MOST_TRIALS, _LOOK_EVERY = 8, 120, 6
_NOISE, _TOP, _RIVAL = 0.02, 0.8, 0.65
_DECLARED_SLOPE = 3.0  # loose, so that a proof takes long enough for many cuts


def cut_run(seed: int, *, delta: float = 0.05, control: bool = False) -> Record:
    """Two cones of slope 1 on a line. The part of the higher one that tops the lower learns last."""
    rng = np.random.default_rng([seed, 4])
    best, rival = rng.permutation([rng.uniform(0, 0.3), rng.uniform(0.7, 1)]).tolist()

    def truth(config: Config) -> float:
        return float(max(_TOP - abs(config["x"] - best), _RIVAL - abs(config["x"] - rival)))

    def train(config: Config) -> list[float]:
        value, share = truth(config), np.linspace(0, 1, _EPOCHS)
        curve = value * share**4 if value > _RIVAL else value * (0.8 + 0.2 * share)
        return list(curve + _NOISE * rng.standard_normal(_EPOCHS))

    declared: dict[str, Any] = {"lipschitz": _DECLARED_SLOPE, "noise": _NOISE, "delta": delta}
    length = 1 if control else _EPOCHS
    searcher = CGPSearcher(
        {"x": tune.uniform(0, 1)}, METRIC, "max", seed=seed, full_length=length, **declared
    )
    stopper = CertificateStopper(searcher, EPSILON)
    scheduler = asha("max", _EPOCHS) if control else CertificateScheduler(searcher)
    ended = (run for run in reports(searcher, scheduler, train, seed, (1, 4, 8)[seed % 3]) if run)
    wrong, gap, cut = False, math.inf, 0
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for trials, run in enumerate(ended, start=1):
            cut += not run.complete
            if (over := stopper.stop_all() or trials == _MOST_TRIALS) or trials % _LOOK_EVERY == 0:
                certificate = searcher.certificate()
                gap, config = certificate.gap, certificate.best_config
                wrong |= config is not None and gap < _TOP - truth(config) - 1e-12
                wrong |= not certificate.contains({"x": best})
            if over:
                break
    return {"wrong": bool(wrong), "proven": bool(gap <= EPSILON), "trials": trials, "cut": cut}
