"""The hybrid's second phase: trials go to the model's best guess and to the rivals that keep the gap open."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfcx

from searchers.claim import ESTIMATED
from searchers.evidence.failures import FailureMap
from searchers.evidence.trials import Evidence
from searchers.model.branches import owed
from searchers.model.climb import climb
from searchers.model.gp import Posterior
from searchers.model.surrogate import Model
from searchers.model.warp import TOP
from searchers.proposals.base import Context, State, is_spent
from searchers.proposals.hybrid.candidates import blends, neighbours, redraws
from searchers.proposals.hybrid.rivals import Rival, draw_rival, first_look
from searchers.proposals.hybrid.turns import extra_turn, usual_turn
from searchers.space import Array

_STALLED = 0.05  # a gain, in the warp's depths, so small that the trials are better spent on other branches
_BLIND = 0.6  # the share of those trials that first looks get, while any is owed
_DOUBTING = 0.5  # the share of turns that do not take the fitted length scales at their word
# A model of exact results is too sure of itself. So until noise shows, a turn widens its doubt by at least
# this factor, and this share of turns go by the order of the results. Under noise both would chase luck.
_LEAST_BOLDNESS, _RANKING = 1.5, 0.5
_FIRST_SUSPECT = 24  # observations before a config that fell far is run again
# Among many noisy parameters, the model writes off one that is flat but for a narrow stretch. So some turns
# redraw a few instead. That delays the gap, so it waits for noise at which the gap is slow anyway.
_FEWEST_AXES_TO_REDRAW = 8  # continuous ones
_LEAST_NOISE_TO_REDRAW = 0.2  # warped: a tenth of the distance from the median to the best
_PROBE_EVERY = 17  # one turn in this many may go where trials have been failing
_RESULTS_PER_REPEAT, _ENOUGH_REPEATS = 10, 12
_REPEAT_TURN = 5  # one turn in this many may go to a repeat that is owed, so a warm start is not all repeats
_MOST_RUNNING = 256
# One more result changes a large model little and costs most. So past this many results it is rebuilt less
# often and searched less hard, and a point whose noise dwarfs its uncertainty is run several times.
_LARGE = 200


class Refine:
    """Expected improvement on the recommended config, inside the active set if a slope is declared.

    It offers nothing on a turn that should cover the space, which is left to the next rule.
    """

    def __init__(self) -> None:
        self._turn = 0
        self._repeats = 0  # how many more times to propose the last point

    def propose(self, context: Context) -> Array | None:
        evidence, rng = context.certifier.evidence, context.rng
        space, n = evidence.space, evidence.n_observations
        if n < 2 or np.ptp(evidence.observations[1]) == 0:
            return None
        if self._repeats:
            self._repeats -= 1
            return evidence.points[evidence.trials[-1].row]
        if (turn := extra_turn(evidence, rng)) is None:
            self._turn += 1
            turn = usual_turn(self._turn, n)
        (kind, boldness, may_redraw), large = turn, n > _LARGE
        if kind == "cover" and not _pruning(context) and evidence.rows < space.size / 2:
            return None
        modelled = n - n % 6 if large else n
        model = context.certifier.surrogate.model(modelled)
        if n >= _FIRST_SUSPECT and (suspect := _fell_once(model, evidence)) is not None:
            return suspect
        due = model.noisy and self._turn % _REPEAT_TURN == 0 and _owes_a_repeat(evidence)
        if due and not is_spent(context, model.points[[model.best]])[0]:
            return model.points[model.best]
        if space.conditions and (kind == "rival" or _stalled(model, evidence)):
            if rng.random() < _BLIND and (point := first_look(model, evidence.points, rng)) is not None:
                return point
            if boldness > 1 and owed(model, evidence.points):
                kind, boldness = "rival", 1.0
        if kind != "near" and rng.random() < _DOUBTING:
            model = model.doubted(rng)
        if not model.noisy and kind in ("climb", "blend"):
            boldness = max(boldness, _LEAST_BOLDNESS)
        if not large and rng.random() < _RANKING and not model.noisy:
            model = model.ranked()
        unseen = [*evidence.observations[0][modelled:], *evidence.running.values()]
        pending = evidence.points[unseen[-_MOST_RUNNING:]]
        posterior = model.expecting(pending)
        fitted, spread = posterior.fitted()
        fitted = fitted - model.hazard(model.points)
        best, near = model.best, model.points[np.argsort(-(fitted + np.sqrt(spread)), kind="stable")]

        if may_redraw and _worth_redrawing(model):
            kind = "redraw"
        rival = draw_rival(model, evidence.points, rng) if kind == "rival" else None
        if rival is not None:
            near = np.vstack([near[rival.holds(near)][:8], rival.seeds])
            if (inside := rival.holds(model.points)).any():
                best = int(np.argmax(np.where(inside, fitted, -math.inf)))
        score = self._scorer(context, model, posterior, best, pending, rival, boldness)
        if kind == "redraw":
            scores = score(points := redraws(space, rng, model.points[best]))
        elif kind == "blend" and space.continuous.any():
            scores = score(points := blends(space, rng, near))
        elif kind == "near" and space.continuous.any():
            scores = score(points := neighbours(space, rng, model.points[best]))
        elif kind == "near":
            points, scores = climb(space, _by_looks(model, evidence, score), rng, near=near[:12], effort=48)
        else:
            points, scores = climb(space, score, rng, near=near[:12], effort=72 if large else 144)

        point = _first_usable(context, points, scores, repeat=model.noisy)
        if point is None or not model.noisy or kind in ("near", "redraw") or rival is not None:
            return point
        # The gap is a difference, so measure whichever side of it is less certain.
        variance = posterior.predict(model.features(point[None]))[1][0]
        if large and not evidence.setbacks and 8 * max(variance, spread[best]) < model.noise_at_top:
            self._repeats = 2
        return model.points[best] if spread[best] > variance else point

    def _scorer(
        self,
        context: Context,
        model: Model,
        posterior: Posterior,
        best: int,
        pending: Array,
        rival: Rival | None,
        boldness: float,
    ) -> Callable[[Array], Array]:
        """The log of the gain to expect over the config ``best``, or over the best running trial."""
        certifier, at_best = context.certifier, model.data.inputs[[best]]
        fitted, spread = (column[best] for column in posterior.fitted())
        level = fitted - model.hazard(model.points[[best]])[0]
        if len(pending := pending[rival.holds(pending)] if rival else pending):
            level = max(level, (model.posterior.mean(model.features(pending)) - model.hazard(pending)).max())
        failures = FailureMap.of(certifier.evidence, lost=model.lost) if self._turn % _PROBE_EVERY else None
        bounds = certifier.bounds(ESTIMATED) if _pruning(context) else None

        def score(points: Array) -> Array:
            mean, variance, shared = posterior.against(model.features(points), at_best)
            doubt = np.sqrt(np.maximum(variance + spread - 2 * shared, 0.0))
            values = _log_gain(mean - model.hazard(points) - level, boldness * doubt)
            if rival is not None:
                values[~rival.holds(points)] = -math.inf
            if failures is not None:
                values[failures.failing(points)] = -math.inf
            if bounds is not None and bounds.leader is not None:
                values[bounds.envelope(points) < bounds.lower[bounds.leader]] = -math.inf
            return values

        return score

    def state(self) -> State:
        return {"turn": self._turn, "repeats": self._repeats}

    def load(self, state: State) -> None:
        self._turn, self._repeats = int(state["turn"]), max(int(state["repeats"]), 0)


def _log_gain(mean: Array, sd: Array) -> Array:
    """log E[max(X, 0)] for a Gaussian X, in a form that does not underflow."""
    sd = np.maximum(sd, np.maximum(mean / 20, 1e-9))
    z = np.maximum(mean / sd, -1e3)
    return np.log(sd) - z * z / 2 + np.log(1 / math.sqrt(2 * math.pi) + z / 2 * erfcx(-z / math.sqrt(2)))


def _by_looks(model: Model, evidence: Evidence, usual: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A score for grids, in which the doubt about a config falls only with its own trials.

    The model takes one bad result among good neighbours as settled, though that config may be the noisiest.
    It allows what the ``usual`` score allows.
    """
    tries = evidence.successes + evidence.failures + evidence.waiting

    def score(points: Array) -> Array:
        looks = np.array([0 if row is None else tries[row] for row in map(evidence.find, points)])
        hope = model.posterior.mean(model.features(points)) - model.hazard(points) + TOP / np.sqrt(1 + looks)
        return np.where(np.isfinite(usual(points)), hope, -math.inf)

    return score


