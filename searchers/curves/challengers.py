"""Which of the configs that were cut could be the best, if their forecasts are wrong."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from searchers.certifier import Certifier
from searchers.model.observations import Observations
from searchers.model.surrogate import Model
from searchers.outcomes.certifier import JointCertifier
from searchers.threads import one_thread


def strongest_challenger(
    certifier: Certifier, rows: Sequence[int], tried: Sequence[int], epsilon: float
) -> int:
    """Of ``rows``, the likeliest to be ``epsilon`` above the best, under a model that has seen no forecast.

    The rows that have been ``tried`` and have no result narrow the variance, so that audits spread out.
    """
    evidence = certifier.evidence
    if isinstance(certifier, JointCertifier):  # one that is plainly over a limit comes last
        with one_thread():
            joint = certifier.joints.at()
            rows = np.array(rows)[joint.luck(evidence.points[list(rows)]) <= joint.z].tolist() or rows
    seen = Observations.of(evidence, evidence.n_observations)
    real = seen.errors == 0
    results = replace(seen, rows=seen.rows[real], values=seen.values[real], errors=seen.errors[real])
    with one_thread():
        model = Model.of(results, certifier.surrogate.features)
        posterior = model.expecting(evidence.points[list(tried)])
        mean, variance = posterior.predict(model.features(evidence.points[list(rows)]))
        best = model.undo(model.posterior.fitted()[0][model.best])
    middle, upper = model.undo(mean), model.undo(mean + np.sqrt(variance))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return rows[int(np.argmax((middle - best - epsilon) / (upper - middle)))]
