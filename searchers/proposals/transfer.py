"""How results of related objectives guide the search. No claim uses anything here."""

from __future__ import annotations

import numpy as np

from searchers.model.gp import apart
from searchers.model.related import RelatedFeatures, related_models
from searchers.model.surrogate import Model, Surrogate
from searchers.space import Array

_OPENING = 3  # configs that are taken from the related experiments before a model of this objective guides
_GOOD = 0.2  # the share of an experiment's configs that they are taken from
_ALWAYS_GUIDED = 20  # observations. After n of them, this many in n trials are guided.


class Transfer:
    """Offers good configs of related experiments first, and then a model that has their shapes in its trend.

    Both follow from the evidence, so nothing needs saving. With no related results it draws no random number.

    Args:
        plain: the model of this objective's results alone.
    """

    def __init__(self, plain: Surrogate) -> None:
        self._plain, self._evidence = plain, plain.evidence
        self._known = 0  # how many related trials the rest is made from
        self._models: list[Model] = []
        self._guided = plain

    def opening(self) -> Array | None:
        """An experiment's best config, or else that good one which is farthest from all that were tried."""
        evidence = self._evidence
        if not evidence.related or evidence.n_tried >= _OPENING or not self._update():
            return None
        model = self._models[evidence.n_tried % len(self._models)]
        if evidence.is_untried(best := model.points[model.best]):
            return best
        good = np.argsort(-model.posterior.fitted()[0], kind="stable")[: round(_GOOD * len(model.rows))]
        room = apart(model.data.inputs.z[good], model.features(evidence.tried).z).min(axis=1)
        farthest = model.points[good[np.argsort(-room, kind="stable")]]
        return next(filter(evidence.is_untried, farthest), None)

    def surrogate(self, rng: np.random.Generator) -> Surrogate:
        """The model for one proposal.

        The gap's model knows no related results, and needs trials in the places that only they rule out. So
        it gets a growing share of the trials, which also limits what misleading results can cost.
        """
        if self._update() and rng.random() * self._evidence.n_observations < _ALWAYS_GUIDED:
            return self._guided
        return self._plain

    def _update(self) -> bool:
        """Take up new related trials, and say whether there is a model of any."""
        if self._known != len(self._evidence.related):
            self._known = len(self._evidence.related)
            self._models = related_models(self._evidence, self._plain.features)
            if self._models:
                self._guided = Surrogate(self._evidence, RelatedFeatures(self._models))
        return bool(self._models)
