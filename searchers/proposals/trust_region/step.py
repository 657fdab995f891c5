"""One step of a trust region: its centre moves, its radius changes, and its next trials are chosen."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize

from searchers.evidence.trials import Evidence
from searchers.model.features import Features
from searchers.proposals.trust_region.hazards import Hazards
from searchers.proposals.trust_region.local_model import LocalModel, refit
from searchers.proposals.trust_region.state import TrustRegion
from searchers.proposals.trust_region.view import View
from searchers.space import Array

ROUND = 12  # results between a region's steps

_LEAST_RADIUS, _MOST_RADIUS = 1e-4, 0.5
_STRIDES = np.array([[1.0], [0.7], [0.45], [0.2]])  # shares of the way to the model's top
_CAUTION = 0.5  # standard deviations taken off a move's gain
_POOL = 14  # draws for each planned trial
_LONGEST_PLAN = 64
# Errors of prediction, in standard deviations of the noise, under which a region grows and over which it
# shrinks; and by how much, on a log scale, in as many trials as there are axes.
_CLEAN, _MISFIT = 1.2, 1.6
_GROW, _SHRINK, _CLOSE = 0.1, 0.1, 0.5
_TRAVEL = 0.5  # a centre that moves this share of its trials' distance is still on its way


class Step:
    """Takes a region's new results into account."""

    def __init__(self, region: TrustRegion, evidence: Evidence, features: Features) -> None:
        self.region, self.evidence, self.space = region, evidence, evidence.space
        running = [number for number in region.fresh if number in evidence.running]
        self._news = len(region.fresh) - len(running)
        region.fresh, region.age, region.steps = running, region.age + self._news, region.steps + 1
        self.view = View(evidence, features, region.centre, 7 * region.span)
        if region.age - region.fitted_at >= min(region.fitted_at / 5, 100):
            region.theta, region.fitted_at = refit(self.view.sample, region.theta), region.age
        self.model = LocalModel(self.view.sample, region.theta)
        self.hazards = Hazards(evidence, features)

    def take(self, rng: np.random.Generator, *, foreign: list[int], closing: bool) -> None:
        """Move, resize and plan.

        Args:
            rng: for the plan.
            foreign: rows that the centre may not jump to.
            closing: shrink whatever the noise, because a bound over the box is wanted, not progress.
        """
        region, view = self.region, self.view
        centre = self._next_centre(foreign)
        surprises, variance = self.model.surprises(), view.sample.y.var()
        region.unexplained = float(np.mean(surprises**2) / variance) if variance else 0.0
        misfit = self._misfit(surprises)
        self._resize(misfit, float(np.linalg.norm(view(centre[None]))) * view.length / region.span, closing)
        region.centre = centre
        region.value = view.top + view.scale * float(self.model.mean(view(centre[None]))[0])
        self._note_progress()
        self._plan(rng, 0.75 if misfit > _MISFIT else 0.25)

    def _next_centre(self, foreign: list[int]) -> Array:
        """The surest gain among the best config tried and points on the way to the model's top."""
        region, view, model = self.region, self.view, self.model
        fitted = np.where(np.isin(view.rows, foreign), -math.inf, model.fitted())
        best = self.evidence.points[view.rows[fitted.argmax()]] if fitted.max() > -math.inf else region.centre
        starts = np.array([region.centre, best])
        start = starts[model.mean(view(starts)).argmax()]
        top = self._climb(start)
        path = self.space.snap(np.where(self.space.categorical, top, start + _STRIDES * (top - start)))
        along_the_wall = path.copy()  # for when the top lies where trials fail
        along_the_wall[:, self.hazards.axes] = start[self.hazards.axes]
        points = np.vstack([starts, path, along_the_wall])
        gain, doubt = model.gains(view(points))
        merit = np.where(self.hazards.failing(points), -math.inf, gain - _CAUTION * doubt)
        return (points[merit.argmax()] if merit.max() > -math.inf else best).copy()

    def _climb(self, start: Array) -> Array:
        """The top of the model's mean within a radius of ``start``: by its gradient, then by category."""
        space, view, point = self.space, self.view, start.copy()
        numeric, reach = ~space.categorical, self.region.radius * self.region.shape
        if numeric.any():
            z, columns = view(start[None])[0], numeric[view.features.axis_of]
            origin = z[columns]

            def loss(move: Array) -> tuple[float, Array]:
                z[columns] = origin + move
                value, gradient = self.model.ascent(z)
                return -value, -gradient[columns]

            room = np.column_stack([-np.minimum(reach, start), np.minimum(reach, space.high - start)])
            limits, options = room[numeric] / view.length, {"maxfun": 25}
            found = minimize(loss, 0 * origin, jac=True, method="L-BFGS-B", bounds=limits, options=options)
            point[numeric] += found.x * view.length
            point = space.snap(point)
        for k in np.flatnonzero(space.categorical).tolist():
            choices = np.tile(point, (int(space.sizes[k]), 1))
            choices[:, k] = space.levels(k)
            point = choices[self.model.mean(view(choices)).argmax()]
        return point

    def _misfit(self, surprises: Array) -> float:
        """The model's error on the region's latest trials, each predicted from the others, over the noise."""
        evidence = self.evidence
        latest = [evidence.trials[each].row for each in self.region.trials if each not in evidence.running]
        recent = np.isin(self.view.rows, latest[-max(30, self.space.dim) :])
        error = math.sqrt(np.mean(surprises[recent] ** 2)) if recent.any() else math.inf
        return error / max(self.view.noise, 1e-9)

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
        axis_of = self.view.features.axis_of
        relevance = np.bincount(axis_of, np.log(self.model.relevance)) / np.bincount(axis_of)
        region.shape = np.exp((relevance.mean() - relevance) / 2)

    def _note_progress(self) -> None:
        """A gain counts if the model is sure of it, and it is not tiny beside the run's spread of results."""
        region, values = self.region, self.evidence.results[1]
        gain, doubt = (
            each[1] for each in self.model.gains(self.view(np.array([region.anchor, region.centre])))
        )
        if gain > 2 * doubt and gain * self.view.scale > 1e-3 * (values.max() - np.median(values[:50])):
            region.anchor, region.improved_at = region.centre, region.age

    def _plan(self, rng: np.random.Generator, share: float) -> None:
        """Give this ``share`` of the next round to the draws that the model likes best.

        The rest are drawn blind, or a move that the model dislikes for no reason would never be tried.
        """
        count = min(round(share * self._news), _LONGEST_PLAN)
        pool = self.region.draw(self.space, rng, _POOL * count)
        pool = pool[np.sort(np.unique(pool, axis=0, return_index=True)[1])]
        pool = pool[~self.hazards.failing(pool)]
        self.region.plan = pool[np.argsort(-self.model.mean(self.view(pool)), kind="stable")[:count]]
