"""Which of the configs already tried to run again, when the aim is to choose among them."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from searchers.certifier import Certifier
from searchers.model.surrogate import Model
from searchers.outcomes.certifier import JointCertifier
from searchers.space import Array

_CANDIDATES = 12
_NEGLIGIBLE = 1e-3  # of the noise: a knowledge gradient this small means that the choice is settled
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)


def ranking(certifier: Certifier) -> list[int]:
    """The rows that may be recommended: the one that the model prefers, then by a cautious estimate."""
    if isinstance(certifier, JointCertifier):
        joint = certifier.joints.at()
        rows = joint.eligible
        return (
            rows[np.argsort(-joint.values(rows, caution=1.0)[:, 0], kind="stable")].tolist()
            if len(rows)
            else []
        )
    model = certifier.surrogate.model()
    mean, variance = model.posterior.fitted()
    merit = mean - np.sqrt(variance) - model.hazard(model.points)
    merit[model.best] = math.inf
    rows = model.rows[np.argsort(-merit, kind="stable")]
    return [row for row in rows.tolist() if certifier.evidence.count[row]]


def most_informative(certifier: Certifier, barred: Collection[int]) -> int | None:
    """The row whose next run does most for the expected value of the final choice: the knowledge gradient."""
    evidence, model = certifier.evidence, certifier.surrogate.model()
    allowed = np.ones(len(model.rows), dtype=bool)
    if isinstance(certifier, JointCertifier):
        if not (eligible := ranking(certifier)):
            return None
        model = certifier.joints.at().objectives[0].model.about(eligible[0])
        allowed = np.isin(model.rows, eligible)
    leading = _leading(model, allowed)
    points, rows = model.points[leading], model.rows[leading]
    pending = evidence.points[list(evidence.running.values())[-256:]]
    mean, covariance = model.expecting(pending).joint(model.features(points))
    mean, noise = mean - model.hazard(points), model.noise_at_top
    moves = covariance / np.sqrt(np.maximum(covariance.diagonal() + noise, 1e-300))
    best_after = (mean[:, None, None] + moves[:, :, None] * _NODES).max(axis=0)
    gradient = best_after @ (_WEIGHTS / _WEIGHTS.sum()) - mean.max()
    gradient[np.isin(rows, list(barred))] = -math.inf
    return int(rows[gradient.argmax()]) if gradient.max() > _NEGLIGIBLE * math.sqrt(noise) else None


def _leading(model: Model, allowed: Array) -> Array:
    mean, variance = model.posterior.fitted()
    hope = mean + np.sqrt(variance) - model.hazard(model.points)
    hope[model.best] = math.inf
    order = np.argsort(-hope, kind="stable")
    return order[allowed[order]][:_CANDIDATES]
