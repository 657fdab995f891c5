"""The default plan, in which the results decide how each trial is spent."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.stats import entropy

from searchers.certifier import Certifier
from searchers.claim import LOCAL, MODEL, PROVEN
from searchers.proposals.base import Context, State
from searchers.proposals.cgp.balanced import under_ceiling
from searchers.proposals.cgp.reach import ceiling_is_near, trials_to_cover
from searchers.proposals.plans import Hybrid, Plan, Pruning
from searchers.proposals.trust_region.regions import TrustRegions
from searchers.space import Array, Region

# A proof is within reach once it needs at most this many times the trials so far, or so many in all.
_REACH, _ALWAYS_IN_REACH = 12, 1000
_REVIEW = 1.1  # the factor by which the results grow between two looks at that
# Trust regions start to get trials when the first number of parameters matter, and get most from the second.
_MATTERING, _MOST_LOCAL = (8, 13), 0.75
_FEWEST_TO_JUDGE = 48  # observations; with fewer, the model's prior makes every parameter seem to matter


class Auto(Plan):
    """The hybrid searches, with trust regions if many parameters matter. CGP proves, once that is in reach.

    So the search delays a proof by only a small share of its trials, and a proof that would take far more
    trials than the run has had costs the search nothing. Its parts have the names of their variants.
    """

    def __init__(self) -> None:
        self.regions = TrustRegions()
        super().__init__(hybrid=Hybrid(), cgp=Pruning(), trust_region=self.regions)
        self._proving = False
        self._reviewed = 0  # the number of results at the last look

    def propose(self, context: Context) -> Array | None:
        certifier, evidence = context.certifier, context.certifier.evidence
        if context.aim == LOCAL:
            return self.first_of(context, "trust_region")
        if context.aim == MODEL:
            return self._search(context)
        if certifier.assumptions.slope is None:
            # Once every config has been tried, all that a proof needs is to tell them apart.
            racing = context.aim == PROVEN and evidence.n_tried >= evidence.space.size
            return self.first_of(context, "cgp") if racing else self._search(context)
        if not certifier.contradiction(context.aim):
            if evidence.n_results > _REVIEW * self._reviewed:
                needed = trials_to_cover(evidence, certifier.assumptions.slope)
                self._proving = needed <= max(_REACH * evidence.n_trials, _ALWAYS_IN_REACH)
                self._reviewed = evidence.n_results
            if self._proving:
                return self.first_of(context, "cgp")
            capping = context.aim == PROVEN and len(evidence.trials) % 2 and ceiling_is_near(evidence)
            if capping and (point := under_ceiling(context)) is not None:
                return point
        point = self._search(replace(context, aim=MODEL))
        return self.first_of(context, "cgp") if point is None else point

    def _search(self, context: Context) -> Array | None:
        share = local_share(context.certifier)
        if share and context.rng.random() < share:
            return self.first_of(context, "trust_region", "hybrid")
        return self.first_of(context, "hybrid")

    def region(self, certifier: Certifier) -> Region | None:
        return self.regions.region(certifier)

    def state(self) -> State:
        return super().state() | {"proving": self._proving, "reviewed": self._reviewed}

    def load(self, state: State) -> None:
        super().load(state)
        self._proving, self._reviewed = bool(state["proving"]), int(state["reviewed"])


def local_share(certifier: Certifier) -> float:
    """The share of the search that goes to trust regions, by how many of the best config's parameters matter.

    Where few do, the hybrid can try their whole ranges. Where many do, only trials that move all of them at
    once, around one centre, show the way up. The count is the perplexity of their shares of the importance.
    """
    space, surrogate = certifier.space, certifier.surrogate
    if space.dim <= _MATTERING[0] or certifier.evidence.n_observations < _FEWEST_TO_JUDGE:
        return 0.0
    rows, values, _ = certifier.evidence.observations
    active, shares = space.active(certifier.evidence.points[rows[values.argmax()]]), surrogate.importance()
    if shares is None or not shares[active].any():
        return 0.0
    return float(np.interp(np.exp(entropy(shares[active])), _MATTERING, (0.0, _MOST_LOCAL)))
