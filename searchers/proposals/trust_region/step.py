"""One step of a trust region: its centre moves, its radius changes, and its next trials are chosen."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize

from searchers.evidence.trials import Evidence
from searchers.model.surrogate import Model
from searchers.proposals.trust_region.hazards import Hazards
from searchers.proposals.trust_region.state import TrustRegion
from searchers.slope import distance
from searchers.space import Array

ROUND = 12  # results between a region's steps

_LEAST_RADIUS, _MOST_RADIUS = 1e-4, 0.5
_STRIDES = np.array([[1.0], [0.7], [0.45], [0.2]])  # shares of the way to the model's top
_CAUTION = 0.5  # standard deviations taken off a move's gain
_PROBE = 0.05  # the step of a finite difference, as a share of the reach: long enough to pass over a cusp
_POOL = 14  # draws for each planned trial
_LONGEST_PLAN = 64
# Errors of prediction, in standard deviations of the noise, under which a region grows and over which it
# shrinks; and by how much, on a log scale, in as many trials as there are axes.
_CLEAN, _MISFIT = 1.2, 1.6
_GROW, _SHRINK, _CLOSE = 0.1, 0.1, 0.5
_FEWEST_REPLICATES = 3
_TRAVEL = 0.5  # a centre that moves this share of its trials' distance is still on its way


class Step:
    """Takes a region's new results into account, as the model of the whole space sees them."""

    def __init__(self, region: TrustRegion, evidence: Evidence, model: Model) -> None:
        self.region, self.evidence, self.space, self.model = region, evidence, evidence.space, model
        running = [number for number in region.fresh if number in evidence.running]
        self._news = len(region.fresh) - len(running)
        region.fresh, region.age, region.steps = running, region.age + self._news, region.steps + 1
        self.hazards = Hazards(evidence, model.features)

    def take(self, rng: np.random.Generator, *, foreign: list[int], closing: bool) -> None:
        """Move, resize and plan.

        Args:
            rng: for the plan.
            foreign: rows that the centre may not jump to.
            closing: shrink whatever the noise, because a bound over the box is wanted, not progress.
        """
        region, model = self.region, self.model
        centre = self._next_centre(foreign)
        surprises = model.posterior.surprises() / model.fit.bend.slope(model.data.y)
        variance = model.data.y.var()
        region.unexplained = float(np.mean(surprises**2) / variance) if variance else 0.0
        misfit = self._misfit(surprises)
        self._resize(
            misfit, distance(self.space, centre[None], region.centre[None]).item() / region.span, closing
        )
        region.centre = centre
        self._note_progress()
        self._plan(rng, 0.75 if misfit > _MISFIT else 0.25)

    def surely_beats(self, other: Array) -> bool:
        """Whether the model is sure that the region's centre is better than the point ``other``."""
        gain, doubt = self._gains(np.array([other, self.region.centre]))
        return bool(gain[1] > 2 * doubt[1])

    def _mean(self, points: Array) -> Array:
        return self.model.posterior.mean(self.model.features(points)) - self.model.hazard(points)

    def _gains(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of each point's value less the first one's."""
        mean, covariance = self.model.posterior.joint(self.model.features(points))
        mean -= self.model.hazard(points)
        variance = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
        return mean - mean[0], np.sqrt(np.maximum(variance, 0.0))

    def _next_centre(self, foreign: list[int]) -> Array:
        """The surest gain among the best config tried and points on the way to the model's top."""
        region, model = self.region, self.model
        fitted = np.where(np.isin(model.rows, foreign), -math.inf, model.posterior.fitted()[0])
        best = model.points[fitted.argmax()] if fitted.max() > -math.inf else region.centre
        starts = np.array([region.centre, best])
        start = starts[self._mean(starts).argmax()]
        top = self._climb(start)
        path = self.space.snap(np.where(self.space.categorical, top, start + _STRIDES * (top - start)))
        along_the_wall = path.copy()  # for when the top lies where trials fail
        along_the_wall[:, self.hazards.axes] = start[self.hazards.axes]
        points = np.vstack([starts, path, self.space.snap(along_the_wall)])
        gain, doubt = self._gains(points)
        merit = np.where(self.hazards.failing(points), -math.inf, gain - _CAUTION * doubt)
        return (points[merit.argmax()] if merit.max() > -math.inf else best).copy()

    def _climb(self, start: Array) -> Array:
        """The top of the model's mean within a radius of ``start``: by its gradient, then by category."""
        space, point = self.space, start.copy()
        free = np.flatnonzero(space.active(start) & ~space.categorical)
        if len(free):
            reach = (self.region.radius * self.region.shape)[free]
            probes = np.eye(space.dim)[free] * (_PROBE * reach[:, None])

            def loss(move: Array) -> tuple[float, Array]:
                point[free] = start[free] + move * reach
                up, down = np.split(self._mean(np.vstack([point + probes, point - probes])), 2)
                return -float(np.mean(up + down)) / 2, (down - up) / (2 * _PROBE)

            room = np.column_stack([-start, space.high - start])[free] / reach[:, None]
            limits, options = np.clip(room, -1.0, 1.0), {"maxfun": 15, "maxls": 4, "gtol": 0.0}
            found = minimize(loss, 0 * reach, jac=True, method="L-BFGS-B", bounds=limits, options=options)
            point[free] = start[free] + found.x * reach
            point = space.snap(point)
        for k in np.flatnonzero(space.categorical).tolist():
            choices = np.tile(point, (int(space.sizes[k]), 1))
            choices[:, k] = space.levels(k)
            choices = space.snap(choices)
            point = choices[self._mean(choices).argmax()]
        return point

    def _misfit(self, surprises: Array) -> float:
        """The model's error on the region's latest trials, each predicted from the others, over the noise."""
        evidence, model = self.evidence, self.model
        latest = [evidence.trials[each].row for each in self.region.trials if each not in evidence.running]
        recent = np.isin(model.rows, latest[-max(30, self.space.dim) :])
        error = math.sqrt(np.mean(surprises[recent] ** 2)) if recent.any() else math.inf
        # The fitted noise would take in whatever the model cannot follow, so only replicates count.
        freedom, declared = int(model.data.freedom.sum()), evidence.assumptions.noise
        noise = math.sqrt(model.data.squares.sum() / max(freedom, 1))
        if freedom < _FEWEST_REPLICATES and declared is not None:
            noise = declared / model.warp.scale
        return error / max(noise, 1e-9)

    def _resize(self, misfit: float, travel: float, closing: bool) -> None:
        """Grow while the model errs by no more than the noise; shrink once it errs by clearly more.

        Counting improvements would shrink the region whenever noise hides them, which hides them more.
        """
        region = self.region
        if closing:
            rate = -_CLOSE
        elif misfit < _CLEAN:
            rate = _GROW
        elif misfit > _MISFIT and travel < _TRAVEL:
            rate = -_SHRINK * min(max(misfit / 3, 1.0), 2.0)
        else:
            rate = 0.0
        factor = math.exp(rate * min(self._news / (self.space.dim + 4), 1.5))
        region.radius = min(max(region.radius * factor, _LEAST_RADIUS), _MOST_RADIUS)
        axis_of = self.model.features.axis_of
        lengths = np.bincount(axis_of, np.log(self.model.kernel.lengths)) / np.bincount(axis_of)
        region.shape = np.exp((lengths - lengths.mean()) / 2)

    def _note_progress(self) -> None:
        """A gain counts if the model is sure of it, and it is not tiny beside the run's spread of results."""
        region, model = self.region, self.model
        before, after = model.undo(self._mean(np.array([region.anchor, region.centre])))
        if self.surely_beats(region.anchor) and after - before > 1e-3 * model.warp.depth:
            region.anchor, region.improved_at = region.centre, region.age

    def _plan(self, rng: np.random.Generator, share: float) -> None:
        """Give this ``share`` of the next round to the draws that the model likes best.

        The rest are drawn blind, or a move that the model dislikes for no reason would never be tried.
        """
        count = min(round(share * self._news), _LONGEST_PLAN)
        pool = self.region.draw(self.space, rng, _POOL * count)
        pool = pool[np.sort(np.unique(pool, axis=0, return_index=True)[1])]
        pool = pool[~self.hazards.failing(pool)]
        self.region.plan = pool[np.argsort(-self._mean(pool), kind="stable")[:count]]
