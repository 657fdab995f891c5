"""``rule="paper"`` for CGP-TR: Algorithm 3, with fixed centres and the settings of its appendix."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from searchers.certifier import Certifier
from searchers.evidence.failures import FailureMap
from searchers.proofs.envelope import box_bounds
from searchers.proposals.base import Context, State, is_spent
from searchers.proposals.paper import terms
from searchers.proposals.paper.pruning import PaperPruning
from searchers.proposals.paper.search import maximise
from searchers.proposals.spread import noise_probe
from searchers.proposals.trust_region.box import CERTIFIED, Retired, corners, is_ruled_out
from searchers.space import Array, Real, Region, Space, inside

_REGIONS = 5  # n_trust
_FIRST_RADIUS = 0.2  # r_0
_LEAST_RADIUS = 0.01  # r_min
_PATIENCE = 10  # tau_fail


@dataclass
class FixedRegion:
    """T_j. ``queries`` holds each of its running queries' trial number, and the mean that it has to beat."""

    centre: Array
    radius: float
    misses: int
    queries: list[tuple[int, float]]

    def box(self, space: Space) -> Region:
        return corners(space, self.centre, self.radius)

    def resize(self, certifier: Certifier) -> None:
        """Double the radius on an improvement, up to D / 2; halve it after tau_fail queries without one."""
        evidence = certifier.evidence
        for number, best in self.queries:
            if number in evidence.running:
                continue
            value = evidence.trials[number].value
            if value is not None and value > best:
                self.radius, self.misses = min(2 * self.radius, math.sqrt(evidence.space.dim) / 2), 0
            elif self.misses + 1 < _PATIENCE:
                self.misses += 1
            else:
                self.radius, self.misses = max(self.radius / 2, _LEAST_RADIUS), 0
        self.queries = [query for query in self.queries if query[0] in evidence.running]


class PaperTrustRegions(PaperPruning):
    """The printed CGP, run inside whichever region has the highest envelope.

    The paper tests only that region for a restart, and it is the one that cannot fail the test. Every
    region is tested here, by the same proof as in the default rule.
    """

    def __init__(self) -> None:
        super().__init__()
        self.regions: list[FixedRegion] = []
        self.retired: list[Retired] = []

    def propose(self, context: Context) -> Array | None:
        certifier, space = context.certifier, context.certifier.space
        if space.dim == 0:
            return self._spread.propose(context)
        for region in self.regions:
            region.resize(certifier)
        self._restart_one(certifier)
        if len(self.regions) < _REGIONS:
            centre = self._spread.propose(context)
            if centre is not None:
                self.regions.append(FixedRegion(centre.copy(), _FIRST_RADIUS, 0, []))
            return centre
        point = noise_probe(context)
        if point is None and (active := self.active_set(context)) is not None:
            point = self._search(context, active)
        return self._spread.propose(context) if point is None else point

    def _restart_one(self, certifier: Certifier) -> None:
        for index, region in enumerate(self.regions):
            if is_ruled_out(certifier, box := region.box(certifier.space)):
                self.retired.append(Retired(CERTIFIED, box, len(certifier.evidence.trials)))
                del self.regions[index]
                return

    def _search(self, context: Context, active: terms.ActiveSet) -> Array | None:
        """One trial of CGP in the region with the highest u_j, among those that have a result."""
        evidence, envelope = context.certifier.evidence, active.envelope
        boxes = np.array([region.box(evidence.space) for region in self.regions])
        members = np.array([inside((low, high), envelope.points) for low, high in boxes])
        if not members.any():
            return None
        heights = np.where(members.any(axis=1), box_bounds(envelope, boxes[:, 0], boxes[:, 1]), -math.inf)
        region, own = self.regions[heights.argmax()], members[heights.argmax()]
        means = evidence.mean[active.rows[own]]
        level = float((2 * means - envelope.heights[own]).max())  # ell_j
        within = replace(envelope, points=envelope.points[own], heights=envelope.heights[own])
        point = self.replicate(context, terms.ActiveSet(active.rows[own], within, level))
        if point is None:
            point = _query(context, region.box(evidence.space), replace(active, level=level))
            self._queried = True
            if point is not None:
                region.queries.append((len(evidence.trials), float(means.max())))
        return point

    def region(self, certifier: Certifier) -> Region | None:
        """T_j*, the region that holds the best mean."""
        evidence = certifier.evidence
        boxes = [region.box(certifier.space) for region in self.regions]
        means = np.where(evidence.count > 0, evidence.mean, -math.inf)
        return max(
            boxes, key=lambda box: means[inside(box, evidence.points)].max(initial=-math.inf), default=None
        )

    def state(self) -> State:
        regions = [
            {
                "centre": each.centre.tolist(),
                "radius": each.radius,
                "misses": each.misses,
                "queries": [list(query) for query in each.queries],
            }
            for each in self.regions
        ]
        return {**super().state(), "regions": regions, "retired": [each.state() for each in self.retired]}

    def load(self, state: State) -> None:
        super().load(state)
        self.retired = [Retired.from_state(each) for each in state["retired"]]
        self.regions = [
            FixedRegion(
                np.array(each["centre"], dtype=float),
                float(each["radius"]),
                int(each["misses"]),
                [(int(number), float(best)) for number, best in each["queries"]],
            )
            for each in state["regions"]
        ]


def _query(context: Context, box: Region, active: terms.ActiveSet) -> Array | None:
    """The best score in the local active set, searched for over the box stretched to a unit cube."""
    space, envelope, (low, high) = context.certifier.space, active.envelope, box
    failures = FailureMap.of(context.certifier.evidence)
    floor, slack = float(envelope.heights.min()), 1e-12 * float(np.abs(envelope.heights).max())
    own = inside(box, envelope.points)

    def place(cube: Array) -> Array:
        return space.snap(low + cube * (high - low))

    def score(cube: Array) -> Array:
        points = place(cube)
        margin = envelope(points) - active.level
        values = np.where(margin >= 0, terms.score(envelope, points), floor - slack + margin)
        return np.where(failures.failing(points) | is_spent(context, points), -math.inf, values)

    found = maximise(
        Space([Real()] * space.dim),
        score,
        context.rng,
        tried=(envelope.points[own] - low) / np.where(high > low, high - low, 1.0),
        ceiling=float(envelope.heights[own].max()) - slack,
        floor=floor - slack,
    )
    return None if found is None else place(found)
