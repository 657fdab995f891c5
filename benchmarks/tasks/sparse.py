"""A wide space in which few parameters matter."""

import numpy as np

from benchmarks.tasks.catalogue import Task
from benchmarks.tasks.coco import noisy_task
from searchers.space import Array


def sparse_task(seed: int, dimension: int = 22, active: int = 5, noise: float = 0.025) -> Task:
    """A quadratic bowl along `active` of the axes. The seed picks those axes and the bowl's bottom."""
    rng = np.random.default_rng([seed, 3])
    axes, bottom = rng.choice(dimension, active, replace=False), rng.uniform(0.1, 0.9, active)

    def value(point: Array) -> float:
        return float(np.sum((point[axes] - bottom) ** 2))

    return noisy_task("sparse", value, dimension, 0.0, "min", noise)
