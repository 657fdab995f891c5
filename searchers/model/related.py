"""Models of related experiments, whose predictions are shapes that this objective may share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from searchers.evidence.trials import Evidence, Trial
from searchers.model.features import Features
from searchers.model.gp import Inputs
from searchers.model.observations import Observations
from searchers.model.surrogate import Model
from searchers.model.warp import TOP
from searchers.space import Array

_MOST_EXPERIMENTS = 4  # each adds the cost of one prediction to every candidate


def related_models(evidence: Evidence, features: Features) -> list[Model]:
    """A model of each of the largest related experiments, the latest first.

    It is fitted to the normal scores of the ranks, so an experiment's scale and its outliers do not matter.
    """
    groups: dict[str | None, list[tuple[int, float]]] = defaultdict(list)
    for trial in evidence.related:
        if (merit := _merit(trial)) is not None:
            groups[trial.provenance.source].append((trial.row, merit))
    telling = [each for each in reversed(groups.values()) if len({merit for _, merit in each}) > 1]
    largest = sorted(range(len(telling)), key=lambda i: -len(telling[i]))[:_MOST_EXPERIMENTS]
    models = []
    for i in sorted(largest):
        rows, merits = map(np.array, zip(*telling[i], strict=True))
        scores = ndtri((rankdata(merits) - 0.5) / len(rows))
        models.append(Model.of(Observations(evidence.points, rows, scores, np.zeros(len(rows))), features))
    return models


def _merit(trial: Trial) -> float | None:
    """What a trial is ranked by. One that failed or diverged comes last."""
    if trial.forecast:
        return trial.forecast.mean
    return -np.inf if trial.outcome in ("failed", "not_finite") else trial.value


class RelatedFeatures(Features):
    """Adds what each of ``models`` predicts: 0 for a typical config of the space, and ``TOP`` at its best."""

    def __init__(self, models: Sequence[Model]) -> None:
        super().__init__(models[0].space)
        self._models = models
        anywhere = super().__call__(self.space.sample(np.random.default_rng(0), 256))
        self._typical = np.median(self._predictions(anywhere), axis=0)
        best = np.array([model.posterior.fitted()[0].max() for model in models])
        self._unit = np.maximum((best - self._typical) / TOP, 0.5)  # a model that found little stays flat

    def __call__(self, points: Array) -> Inputs:
        inputs = super().__call__(points)
        return replace(inputs, related=(self._predictions(inputs) - self._typical) / self._unit)

    def _predictions(self, inputs: Inputs) -> Array:
        return np.column_stack([model.posterior.mean(inputs) for model in self._models])
