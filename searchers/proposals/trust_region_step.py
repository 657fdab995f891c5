"""One trust region: where its trials go, how its centre moves and how its radius changes."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field

import numpy as np
from scipy.optimize import minimize

from searchers.evidence import Evidence
from searchers.local import Region
from searchers.model.features import Features
from searchers.proposals.base import State
from searchers.proposals.trust_region_box import corners
from searchers.proposals.trust_region_failures import Hazards
from searchers.proposals.trust_region_model import LocalModel, Sample, first_guess, refit
from searchers.space import Array, Space

FIRST_RADIUS, LEAST_RADIUS, MOST_RADIUS = 0.35, 0.002, 0.5
_MOVED_AXES = 20
_MOST_CONFIGS = 500
_KNEE = 4.0
_CAUTION = 0.5
_REFIT = 0.2
_SHRINK = 0.15
_GROW = 0.1
_MISFIT = 1.6
_CLEAN = 1.2
_TRAVEL = 0.5
_SHAPE = 0.5
_REACH = 1.0
_FAR = 4.0


@dataclass
class TrustRegion:
    """A box that follows progress.

    Attributes:
        centre: its best guess, a point of the space.
        radius: its half-width on a typical axis.
        shape: each axis's half-width as a multiple of that.
        theta: the parameters of its model.
        trials: the numbers of its latest trials.
        fresh: those of them that no step has yet taken into account.
        age: how many trials its steps have taken into account.
        fitted_at: its age when ``theta`` was last fitted.
        improved_at: its age when it last gained more than noise could account for.
        anchor: its centre then.
        value: a cautious estimate of the true value at its centre.
    """

    centre: Array
    shape: Array
    anchor: Array
    theta: Array
    radius: float = FIRST_RADIUS
    trials: list[int] = field(default_factory=list)
    fresh: list[int] = field(default_factory=list)
    age: int = 0
    fitted_at: int = 0
    improved_at: int = 0
    value: float | None = None

    @classmethod
    def at(cls, centre: Array, features: Features) -> TrustRegion:
        return cls(centre, np.ones(len(centre)), centre, first_guess(len(features.axis_of)), FIRST_RADIUS)

    def box(self, space: Space) -> Region:
        return corners(space, self.centre, self.radius * self.shape)

    def draw(self, space: Space, rng: np.random.Generator, count: int) -> Array:
        """Neighbours of the centre, each moved along a random subset of the axes."""
        shape, reach = (count, space.dim), self.radius * self.shape
        moved = rng.random(shape) < _MOVED_AXES / space.dim
        low, high = np.maximum(self.centre - reach, 0.0), np.minimum(self.centre + reach, 1.0)
        points = low + (high - low) * rng.random(shape)
        # A radius under the width of a level would never move a discrete axis, so these also jump.
        jump = rng.random(shape) < np.maximum(reach, min(0.5, 1 / space.dim))
        for k, axis in space.integers:
            level, here = axis.level(points[:, k]), axis.level(self.centre[k])
            hop = (jump[:, k] & (level == here)) * rng.choice([-1, 1], count)
            points[:, k] = axis.position(np.clip(level + hop, axis.first, axis.last))
        if space.categorical.any():
            points = np.where(
                space.categorical, np.where(jump, space.sample(rng, count), self.centre), points
            )
        return space.snap(np.where(moved, points, self.centre))

    def state(self) -> State:
        return {key: each.tolist() if key in _ARRAYS else each for key, each in asdict(self).items()}

    @classmethod
    def from_state(cls, state: State) -> TrustRegion:
        arrays = {key: np.array(state[key], dtype=float) for key in _ARRAYS}
        numbers = {key: [int(each) for each in state[key]] for key in ("trials", "fresh")}
        ages = {key: int(state[key]) for key in ("age", "fitted_at", "improved_at")}
        value = None if state["value"] is None else float(state["value"])
        fields: State = {**arrays, **numbers, **ages}
        return cls(radius=float(state["radius"]), value=value, **fields)


_ARRAYS = ("centre", "shape", "anchor", "theta")


class View:
    """The results near one region, in the units of its model.

    Attributes:
        rows: the rows of the evidence that the sample holds.
        noise: the standard deviation of one result, in those units; 0 until replicates show any.
    """

    def __init__(self, evidence: Evidence, features: Features, region: TrustRegion) -> None:
        self.features = features
        row_of, values = evidence.results
        count = np.bincount(row_of, minlength=evidence.rows)
        mean = np.bincount(row_of, values, evidence.rows) / np.maximum(count, 1)
        squares = np.bincount(row_of, (values - mean[row_of]) ** 2, evidence.rows)
        rows = np.flatnonzero(count)
        self._origin = features(region.centre[None]).z[0]
        z = features(evidence.points[rows]).z - self._origin
        apart = np.linalg.norm(z, axis=1)
        dim = evidence.space.dim
        near = (apart <= _FAR * region.radius * math.sqrt(min(dim, _MOVED_AXES))).sum()
        held = np.argsort(apart, kind="stable")[: min(max(near, 20 + 6 * dim), _MOST_CONFIGS)]
        self.rows = rows = rows[held]
        self.length = float(np.sqrt(np.mean(apart[held] ** 2))) or 1.0
        self.top = float(mean[rows].max())
        drops = self.top - mean[rows]
        self.scale = float(np.median(drops[drops > 0])) if drops.any() else 1.0
        drops = np.minimum(drops, 1e6 * self.scale) / self.scale
        y = -np.minimum(drops, _KNEE) - np.log1p(np.maximum(drops - _KNEE, 0.0))
        repeated = rows[(count[rows] > 1) & (drops < _KNEE)]
        self.freedom = int((count[repeated] - 1).sum())
        noise = math.sqrt(squares[repeated].sum() / max(self.freedom, 1))
        if self.freedom < 3 and evidence.assumptions.noise is not None:
            noise = evidence.assumptions.noise
        self.noise = min(noise, 10 * self.scale) / self.scale
        self.sample = Sample(z[held] / self.length, y, self.noise**2 / count[rows])

    def __call__(self, points: Array) -> Array:
        return (self.features(points).z - self._origin) / self.length


def step(region: TrustRegion, evidence: Evidence, features: Features, others: set[int]) -> None:
    """Take new results into account. The centre may jump to any row but ``others``."""
    space = evidence.space
    ended = [number for number in region.fresh if number not in evidence.running]
    region.fresh = [number for number in region.fresh if number in evidence.running]
    region.age += len(ended)
    view = View(evidence, features, region)
    if region.age - region.fitted_at >= min(_REFIT * region.fitted_at, 100):
        region.theta, region.fitted_at = refit(view.sample, region.theta), region.age
    model = LocalModel(view.sample, region.theta)
    hazards = Hazards(evidence, features)
    own = np.isin(view.rows, list(others), invert=True)
    fitted = np.where(own, model.fitted(), -math.inf)
    best = evidence.points[view.rows[fitted.argmax()]] if own.any() else region.centre
    starts = np.array([region.centre, best])
    start = starts[model.mean(view(starts)).argmax()]
    top = _climb(space, view, model, start, _REACH * region.radius * region.shape)
    path = space.snap(
        np.where(space.categorical, top, start + np.array([[1], [0.7], [0.45], [0.2]]) * (top - start))
    )
    points = np.vstack([starts, path])
    gain, doubt = model.gains(view(points))
    merit = np.where(hazards.failing(points), -math.inf, gain - _CAUTION * doubt)
    centre = points[merit.argmax()] if np.isfinite(merit).any() else best

    travel = (
        np.linalg.norm(view(centre[None]))
        * view.length
        / (region.radius * math.sqrt(min(space.dim, _MOVED_AXES) / 3))
    )
    latest = [evidence.trials[number].row for number in region.trials if number not in evidence.running]
    recent = np.isin(view.rows, latest[-max(30, space.dim) :])
    misfit = (
        math.sqrt(np.mean(model.surprises()[recent] ** 2)) / max(view.noise, 1e-9)
        if recent.any()
        else math.inf
    )
    pace = len(ended) / (space.dim + 4)
    if misfit < _CLEAN:
        region.radius *= math.exp(_GROW * pace)
    elif misfit > _MISFIT and travel < _TRAVEL:
        region.radius *= math.exp(-_SHRINK * pace)
    region.radius = min(max(region.radius, LEAST_RADIUS), MOST_RADIUS)
    relevance = np.bincount(features.axis_of, np.log(model.relevance)) / np.bincount(features.axis_of)
    region.shape = np.exp(-_SHAPE * (relevance - relevance.mean()))
    region.centre = centre
    region.value = view.top + view.scale * float(model.mean(view(centre[None]))[0])
    region.debug = (misfit, travel)


def _climb(space: Space, view: View, model: LocalModel, start: Array, reach: Array) -> Array:
    """The top of the model's mean near ``start``: by its gradient, then one category at a time."""
    point = start.copy()
    numeric = ~space.categorical
    if numeric.any():
        z, columns = view(start[None])[0], numeric[view.features.axis_of]
        origin = z[columns]

        def loss(move: Array) -> tuple[float, Array]:
            z[columns] = origin + move
            value, gradient = model.ascent(z)
            return -value, -gradient[columns]

        limits = (
            np.column_stack([-np.minimum(reach, start), np.minimum(reach, 1 - start)])[numeric] / view.length
        )
        found = minimize(loss, 0 * origin, jac=True, method="L-BFGS-B", bounds=limits, options={"maxfun": 25})
        point[numeric] += found.x * view.length
        point = space.snap(point)
    for k in np.flatnonzero(space.categorical):
        options = np.tile(point, (int(space.sizes[k]), 1))
        options[:, k] = space.levels(k)
        point = options[model.mean(view(options)).argmax()]
    return point
