"""Rover-60: 30 waypoints of a smooth path through a field of obstacles.

The problem is that of Wang, Gehring, Kohli and Jegelka, "Batched Large-scale Bayesian Optimization in
High-dimensional Spaces" (2018), with its costs and its number and size of obstacles. The obstacles' places
are drawn here from a fixed seed, so rewards are near, not equal to, those published for it.
"""

from functools import cache

import numpy as np
from scipy.interpolate import splev, splprep

from benchmarks.tasks.catalogue import Task
from benchmarks.tasks.coco import noisy_task
from searchers.space import Array

CEILING = 5.0  # the reward of a path that costs nothing; no path reaches it

_WAYPOINTS = 30
_START, _GOAL = np.array([0.05, 0.05]), np.array([0.95, 0.95])
_OBSTACLES = np.random.default_rng(0).random((113, 2))
_HALF_WIDTH = 0.025
_STEP_COST, _COLLISION_COST, _MISS_COST = 0.05, 20.0, 10.0
# The spline fit rejects two equal waypoints in a row, as a corner of the space has.
_JITTER = np.random.default_rng(1).normal(0, 1e-4, (_WAYPOINTS, 2))


def reward(point: Array) -> float:
    """The true reward of a point of the unit cube: less is paid for length, collisions and missed ends."""
    waypoints = 1.2 * np.reshape(point, (_WAYPOINTS, 2)) - 0.1 + _JITTER
    spline = splprep(waypoints.T, k=3)[0]
    path = np.transpose(splev(np.linspace(0, 1, 1000), spline))
    across, up = (np.abs(path[:, k, None] - _OBSTACLES[:, k]) < _HALF_WIDTH for k in range(2))
    blocked = (across & up).any(axis=1) | (np.abs(path - 0.5) > 0.5).any(axis=1)
    rate = _STEP_COST + _COLLISION_COST * blocked
    travel = np.linalg.norm(np.diff(path, axis=0), axis=1) @ (rate[:-1] + rate[1:]) / 2
    missed = np.abs(path[0] - _START).sum() + np.abs(path[-1] - _GOAL).sum()
    return float(CEILING - travel - _MISS_COST * missed)


@cache
def rover_task(noise: float = 0.03) -> Task:
    """Rover-60. Its optimum is unknown, so regret is measured from `CEILING`.

    The true reward of a config is `CEILING - task.scale * task.regret(config)`.
    """
    return noisy_task("rover60", reward, 2 * _WAYPOINTS, CEILING, "max", noise)
