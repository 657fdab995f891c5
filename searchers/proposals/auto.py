"""The default plan, in which the results decide how each trial is spent."""

from __future__ import annotations

from dataclasses import replace

from searchers.certifier import Certifier
from searchers.claim import LOCAL, MODEL, PROVEN
from searchers.proposals.base import Context, State
from searchers.proposals.cgp.balanced import under_ceiling
from searchers.proposals.cgp.reach import ceiling_is_near, trials_to_cover
from searchers.proposals.plans import Hybrid, Plan, Pruning
from searchers.proposals.trust_region.regions import TrustRegions
from searchers.space import Array, Region

_REACH = 12  # a proof is within reach once it needs no more than this many times the trials so far
_REVIEW = 1.1  # the factor by which the results grow between two looks at that


class Auto(Plan):
    """The hybrid searches, until a proof from a declared slope comes within reach. Then CGP proves.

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
        if context.aim == MODEL or certifier.assumptions.slope is None:
            return self.first_of(context, "hybrid")
        if not certifier.contradiction(context.aim):
            if evidence.n_results > _REVIEW * self._reviewed:
                needed = trials_to_cover(evidence, certifier.assumptions.slope)
                self._proving, self._reviewed = needed <= _REACH * len(evidence.trials), evidence.n_results
            if self._proving:
                return self.first_of(context, "cgp")
            capping = context.aim == PROVEN and len(evidence.trials) % 2 and ceiling_is_near(evidence)
            if capping and (point := under_ceiling(context)) is not None:
                return point
        return self.first_of(replace(context, aim=MODEL), "hybrid", "cgp")

    def region(self, certifier: Certifier) -> Region | None:
        return self.regions.region(certifier)

    def state(self) -> State:
        return super().state() | {"proving": self._proving, "reviewed": self._reviewed}

    def load(self, state: State) -> None:
        super().load(state)
        self._proving, self._reviewed = bool(state["proving"]), int(state["reviewed"])
