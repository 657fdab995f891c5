"""What stands behind a certificate's figures: its record, and all that is worked out from it on demand."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cgp_ray.record.comparison import Comparison
from cgp_ray.record.record import Record
from searchers.certifier import Certifier
from searchers.claim import LOCAL, MODEL, Claim
from searchers.diagnostics.forecast import Outlook, outlook
from searchers.diagnostics.hull import Hull, envelope_hull, searched_hull
from searchers.diagnostics.volume import Volume, active_volume
from searchers.outcomes.certifier import JointCertifier
from searchers.outcomes.outcome import FrontClaim
from searchers.space import Array, Region
from searchers.threads import one_thread

MODEL_VERSION = 4  # raise it with any change to what the model claims from a given record


@dataclass(frozen=True, eq=False)
class Workings:
    """The claim on ``basis``, with this ``gap``, about the point ``row`` of ``record``.

    Attributes:
        corners: of the region of a local claim.
        live: the claim as the search made it, which saves working it out again.
        model: the version of the model in the release that made it.
        gaps: by objective, where there are several.
    """

    record: Record
    basis: str
    gap: float
    row: int | None
    corners: Region | None
    live: Claim | None = None
    model: int = MODEL_VERSION
    gaps: tuple[float, ...] = ()

    @cached_property
    def certifier(self) -> Certifier:
        with one_thread():
            return self.record.certifier()

    @cached_property
    def claim(self) -> Claim:
        if self.live:
            return self.live
        leading = claim_of(self.certifier, self)
        return self.comparison.claim(leading) if self.comparison else leading

    @cached_property
    def comparison(self) -> Comparison | None:
        return self.record.comparison(self.certifier, self.basis) if self.record.problem.baseline else None

    @property
    def best_row(self) -> int | None:
        """``row``, unless a baseline outside the space is recommended. ``row`` is then the best inside it."""
        return self.comparison.choice(self.row) if self.comparison else self.row

    @property
    def recommended(self) -> Array:
        """The points of the front."""
        members = self.claim.front if isinstance(self.claim, FrontClaim) else ()
        return self.record.points[[each.row for each in members if each.row is not None]]

    @cached_property
    def volume(self) -> Volume:
        with one_thread():
            return active_volume(self.record.problem.space.core, self.claim)

    @cached_property
    def hull(self) -> Hull:
        space, points, claim = self.record.problem.space.core, self.record.points, self.claim
        if self.basis == LOCAL or claim.row is None or claim.ceiling is None or claim.level == -math.inf:
            return Hull.whole(space)
        with one_thread():
            if self.basis == MODEL or (isinstance(claim, FrontClaim) and len(points) >= space.size):
                return searched_hull(space, claim, points)
            envelope = self.certifier.bounds(self.basis).envelope
            return envelope_hull(envelope, claim.level, points[[claim.row]])

    @cached_property
    def outlook(self) -> Outlook:
        with one_thread():
            return outlook(self.certifier, replace(self.claim, gap=self.gap))


def claim_of(certifier: Certifier, stored: Workings) -> Claim:
    """The claim on the stored basis. An envelope can speak of any row, and gaps have any proportions."""
    basis, row = stored.basis, stored.row
    with one_thread():
        if isinstance(certifier, JointCertifier):
            weights = np.array(stored.gaps) if stored.gaps and max(stored.gaps) < math.inf else None
            pinned = basis != MODEL and row is not None and certifier.may_recommend(basis)[row]
            return certifier.claim(basis, weights, row if pinned else None)
        if basis == LOCAL:
            return certifier.local_claim(stored.corners)
        if (
            basis == MODEL
            or row is None
            or certifier.contradiction(basis)
            or not certifier.evidence.count[row]
        ):
            return certifier.claim(basis)
        return certifier.bounds(basis).claim(basis, row=row)
