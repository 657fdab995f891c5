"""The ``local`` basis: the envelope's claim inside one box, which says nothing about the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from searchers.claim import LOCAL, Claim
from searchers.proofs.bounds import Bounds
from searchers.space import Region, inside


def claim_within(bounds: Bounds, region: Region, target: float | None = None) -> Claim:
    """The claim about the best row in ``region``. Nothing outside the region is ruled out."""
    evidence = bounds.evidence
    rows = np.flatnonzero(inside(region, evidence.points) & (evidence.count > 0))
    if len(rows) == 0:
        return Claim(LOCAL, region=region)
    row = int(rows[np.lexsort((evidence.mean[rows], bounds.lower[rows]))[-1]])
    envelope = bounds.envelope
    claim = bounds.claim(LOCAL, row=row, region=region, target=target)
    return replace(claim, ceiling=lambda points: np.where(inside(region, points), envelope(points), np.inf))
