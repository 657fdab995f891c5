"""The model's claim about a config other than the one that it would recommend."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from searchers.claim import Claim
from searchers.model.gap import ModelGap
from searchers.model.surrogate import Model, Surrogate


class _Pinned(Surrogate):
    """The same models, each of which recommends ``row`` if it has it."""

    def __init__(self, surrogate: Surrogate, row: int) -> None:
        vars(self).update(vars(surrogate))
        self._surrogate, self._row = surrogate, row

    def model(self, n: int | None = None) -> Model:
        model = copy.copy(self._surrogate.model(n))
        for index in np.flatnonzero(model.rows == self._row).tolist():
            vars(model)["best"] = index
        return model


def value_of(surrogate: Surrogate, row: int) -> tuple[float, float, float] | None:
    """The ends of the interval of ``row``, with its estimate between them, if the model holds it."""
    return ModelGap(_Pinned(surrogate, row)).value() if row in surrogate.model().rows else None


def claim_about(surrogate: Surrogate, row: int, leading: Claim) -> Claim | None:
    """``leading`` is the model's own claim. ``None`` if the model does not hold ``row``.

    The gap is never less than the leader's plus its lead, so it counts the search's recent gain.
    """
    claim = ModelGap(_Pinned(surrogate, row)).claim()
    if claim.row != row or claim.estimate is None or leading.estimate is None:
        return None
    gap = max(claim.gap, leading.gap + max(leading.estimate - claim.estimate, 0.0))
    return replace(claim, gap=gap, wait=leading.wait)
