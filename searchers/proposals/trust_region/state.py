"""One trust region: what it remembers, and the points that lie around its centre."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields

import numpy as np

from searchers.evidence.trials import Evidence
from searchers.proposals.base import State
from searchers.proposals.trust_region.box import corners
from searchers.space import Array, Region, Space

_MOVED_AXES = 20  # a trial differs from the centre along about this many axes


@dataclass(eq=False)
class TrustRegion:
    """A box that follows progress. Its ages count its own trials that its steps have taken into account.

    Attributes:
        centre: its best guess, a point of the space.
        shape: each axis's half-width, as a multiple of ``radius``.
        anchor: its centre when it last gained more than noise could account for.
        plan: the points that its last step chose and that have not yet been started.
        radius: its half-width on a typical axis.
        trials: the numbers of its latest trials.
        fresh: those that no step has yet taken into account.
        steps: how many steps it has made.
        age: its age now.
        improved_at: its age when ``anchor`` was last moved.
        unexplained: the share of the variance of results that the model fails to predict.
    """

    centre: Array
    shape: Array
    anchor: Array
    plan: Array
    radius: float
    trials: list[int] = field(default_factory=list)
    fresh: list[int] = field(default_factory=list)
    steps: int = 0
    age: int = 0
    improved_at: int = 0
    unexplained: float = 0.0

    @classmethod
    def at(cls, centre: Array, radius: float) -> TrustRegion:
        plan = np.empty((0, len(centre)))
        return cls(centre.copy(), np.ones(len(centre)), centre.copy(), plan, radius)

    @property
    def span(self) -> float:
        """How far from the centre a typical trial lies."""
        return self.radius * math.sqrt(min(len(self.centre), _MOVED_AXES) / 3)

    @property
    def staleness(self) -> float:
        """The time since its last gain, as a share of the time after which it counts as stalled."""
        return (self.age - self.improved_at) / (40 + 10 * len(self.centre))

    def box(self, space: Space) -> Region:
        return corners(space, self.centre, self.radius * self.shape)

    def running(self, evidence: Evidence) -> int:
        return sum(number in evidence.running for number in self.fresh)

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
            categories = np.where(jump, space.sample(rng, count), self.centre)
            points = np.where(space.categorical, categories, points)
        return space.snap(np.where(moved, points, self.centre))

    def state(self) -> State:
        return {each.name: np.asarray(getattr(self, each.name)).tolist() for each in fields(self)}

    @classmethod
    def from_state(cls, state: State) -> TrustRegion:
        values: State = {key: np.array(state[key], dtype=float) for key in ("centre", "shape", "anchor")}
        values["plan"] = np.array(state["plan"], dtype=float).reshape(-1, len(values["centre"]))
        values |= {key: [int(each) for each in state[key]] for key in ("trials", "fresh")}
        values |= {key: int(state[key]) for key in ("steps", "age", "improved_at")}
        values["unexplained"] = float(state.get("unexplained", 0.0))
        return cls(radius=float(state["radius"]), **values)
