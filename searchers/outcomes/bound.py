"""An upper confidence bound on how far any config within the limits lies beyond the front."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from searchers.model.climb import climb
from searchers.outcomes.joint import Joint
from searchers.outcomes.metric_model import MetricModel
from searchers.space import Array

_TYPICAL_WIDTH = 5.0  # the standard deviations at which the challengers are searched for
_TILTS = (0.2, 5.0)  # the factors on one objective's weight under which they are searched for again
_KEPT, _EFFORT = 256, 384

Heights = Callable[[float, Array], Array]


def excess(leads: Sequence[Array], weights: Array) -> Array:
    """The additive epsilon indicator, from each objective's lead of a point (row) over a member (column).

    It is the least multiple of ``weights`` to within which some member matches the point on all at once.
    """
    return np.max([lead / weight for lead, weight in zip(leads, weights, strict=True)], axis=0).min(axis=1)


class UpperExcess:
    """How far points may lie beyond the ``members``, at beta standard deviations.

    With one objective there is one member, and this is the regret bound of CONFIG (Xu and others, 2023).
    With several it is the stopping test of epsilon-PAL (Zuluaga, Krause and Püschel, 2016). Both let every
    metric be at its best at once. Here the errors of all the metrics lie in one ball of radius beta, so a
    config that needs luck to be within a limit has less left for the objectives.

    Args:
        pending: running trials, whose results are to be taken as expected. For proposals only.
    """

    def __init__(self, joint: Joint, members: Array, delta: float, pending: Array | None = None) -> None:
        self.joint, self._delta = joint, delta
        self.members = joint.objectives[0].seen.points[members]
        pending = self.members[:0] if pending is None else pending
        self.members = np.vstack([self.members, pending[joint.luck(pending) == 0]])
        self._posteriors = [each.model.expecting(pending) for each in joint.objectives]
        self._values = [each.undo(each.predict(self.members)[0]) for each in joint.objectives]
        self._losses = [self._loss(each) for each in joint.objectives]
        corners = np.array(list(itertools.product((0.0, 1.0), repeat=len(joint.objectives)))[1:])
        self._directions = corners / np.linalg.norm(corners, axis=1, keepdims=True)

    def at(self, points: Array) -> Heights:
        """The excess of each point, by beta and weights. It is minus infinity beyond the limits."""
        moments, luck = [], self.joint.luck(points)
        for each, posterior in zip(self.joint.objectives, self._posteriors, strict=True):
            model = each.model
            mean, variance = posterior.differences(model.features(points), model.features(self.members))
            if model.risk is not None:
                mean = mean - model.penalty(model.risk.at_least(points, self._delta))
            moments.append((mean[:, None], np.sqrt(variance)))
        return partial(self._heights, moments, luck)

    def _heights(self, moments: list[tuple[Array, Array]], luck: Array, beta: float, weights: Array) -> Array:
        left = np.sqrt(np.maximum(beta**2 - luck**2, 0.0))[:, None]
        leads = [
            {share: each.undo(mean + share * left * sd) - value + loss for share in set(shares.tolist())}
            for each, (mean, sd), value, loss, shares in zip(
                self.joint.objectives, moments, self._values, self._losses, self._directions.T, strict=True
            )
        ]
        ways = ([lead[share] for lead, share in zip(leads, way, strict=True)] for way in self._directions)
        return np.where(luck <= beta, np.max([excess(each, weights) for each in ways], axis=0), -math.inf)

    def _loss(self, each: MetricModel) -> Array:
        """The most that runs which diverge by chance may cost each member, beyond what is expected."""
        if (risk := each.model.risk) is None:
            return np.zeros(len(self.members))
        ordinary = each.model.undo(each.predict(self.members)[0])
        more = np.maximum(risk.at_most(self.members, self._delta) - risk.expected(self.members), 0.0)
        return each.scale.undo(ordinary) - each.scale.undo(ordinary - more)


class FrontBound:
    """The challengers are searched for once, outside the places where trials fail, and serve every beta."""

    def __init__(
        self, upper: UpperExcess, failing: Callable[[Array], Array], rng: np.random.Generator
    ) -> None:
        model, usual = upper.joint.objectives[0].model, upper.joint.usual_weights
        tilted = [np.where(np.arange(len(usual)) == j, t, 1) for j in range(1, len(usual)) for t in _TILTS]
        found = [upper.members]
        for weights in (usual, *(usual * each for each in tilted)):

            def score(points: Array, weights: Array = weights) -> Array:
                return np.where(failing(points), -math.inf, upper.at(points)(_TYPICAL_WIDTH, weights))

            near = model.points[np.argsort(-score(model.points), kind="stable")[:32]]
            points, scores = climb(model.space, score, rng, near=near, effort=_EFFORT if tilted else 512)
            found.append(points[np.isfinite(scores)][: _KEPT if tilted else None])
        self._points = np.vstack(found)
        self._heights = upper.at(self._points)

    def __call__(self, beta: float, weights: Array) -> tuple[float, Array]:
        """The bound, in multiples of ``weights``, and the point that sets it."""
        heights = self._heights(beta, weights)
        return max(float(heights.max()), 0.0), self._points[heights.argmax()]
