"""Which config CGP-TR recommends on the ``model`` basis, and the gap that goes with it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from searchers.claim import Claim
from searchers.model.features import Features
from searchers.model.gap import ModelGap
from searchers.model.surrogate import Surrogate, checkpoints
from searchers.proposals.trust_region.local_model import LocalModel, first_guess, refit
from searchers.proposals.trust_region.view import View
from searchers.slope import distance
from searchers.space import Array

_FEWEST_RESULTS = 24
# Of 60 random configs, 45 are that far, and one falls in any given twentieth of the space 19 times in 20.
_FAR_CONFIGS = 45
_MOST_WIDENING = 1.0  # the share by which the gap may grow for the sake of the local model's choice


class LocalPick(ModelGap):
    """The model of the whole space gives the gap; a local model chooses the config.

    Among many configs that differ by less than the noise, the model of the whole space tends to choose a
    lucky one, where the local model finds the region's centre. The gap is widened by how far that may be
    below the other's choice.

    A model fitted to one neighbourhood is sure about places that it has never seen, so there is no gap until
    enough trials have been far away. It all follows from the results alone, so it can be worked out again.
    """

    def __init__(self, surrogate: Surrogate) -> None:
        super().__init__(surrogate)
        self._features = Features(self.evidence.space)
        self._anywhere = self.evidence.space.sample(np.random.default_rng(0), 256)
        self._fit: tuple[int, Array, Array] | None = None  # a checkpoint, and its centre and theta

    def meets(self, epsilon: float) -> bool:
        if self.evidence.n_results == 0 or not self._looked_afar():
            return False
        return super().meets(epsilon) and self.claim().gap <= epsilon

    def claim(self) -> Claim:
        claim = super().claim()
        if claim.row is not None and not self._looked_afar():
            claim = Claim(claim.basis, row=claim.row, estimate=claim.estimate, interval=claim.interval)
        return self._repicked(claim)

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

    def _repicked(self, claim: Claim) -> Claim:
        if claim.row is None or claim.gap == 0 or self.evidence.n_results < _FEWEST_RESULTS:
            return claim
        model = self.surrogate.model()
        if model.data.exact or (row := self._pick(claim.row)) == claim.row:
            return claim
        mean, covariance = model.posterior.joint(model.features(self.evidence.points[[row, claim.row]]))
        z = float(ndtri(1 - self.evidence.assumptions.delta / 2))
        spread, doubt = np.sqrt(
            np.maximum([covariance[0, 0], covariance.trace() - 2 * covariance[0, 1]], 0.0)
        )
        low, estimate, high = model.undo(mean[0] + z * spread * np.array([-1, 0, 1])).tolist()
        shortfall = max(float(model.undo(mean[1] + z * doubt)) - estimate, 0.0)
        if shortfall > _MOST_WIDENING * claim.gap:
            return claim
        interval = (low, high) if math.isfinite(claim.interval[0]) else claim.interval
        gap, level = claim.gap + shortfall, min(claim.level, low)
        return replace(claim, gap=gap, row=row, estimate=estimate, interval=interval, level=level)

    def _pick(self, rival: int) -> int:
        """The local model's best row, if it has seen ``rival`` to compare it with; else ``rival``."""
        mark = checkpoints(self.evidence.n_results)[-1]
        if self._fit is None or self._fit[0] != mark:
            self._fit = mark, *self._fitted(mark)
        view = View(self.evidence, self._features, self._fit[1], math.inf)
        best = int(view.rows[LocalModel(view.sample, self._fit[2]).fitted().argmax()])
        return best if rival in view.rows else rival

    def _fitted(self, n: int) -> tuple[Array, Array]:
        """A centre and theta from the first ``n`` results. The best single result is the first guess."""
        rows, values = (column[:n] for column in self.evidence.results)
        centre, theta = self.evidence.points[rows[values.argmax()]], first_guess(len(self._features.axis_of))
        for _ in range(2):
            view = View(self.evidence, self._features, centre, math.inf, n)
            theta = refit(view.sample, theta)
            centre = self.evidence.points[view.rows[LocalModel(view.sample, theta).fitted().argmax()]]
        return centre, theta
