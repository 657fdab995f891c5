"""The hybrid's second phase: trials go to the model's best guess and to the rivals that keep the gap open."""

from __future__ import annotations

import math

import numpy as np

from searchers.claim import ESTIMATED
from searchers.failures import FailureMap
from searchers.model.climb import climb
from searchers.model.surrogate import leader
from searchers.proposals.base import Context, State, is_spent
from searchers.space import Array

_BOLDNESS = (1.0, 2.0, 3.0, 0.5, 2.0, 4.0)  # standard deviations of optimism, taken in turn
_PROBE_EVERY = 17
_MOST_RUNNING = 256


class Refine:
    """GP-UCB with a cycling weight, inside the active set when a slope is declared."""

    def __init__(self) -> None:
        self._turn = 0

    def propose(self, context: Context) -> Array | None:
        certifier, evidence = context.certifier, context.certifier.evidence
        if evidence.n_results < 2 or np.ptp(evidence.results[1]) == 0:
            return None
        self._turn += 1
        boldness = _BOLDNESS[self._turn % len(_BOLDNESS)]
        model = certifier.surrogate.model()
        running = list(evidence.running.values())[-_MOST_RUNNING:]
        posterior = model.expecting(evidence.points[running])
        fitted, spread = posterior.fitted()
        best = leader(posterior)
        at_best = model.data.inputs[[best]]
        failures = FailureMap.of(evidence) if self._turn % _PROBE_EVERY else None
        bounds = None
        if certifier.assumptions.slope and not certifier.contradiction(ESTIMATED):
            bounds = certifier.bounds(ESTIMATED)

        def threat(points: Array) -> Array:
            mean, variance, shared = posterior.against(model.features(points), at_best)
            values = mean + boldness * np.sqrt(np.maximum(variance + spread[best] - 2 * shared, 0.0))
            if failures is not None:
                values[failures.failing(points)] = -math.inf
            if bounds is not None and bounds.leader is not None:
                values[bounds.envelope(points) < bounds.lower[bounds.leader]] = -math.inf
            return values

        near = model.points[np.argsort(-(fitted + boldness * np.sqrt(spread)), kind="stable")[:12]]
        points, scores = climb(evidence.space, threat, context.rng, near=near, effort=144)
        points = points[np.isfinite(scores)]
        points = points[~is_spent(context, points)]
        if len(points) == 0:
            return None
        if model.data.exact:
            return points[0]
        # The gap is a difference, so measure whichever side of it is less certain.
        variance = posterior.predict(model.features(points[:1]))[1][0]
        return model.points[best] if spread[best] > variance else points[0]

    def state(self) -> State:
        return {"turn": self._turn}

    def load(self, state: State) -> None:
        self._turn = int(state["turn"])
