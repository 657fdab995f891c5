"""Test functions on the unit cube, all maximised, with a best value of 1 away from the centre.

Each but `cone` is min-max scaled to [0, 1]. `x` is one point, shape (d,), or many, shape (..., d).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Function:
    """A textbook loss, flipped and scaled so that `best_loss` becomes 1 and `worst_loss` becomes 0."""

    loss: Callable[[Array], Array]
    optimum: tuple[float, ...]
    worst_loss: float
    best_loss: float = 0.0

    @property
    def dimension(self) -> int:
        return len(self.optimum)

    def __call__(self, x: ArrayLike) -> Array:
        loss = self.loss(np.asarray(x, dtype=float))
        return (self.worst_loss - loss) / (self.worst_loss - self.best_loss)


_CONE_PEAK = (0.31, 0.67)
_NEEDLE_PEAK = (0.73, 0.28)
_LEVY_PEAK = (0.27, 0.71, 0.36, 0.78, 0.22)
_ACKLEY_PEAK = (0.23, 0.74, 0.31, 0.68, 0.79, 0.27, 0.72, 0.19, 0.35, 0.77)

_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN3_SHARPNESS = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMANN3_CENTRES = 1e-4 * np.array(
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
)
_HARTMANN6_SHARPNESS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN6_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def _cone(x: Array) -> Array:
    return np.linalg.norm(x - _CONE_PEAK, axis=-1)


def _needle(x: Array) -> Array:
    return np.sqrt(np.linalg.norm(x - _NEEDLE_PEAK, axis=-1))


def _branin(x: Array) -> Array:
    """Branin on [-5, 10] x [0, 15]. It has three optima."""
    u, v = 15 * x[..., 0] - 5, 15 * x[..., 1]
    valley = v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10


def _hartmann(x: Array, sharpness: Array, centres: Array) -> Array:
    return -np.exp(-np.sum(sharpness * (x[..., None, :] - centres) ** 2, axis=-1)) @ _HARTMANN_DEPTHS


def _hartmann3(x: Array) -> Array:
    return _hartmann(x, _HARTMANN3_SHARPNESS, _HARTMANN3_CENTRES)


def _hartmann6(x: Array) -> Array:
    return _hartmann(x, _HARTMANN6_SHARPNESS, _HARTMANN6_CENTRES)


def _levy(x: Array) -> Array:
    """Levy on a box as wide as [-10, 10], shifted."""
    w = 1 + 20 * (x - _LEVY_PEAK) / 4
    head, last = w[..., :-1], w[..., -1]
    return (
        np.sin(np.pi * w[..., 0]) ** 2
        + np.sum((head - 1) ** 2 * (1 + 10 * np.sin(np.pi * head + 1) ** 2), axis=-1)
        + (last - 1) ** 2 * (1 + np.sin(2 * np.pi * last) ** 2)
    )


def _worst_levy() -> float:
    """Levy is a sum of one term an axis, so its maximum is the sum of the maxima along the axes."""
    line = np.linspace(0, 1, 20_001)[:, None]
    return sum(float(_levy(np.where(axis, line, _LEVY_PEAK)).max()) for axis in np.eye(len(_LEVY_PEAK)))


def _rosenbrock(x: Array) -> Array:
    """Rosenbrock on [-2.048, 2.048]."""
    z = 4.096 * x - 2.048
    return np.sum(100 * (z[..., 1:] - z[..., :-1] ** 2) ** 2 + (1 - z[..., :-1]) ** 2, axis=-1)


def _ackley(x: Array) -> Array:
    """Ackley on a box as wide as [-5, 10], shifted.

    On the textbook [-32.768, 32.768] the funnel is lost in noise of 0.1, and no method beats chance.
    """
    z = 15 * (x - _ACKLEY_PEAK)
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2, axis=-1)))
    return 20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * z), axis=-1))


def _worst_ackley() -> float:
    """The funnel at the far corner plus the highest ripple: a bound that the box comes within 1% of."""
    far = 15 * np.maximum(_ACKLEY_PEAK, np.subtract(1, _ACKLEY_PEAK))
    return float(20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(far**2))) - 1 / np.e)


FUNCTIONS = {
    "cone": Function(_cone, _CONE_PEAK, worst_loss=1.0),
    "needle": Function(_needle, _NEEDLE_PEAK, worst_loss=float(_needle(np.array([0.0, 1.0])))),
    "branin": Function(
        _branin,
        ((5 - np.pi) / 15, 12.275 / 15),
        worst_loss=float(_branin(np.zeros(2))),
        best_loss=5 / (4 * np.pi),
    ),
    # Both Hartmann functions come within 1e-4 of zero at a corner.
    "hartmann3": Function(_hartmann3, (0.114589, 0.555649, 0.852547), worst_loss=0.0, best_loss=-3.8627798),
    "hartmann6": Function(
        _hartmann6,
        (0.201690, 0.150011, 0.476874, 0.275332, 0.311652, 0.657301),
        worst_loss=0.0,
        best_loss=-3.3223681,
    ),
    "levy5": Function(_levy, _LEVY_PEAK, worst_loss=_worst_levy()),
    "rosenbrock4": Function(_rosenbrock, (3.048 / 4.096,) * 4, worst_loss=float(_rosenbrock(np.zeros(4)))),
    "ackley10": Function(_ackley, _ACKLEY_PEAK, worst_loss=_worst_ackley()),
}
