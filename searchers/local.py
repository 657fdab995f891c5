"""The ``local`` basis: the envelope's claim inside one box, which says nothing about the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from searchers.certifier import Certifier
from searchers.claim import ESTIMATED, LOCAL, PROVEN, Claim
from searchers.space import Array

Region = tuple[Array, Array]  # the lowest and the highest corner, both points of the space


def inside(region: Region, points: Array) -> Array:
    return np.asarray(((region[0] <= points) & (points <= region[1])).all(axis=1))


def footing(certifier: Certifier, basis: str) -> str:
    """The basis whose intervals and slope a claim on ``basis`` uses."""
    if basis != LOCAL:
        return basis
    return PROVEN if certifier.assumptions.slope and certifier.assumptions.bounds_noise else ESTIMATED


def local_claim(certifier: Certifier, region: Region | None, target: float | None = None) -> Claim:
    """The claim about the best row in ``region``. Nothing outside the region is ruled out."""
    basis = footing(certifier, LOCAL)
    if region is None or certifier.contradiction(basis):
        return Claim(LOCAL, region=region)
    evidence, bounds = certifier.evidence, certifier.bounds(basis)
    rows = np.flatnonzero(inside(region, evidence.points) & (evidence.count > 0))
    if len(rows) == 0:
        return Claim(LOCAL, region=region)
    row = int(rows[np.lexsort((evidence.mean[rows], bounds.lower[rows]))[-1]])
    envelope = bounds.envelope
    claim = bounds.claim(LOCAL, row=row, region=region, target=target)
    return replace(claim, ceiling=lambda points: np.where(inside(region, points), envelope(points), np.inf))