def _pruning(context: Context) -> bool:
    return context.certifier.assumptions.slope is not None and not context.certifier.contradiction(ESTIMATED)


def _first_usable(context: Context, points: Array, scores: Array, *, repeat: bool) -> Array | None:
    """The best-scoring point that is new or, if one may ``repeat``, not spent."""
    for i in np.argsort(-scores, kind="stable")[: np.isfinite(scores).sum()]:
        if context.certifier.evidence.find(points[i]) is None:
            return points[i]
        if repeat and not is_spent(context, points[[i]])[0]:
            return points[i]
    return None


def _fell_once(model: Model, evidence: Evidence) -> Array | None:
    """A config near the recommended one whose only run fell far. A second run tells whether by chance."""
    for point in [] if model.risk is None else model.risk.doubts(model.points[model.best]):
        row = evidence.find(point)
        if sum(trial.row == row for trial in evidence.trials) == 1:
            return point
    return None


def _owes_a_repeat(evidence: Evidence) -> bool:
    """If the first repeats agreed by luck, the model sees too little noise ever to ask for another."""
    repeats = len(evidence.trials) - evidence.rows
    return repeats < min(evidence.n_results // _RESULTS_PER_REPEAT, _ENOUGH_REPEATS)


def _stalled(model: Model, evidence: Evidence) -> bool:
    """Whether the latest fifth of the results has brought next to nothing."""
    rows = evidence.observations[0]
    return len(rows) > 12 and model.gain_since(rows[: -max(len(rows) // 5, 4)]) <= _STALLED * model.warp.depth


def _worth_redrawing(model: Model) -> bool:
    noisy = model.noisy and math.sqrt(model.kernel.noise + model.kernel.own) >= _LEAST_NOISE_TO_REDRAW
    return noisy and int(model.space.continuous.sum()) >= _FEWEST_AXES_TO_REDRAW
