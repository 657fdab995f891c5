"""The hybrid's second phase: trials go to the model's best guess and to the rivals that keep the gap open."""

from __future__ import annotations

import math

import numpy as np

from searchers.claim import ESTIMATED
from searchers.evidence.failures import FailureMap
from searchers.model.climb import climb
from searchers.model.gp import Kernel
from searchers.model.surrogate import leader
from searchers.proposals.base import Context, State, is_spent
from searchers.space import Array, Space

# Each turn: how to find candidates, and the standard deviations of optimism with which to choose. Two
# kinds of turn do not trust the model: "near" finds a peak sharper than it believes in, and "cover" a
# basin that it has ruled out.
_TURNS = (
    ("climb", 1.0),
    ("climb", 3.0),
    ("near", 2.5),
    ("climb", 2.0),
    ("cover", 8.0),
    ("climb", 0.5),
    ("climb", 4.5),
    ("climb", 1.5),
    ("climb", 3.0),
    ("near", 2.5),
    ("climb", 2.0),
    ("cover", 8.0),
)
# Among many noisy parameters, the model writes off one that is flat but for a narrow stretch. So these turns
# redraw some instead of climbing. That delays the gap, so it waits for noise at which the gap is slow anyway.
_REDRAW_TURNS = (1, 3, 7, 8, 10)
_FEWEST_AXES_TO_REDRAW = 8  # continuous ones
_LEAST_NOISE_TO_REDRAW = 0.2  # warped: a tenth of the distance from the median to the best
_PROBE_EVERY = 17  # one turn in this many may go where trials have been failing
_MOST_RUNNING = 256
# One more result changes a large model little and costs most. So past this many results it is rebuilt less
# often and searched less hard, and a point whose noise dwarfs its uncertainty is run several times.
_LARGE = 200


class Refine:
    """GP-UCB on the difference from the recommended config, inside the active set if a slope is declared.

    It offers nothing on a turn that should cover the space, which is left to the next rule.
    """

    def __init__(self) -> None:
        self._turn = 0
        self._repeats = 0  # how many more times to propose the last point

    def propose(self, context: Context) -> Array | None:
        certifier, evidence = context.certifier, context.certifier.evidence
        space = evidence.space
        if evidence.n_results < 2 or np.ptp(evidence.results[1]) == 0:
            return None
        if self._repeats:
            self._repeats -= 1
            return evidence.points[evidence.trials[-1].row]
        self._turn += 1
        kind, boldness = _TURNS[self._turn % len(_TURNS)]
        pruning = certifier.assumptions.slope is not None and not certifier.contradiction(ESTIMATED)
        if kind == "cover" and not pruning and evidence.rows < space.size / 2:
            return None
        n, large = evidence.n_results, evidence.n_results > _LARGE
        modelled = n - n % 6 if large else n
        model = certifier.surrogate.model(modelled)
        unseen = [*evidence.results[0][modelled:], *evidence.running.values()]
        posterior = model.expecting(evidence.points[unseen[-_MOST_RUNNING:]])
        fitted, spread = posterior.fitted()
        best = leader(posterior)
        at_best = model.data.inputs[[best]]
        failures = FailureMap.of(evidence, lost=model.lost) if self._turn % _PROBE_EVERY else None
        bounds = certifier.bounds(ESTIMATED) if pruning else None

        def threat(points: Array) -> Array:
            mean, variance, shared = posterior.against(model.features(points), at_best)
            values = mean + boldness * np.sqrt(np.maximum(variance + spread[best] - 2 * shared, 0.0))
            if failures is not None:
                values[failures.failing(points)] = -math.inf
            if bounds is not None and bounds.leader is not None:
                values[bounds.envelope(points) < bounds.lower[bounds.leader]] = -math.inf
            return values

        redrawing = self._turn % len(_TURNS) in _REDRAW_TURNS and _worth_redrawing(space, model.kernel)
        local = redrawing or (kind == "near" and space.continuous.any())
        if redrawing:
            points = _redraws(space, context.rng, model.points[best])
            scores = threat(points)
        elif local:
            points = space.perturb(context.rng, model.points[[best] * 4], 0.15 * 0.03 ** context.rng.random())
            scores = threat(points)
        else:
            near = model.points[np.argsort(-(fitted + boldness * np.sqrt(spread)), kind="stable")[:12]]
            points, scores = climb(space, threat, context.rng, near=near, effort=72 if large else 144)
        usable = np.isfinite(scores) & ~is_spent(context, points)
        if not usable.any():
            return None
        rival = points[usable][scores[usable].argmax()]
        if model.data.exact or local:
            return rival
        # The gap is a difference, so measure whichever side of it is less certain.
        variance = posterior.predict(model.features(rival[None]))[1][0]
        if large and not evidence.setbacks and 8 * max(variance, spread[best]) < model.kernel.noise:
            self._repeats = 2
        return model.points[best] if spread[best] > variance else rival

    def state(self) -> State:
        return {"turn": self._turn, "repeats": self._repeats}

    def load(self, state: State) -> None:
        self._turn, self._repeats = int(state["turn"]), max(int(state["repeats"]), 0)


def _worth_redrawing(space: Space, kernel: Kernel) -> bool:
    noisy = math.sqrt(kernel.noise + kernel.own) >= _LEAST_NOISE_TO_REDRAW
    return noisy and int(space.continuous.sum()) >= _FEWEST_AXES_TO_REDRAW


def _redraws(space: Space, rng: np.random.Generator, point: Array) -> Array:
    """Four copies of ``point``, each with a quarter of its parameters drawn afresh.

    Most draws fall near an end of the range, where a setting tends to switch something off. The copies are
    few, or the model would always find one that it has no reason to doubt.
    """
    fresh = space.from_cube(rng.beta(0.2, 0.2, (4, space.dim)))
    return np.where(rng.random(fresh.shape).argsort(axis=1) < space.dim // 4, fresh, point)
