"""Where trials fail, among many axes."""

from __future__ import annotations

import numpy as np

from searchers.evidence.failures import FailureMap
from searchers.evidence.trials import Evidence
from searchers.model.features import Features
from searchers.space import Array, Space

_TELLING = 3.3  # standard errors by which failures must lean along an axis


class Hazards:
    """A ``FailureMap`` on the axes that failures depend on.

    Among many axes the nearest point tried is nearly always a region's centre, whatever the one or two
    parameters that make a trial fail. Leaving the other axes out makes nearness mean something again.

    Attributes:
        axes: those axes; all of them while failures lean along none.
    """

    def __init__(self, evidence: Evidence, features: Features) -> None:
        self._map = whole = FailureMap.of(evidence)
        self.axes = np.arange(evidence.space.dim)
        failed = whole.strikes > 0
        if failed.all():
            return
        z = features(whole.points).z
        z = z - z.mean(axis=0)
        lean = np.maximum(_lean(z, failed), _lean(np.abs(z), failed))
        if lean.max(initial=0.0) > _TELLING:
            self.axes = np.unique(features.axis_of[lean > max(_TELLING, lean.max() / 2)])
            space = Space([evidence.space.axes[k] for k in self.axes])
            self._map = FailureMap(space, whole.points[:, self.axes], whole.strikes)

    def failing(self, points: Array) -> Array:
        return self._map.failing(points[:, self.axes])


def _lean(z: Array, failed: Array) -> Array:
    """The size of each column's correlation with failure, in standard errors."""
    pull = (failed - failed.mean()) @ z
    return np.abs(pull) / (np.sqrt(len(z)) * failed.std() * z.std(axis=0) + 1e-12)
