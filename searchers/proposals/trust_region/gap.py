"""The ``model`` gap of a search that has kept to its trust regions."""

from __future__ import annotations

import numpy as np

from searchers.claim import NEARBY, Wait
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

    def wait(self) -> Wait | None:
        """Far configs are those that lie as far from the best result as most of the space does."""
        evidence, space = self.evidence, self.evidence.space
        tried = evidence.points[evidence.successes + evidence.failures > 0]
        if (wait := super().wait()) is not None or len(tried) >= space.size / 2:
            return wait
        rows, values = evidence.results
        best = evidence.points[[rows[values.argmax()]]]
        far = np.quantile(distance(space, best, self._anywhere), 0.25)
        more = _FAR_CONFIGS - int((distance(space, best, tried) >= far).sum())
        return Wait(NEARBY, more) if more > 0 else None
