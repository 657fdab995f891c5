"""The ``model`` gap of a search that has kept to its trust regions."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from searchers.claim import Claim
from searchers.model.gap import ModelGap
from searchers.model.surrogate import Surrogate
from searchers.slope import distance

# Of 60 random configs, 45 are that far, and one falls in any given twentieth of the space 19 times in 20.
_FAR_CONFIGS = 45


class GapAfterLookingAfar(ModelGap):
    """A model fitted to one neighbourhood is sure about places that it has never seen.

    So there is no gap until enough trials have been far away. That follows from the results alone.
    """

    def __init__(self, surrogate: Surrogate) -> None:
        super().__init__(surrogate)
        self._anywhere = self.evidence.space.sample(np.random.default_rng(0), 256)

    def meets(self, epsilon: float) -> bool:
        return self.evidence.n_results > 0 and self._looked_afar() and super().meets(epsilon)

    def claim(self) -> Claim:
        claim = super().claim()
        if claim.row is None or self._looked_afar():
            return claim
        return replace(claim, gap=math.inf, ceiling=None, level=-math.inf, rival=None)

    def _looked_afar(self) -> bool:
        """Whether enough configs were tried as far from the best results as most of the space lies."""
        evidence, space = self.evidence, self.evidence.space
        tried = evidence.points[evidence.successes + evidence.failures > 0]
        if len(tried) >= space.size / 2:
            return True
        rows, values = evidence.results
        best = evidence.points[[rows[values.argmax()]]]
        far = np.quantile(distance(space, best, self._anywhere), 0.25)
        return bool((distance(space, best, tried) >= far).sum() >= _FAR_CONFIGS)
