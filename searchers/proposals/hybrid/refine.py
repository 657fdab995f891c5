"""The hybrid's second phase: each trial maximises expected improvement under the model."""

from __future__ import annotations

import numpy as np

from searchers.claim import ESTIMATED
from searchers.evidence.trials import Evidence
from searchers.model.climb import climb
from searchers.model.feasibility import Failures
from searchers.model.surrogate import Model
from searchers.proposals.base import Context, State, is_spent
from searchers.proposals.hybrid.acquisition import Acquisition, LogExpectedImprovement, Only, Term
from searchers.proposals.hybrid.challengers import draw_challenger, first_look
from searchers.space import Array

_EXPLORATION = 1.0  # the mean of the random amount by which a trial's exploration weight exceeds 1
SAMPLED = 0.5  # the share of trials that do not take the fitted length scales at their word
CHALLENGE_EVERY = 4
_STALLED = 0.05  # a gain, in the warp's depths, so small that trials are better spent on neglected branches
_COVER_EVERY, _FIRST_COVER = 8, 36  # one trial in so many is left to a space-filling rule, from so many on
PROBE_EVERY = 17  # one trial in this many may go where trials have been failing
_FIRST_SUSPECT = 24  # observations before a config that diverged is run again
MOST_PENDING = 256
# One more result changes a large model little and costs most. So past this many observations it is rebuilt
# less often and searched half as hard.
_LARGE, _REBUILD_EVERY, EFFORT = 200, 6, 144


class Refine:
    """Expected improvement on the recommended config, inside the active set if a slope is declared.

    It offers nothing on a turn that should cover the space, which is left to the next rule.
    """

    def __init__(self) -> None:
        self._turn = 0

    def propose(self, context: Context) -> Array | None:
        evidence, rng = context.certifier.evidence, context.rng
        space, n = evidence.space, evidence.n_observations
        if n < 2 or np.ptp(evidence.observations[1]) == 0:
            return None
        self._turn += 1
        covering = n >= _FIRST_COVER and evidence.n_tried < space.size / 2 and not _pruning(context)
        if covering and self._turn % _COVER_EVERY == 0:
            return None
        modelled, effort = (n - n % _REBUILD_EVERY, EFFORT // 2) if n > _LARGE else (n, EFFORT)
        model = context.surrogate().model(modelled)
        if n >= _FIRST_SUSPECT and (suspect := _diverged_once(model, evidence)) is not None:
            return suspect
        challenging = self._turn % CHALLENGE_EVERY == 2
        looking = space.conditions and (challenging or _stalled(model, evidence))
        if looking and (point := first_look(model, evidence.tried, rng)) is not None:
            return point
        incumbent = model.points[[model.best]]
        if rng.random() < SAMPLED:
            model = model.sampled(rng)
        unseen = [*evidence.observations[0][modelled:], *evidence.running.values()]
        pending = evidence.points[unseen[-MOST_PENDING:]]
        terms = self._conditions(context, model)
        challenger = draw_challenger(model, rng) if challenging else None
        if challenger is None:
            gain = LogExpectedImprovement(model, pending, 1 + rng.exponential(_EXPLORATION))
            near = gain.promising
        else:
            gain = LogExpectedImprovement(model, pending, within=challenger.holds)
            near = np.vstack([gain.promising[challenger.holds(gain.promising)][:8], challenger.seeds])
            terms.append(Only(challenger.holds))
        points, scores = climb(space, Acquisition((gain, *terms)), rng, near=near[:12], effort=effort)
        may_repeat = model.noisy and challenger is None and not is_spent(context, incumbent)[0]
        for point in points[np.isfinite(scores)]:
            if evidence.is_untried(point) or (model.noisy and not is_spent(context, point[None])[0]):
                return incumbent[0] if may_repeat and gain.favours_repeat(point) else point
        return None

    def _conditions(self, context: Context, model: Model) -> list[Term]:
        """Keep out of where trials fail, and of where a declared slope rules the optimum out."""
        certifier, terms = context.certifier, list[Term]()
        if self._turn % PROBE_EVERY:
            terms.append(Failures.of(certifier.evidence, model).log_chance)
        if _pruning(context) and (bounds := certifier.bounds(ESTIMATED)).leader is not None:
            terms.append(Only(lambda points: bounds.envelope(points) >= bounds.lower[bounds.leader]))
        return terms

    def state(self) -> State:
        return {"turn": self._turn}

    def load(self, state: State) -> None:
        self._turn = int(state["turn"])


def _pruning(context: Context) -> bool:
    return context.certifier.assumptions.slope is not None and not context.certifier.contradiction(ESTIMATED)


def _stalled(model: Model, evidence: Evidence) -> bool:
    """Whether the latest fifth of the results has brought next to nothing."""
    rows = evidence.observations[0]
    return len(rows) > 12 and model.gain_since(rows[: -max(len(rows) // 5, 4)]) <= _STALLED * model.warp.depth


def _diverged_once(model: Model, evidence: Evidence) -> Array | None:
    """A config near the recommended one whose only run diverged. A second run tells whether by chance."""
    for point in [] if model.risk is None else model.risk.suspects(model.points[model.best]):
        if evidence.tries[evidence.find(point)] == 1:
            return point
    return None
