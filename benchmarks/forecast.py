"""How well the forecast of trials still needed matches real stopping times. Prints the docs' table.

python -m benchmarks.forecast [--seeds 3]
"""

import argparse
import math
import statistics
import sys
import time
from dataclasses import dataclass

from benchmarks.tasks.catalogue import noise_rng
from benchmarks.tasks.functions import FUNCTIONS
from searchers.claim import ESTIMATED, MODEL, PROVEN
from searchers.diagnostics.forecast import outlook
from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.slope import Slope
from searchers.space import Integer, Real, Space

FIRST_SEED = 100  # the forecast's constants were chosen on seeds 0 and 1


@dataclass(frozen=True)
class Case:
    """One search, run for at most ``budget`` trials and forecast for each of ``targets``, largest first."""

    function: str
    noise: float
    basis: str
    targets: tuple[float, ...]
    budget: int
    slope: float | None = None
    levels: int | None = None

    def optimizer(self, seed: int) -> Optimizer:
        axis = Real() if self.levels is None else Integer(1, self.levels)
        declared = Assumptions(
            None if self.slope is None else Slope(self.slope), self.noise if self.basis == PROVEN else None
        )
        variant = "adaptive" if self.basis == ESTIMATED else "auto"
        space = Space([axis] * FUNCTIONS[self.function].dimension)
        optimizer = Optimizer(space, declared, variant=variant, seed=seed)
        optimizer.aim = self.basis
        return optimizer


CASES = (
    Case("cone", 0.03, PROVEN, (0.1, 0.07, 0.05, 0.005), 1000, slope=1),
    Case("cone", 0.1, PROVEN, (0.3, 0.2, 0.15, 0.02), 1000, slope=1),
    Case("branin", 0.01, PROVEN, (0.5, 0.3, 0.2, 0.02), 1000, slope=5.6),
    Case("hartmann3", 0.02, PROVEN, (0.8, 0.6, 0.4, 0.05), 1000, slope=5),
    Case("cone", 0.05, PROVEN, (0.15, 0.1, 0.05), 400, levels=5),
    Case("branin", 0.02, ESTIMATED, (0.4, 0.3, 0.22, 0.02), 1000),
    Case("cone", 0.03, ESTIMATED, (0.2, 0.15, 0.1, 0.005), 1000),
    Case("cone", 0.03, MODEL, (0.04, 0.03, 0.02, 0.001), 300),
    Case("branin", 0.05, MODEL, (0.06, 0.045, 0.03, 0.001), 300),
    Case("hartmann3", 0.05, MODEL, (0.1, 0.06, 0.04, 0.001), 300),
    Case("hartmann6", 0.02, MODEL, (0.05, 0.035, 0.025), 300),
    Case("hartmann3", 0.0, MODEL, (0.01, 0.005, 0.002), 150),
)
MOMENTS = (25, 50, 75, 100, 150, 200, 400)  # fixed beforehand, so that they say nothing of the stopping time
COLUMNS = (
    "basis",
    "forecasts, target met",
    "median forecast / real",
    "within 2 times",
    "within 4 times",
    "target not met, rightly forecast",
    'met though "out of reach"',
    "too early to say",
)


@dataclass(frozen=True)
class Check:
    """A forecast, the ``real`` number of more trials (None if the budget ended first), and those left."""

    forecast: float | None
    real: int | None
    left: int


def run(case: Case, seed: int) -> list[Check]:
    optimizer, function, rng = case.optimizer(seed), FUNCTIONS[case.function], noise_rng(seed)
    waiting, stops, made = list(case.targets), {}, []
    for n in range(1, case.budget + 1):
        if not waiting or (asked := optimizer.ask()) is None:
            break
        optimizer.tell(asked[0], float(function(asked[1])) + case.noise * rng.standard_normal())
        while waiting and optimizer.meets(waiting[0], case.basis):
            stops[waiting.pop(0)] = n
        if n in MOMENTS and n < case.budget and waiting:
            ahead = outlook(optimizer.certifier, optimizer.claim(case.basis))
            made += [(n, target, ahead.needs(target)) for target in waiting]
    return [Check(more, stops[aim] - n if aim in stops else None, case.budget - n) for n, aim, more in made]


def row(basis: str, checks: list[Check]) -> str:
    made = [(each.forecast, each.real, each.left) for each in checks if each.forecast is not None]
    ratios = [more / real for more, real, _ in made if real is not None]
    unmet = [more > left for more, real, left in made if real is None]
    hopeless = [real is not None for more, real, _ in made if math.isinf(more)]
    cells = [
        f"`{basis}`",
        len(ratios),
        f"{statistics.median(ratios):.2f}" if ratios else "-",
        *(f"{sum(1 / k <= each <= k for each in ratios) / max(len(ratios), 1):.0%}" for k in (2, 4)),
        f"{sum(unmet)} of {len(unmet)}",
        f"{sum(hopeless)} of {len(hopeless)}",
        len(checks) - len(made),
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    checks: dict[str, list[Check]] = {}
    for case in CASES:
        found = [each for seed in seeds for each in run(case, seed)]
        checks.setdefault(case.basis, []).extend(found)
        print(
            f"{time.process_time():4.0f} s {case.function}@{case.noise}",
            row(case.basis, found),
            file=sys.stderr,
        )
    print(f"| {' | '.join(COLUMNS)} |\n{'| --- ' * len(COLUMNS)}|")
    for basis, found in checks.items():
        print(row(basis, found))


if __name__ == "__main__":
    main()
