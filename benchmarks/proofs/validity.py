"""Runs on random Lipschitz functions, built to make a `proven` certificate wrong if anything can."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness.store import Record
from searchers.claim import PROVEN
from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.slope import Slope
from searchers.space import Array, Axis, Category, Integer, Real, Space

WORKERS = (1, 8, 64)
_SPACES: list[list[Axis]] = [
    [Real()],
    [Real(), Real()],
    [Real(), Category(3)],
    [Integer(1, 30, log=True), Real()],
    [Integer(0, 4), Category(2)],
    [Real(), Integer(1, 5), Category(2)],
    [Category(3)],
]


@dataclass(frozen=True)
class Peaks:
    """Cones on a plateau at 0.3. Each is as steep as `slope` allows, and the first is the highest."""

    space: Space
    slope: Slope
    tips: Array
    heights: Array

    @classmethod
    def draw(cls, space: Space, rng: np.random.Generator) -> "Peaks":
        """Steep slopes give narrow peaks, and one optimum in three is in a corner."""
        steep = float(rng.choice([0.3, 1.0, 4.0]))
        per_axis = tuple((steep * rng.uniform(0.2, 1, space.dim)).tolist())
        tips = space.sample(rng, 3)
        if rng.random() < 1 / 3:
            tips[0] = np.where(rng.random(space.dim) < 0.5, space.low, space.high)
        heights = 0.7 - np.append(0.0, rng.uniform(0.01, 0.2, 2))
        return cls(space, Slope(per_axis if rng.random() < 1 / 3 else steep), tips, heights)

    def __call__(self, point: Array) -> float:
        return float((self.heights - self.slope.rise(self.space, point[None], self.tips)[0]).max(initial=0.3))


def _noise(kind: int, rng: np.random.Generator) -> tuple[float | None, Callable[[float], float]]:
    """What to declare, and a result around a true value: Gaussian, two-valued, or pass and fail."""
    scale = float(rng.choice([0.01, 0.04, 0.1]))
    if kind == 0:
        return None, lambda value: float(rng.random() < value)
    if kind == 1:
        return scale, lambda value: value + scale * (2 * int(rng.integers(2)) - 1)
    return scale, lambda value: value + scale * rng.standard_normal()


def validity_run(seed: int, trials: int = 50, delta: float = 0.05, understate: float = 1.0) -> Record:
    """Check the certificate after every result. Lucky results arrive first, or last.

    Args:
        seed: picks the function, the space, the noise and the number of workers.
        trials: how many to run, beyond a first one for each worker.
        delta: what is declared.
        understate: a factor on the declared noise. Under 1 it is a control: the run should go wrong.
    """
    rng = np.random.default_rng([seed, 2])
    workers, space = WORKERS[seed % len(WORKERS)], Space(_SPACES[seed % len(_SPACES)])
    function, (noise, observe) = Peaks.draw(space, rng), _noise(seed % 5, rng)
    declared = None if noise is None else noise * understate
    assumptions = Assumptions(function.slope, declared, (0.0, 1.0) if noise is None else None, delta)
    optimizer = Optimizer(space, assumptions, variant="cgp", seed=seed)
    certifier, evidence = optimizer.certifier, optimizer.evidence
    lean = float(rng.choice([-2.0, 2.0])) / (noise or 0.5)
    running: list[tuple[float, int, float]] = []
    truth: list[float] = []
    now, best = 0.0, float(function.heights[0])
    seen = dict.fromkeys(("false_gap", "pruned", "missed"), False)
    for left in range(trials + workers, 0, -1):
        while len(running) < min(workers, left) and (asked := optimizer.ask()) is not None:
            number, point = asked
            if len(truth) < evidence.rows:
                truth.append(function(point))
            true = truth[evidence.trials[number].row]
            value = observe(true)
            heapq.heappush(running, (now + math.exp(lean * (value - true)), number, value))
        now, number, value = heapq.heappop(running)
        optimizer.tell(number, value)
        seen["missed"] |= bool(((evidence.lower > truth) | (evidence.upper < truth)).any())
        bounds = certifier.bounds(PROVEN)
        if bounds.leader is None or certifier.refutation:
            continue
        # Asked whether the gap is just under the regret, the bound gives the lowest gap it ever could.
        regret = best - truth[bounds.leader]
        seen["false_gap"] |= regret > 1e-9 and optimizer.meets(regret - 1e-9, PROVEN)
        seen["pruned"] |= bounds.envelope(function.tips[:1])[0] < bounds.lower[bounds.leader] - 1e-12
    claim = optimizer.claim(PROVEN)
    seen["false_gap"] |= claim.row is not None and claim.gap < best - truth[claim.row] - 1e-12
    seen["pruned"] |= claim.margin(function.tips[:1])[0] < 0
    return {
        **{key: bool(flag) for key, flag in seen.items()},
        "wrong": bool(seen["false_gap"] or seen["pruned"]),
        "refuted": certifier.refutation is not None,
        "workers": workers,
        "gap": min(claim.gap, 1.0),
    }
