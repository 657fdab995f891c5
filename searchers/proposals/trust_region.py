"""CGP-TR: trust regions that follow progress."""

from __future__ import annotations

import numpy as np

from searchers.certifier import Certifier
from searchers.local import Region
from searchers.model.features import Features
from searchers.proposals.base import Context, State, is_spent
from searchers.proposals.spread import Spread
from searchers.proposals.trust_region_failures import Hazards
from searchers.proposals.trust_region_step import TrustRegion, step
from searchers.space import Array

_ROUND = 12


class TrustRegions:
    """Trials around the centre of a region, which moves to the top of a local model."""

    def __init__(self) -> None:
        self.regions: list[TrustRegion] = []
        self._spread = Spread()

    def propose(self, context: Context) -> Array | None:
        evidence, space = context.certifier.evidence, context.certifier.space
        features = Features(space)
        if space.size == 1:
            return self._spread.propose(context)
        if not self.regions:
            self.regions.append(TrustRegion.at(space.from_cube(np.full(space.dim, 0.5)), features))
        region = self.regions[0]
        if evidence.n_results and sum(number not in evidence.running for number in region.fresh) >= _ROUND:
            step(region, evidence, features, set())
        points = region.draw(space, context.rng, 16)
        points = points[np.argsort(Hazards(evidence, features).failing(points), kind="stable")]
        row = evidence.find(region.centre)
        wanted = 4 if region.age == 0 else 1 + (region.age // _ROUND % 3 == 0)
        if row is None or evidence.successes[row] + evidence.failures[row] + evidence.waiting[row] < wanted:
            points = np.vstack([region.centre, points])
        points = points[~is_spent(context, points)]
        if len(points) == 0:
            return self._spread.propose(context)
        region.trials = [*region.trials[-500:], len(evidence.trials)]
        region.fresh.append(len(evidence.trials))
        return points[0]

    def region(self, certifier: Certifier) -> Region | None:
        return self.regions[0].box(certifier.space) if self.regions else None

    def state(self) -> State:
        return {"spread": self._spread.state(), "regions": [region.state() for region in self.regions]}

    def load(self, state: State) -> None:
        self._spread.load(state["spread"])
        self.regions = [TrustRegion.from_state(each) for each in state["regions"]]
