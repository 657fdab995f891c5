"""One run of a CGP variant, with what the paper's tables ask about it."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

from benchmarks.harness.store import Record
from benchmarks.peers.cube import Cube
from benchmarks.peers.samplers import config_at
from benchmarks.tasks.catalogue import Task
from benchmarks.tasks.functions import FUNCTIONS
from benchmarks.tasks.slopes import true_slope
from searchers.diagnostics.progress import near_optimality_dimension
from searchers.diagnostics.volume import active_volume
from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.proposals.paper import terms
from searchers.proposals.paper.pruning import PaperHybrid, PaperPruning
from searchers.slope import Slope
from searchers.space import Real, Space

EPSILON = 0.05
VOLUMES = (0.1, 0.05)
_VOLUME_EVERY = 10


@dataclass(frozen=True)
class Arm:
    """A way to set up the optimiser.

    Attributes:
        variant: As in `CGPSearcher`.
        rule: As in `CGPSearcher`.
        told: Whether it is given a test function's noise level and, unless it is adaptive, its true L.
        too_low: For "adaptive": start from the true L divided by this, not from finite differences.
        without: A key of `ABLATIONS`.
        watch: What else to measure: the "stops", or the "shrinkage" of the active set.
    """

    variant: str
    rule: str = "balanced"
    told: bool = True
    too_low: int | None = None
    without: str | None = None
    watch: str | None = None

    def __str__(self) -> str:
        parts = (
            self.variant,
            self.rule,
            not self.told and "untold",
            self.too_low and f"low{self.too_low}",
            self.without and f"no_{self.without}",
            self.watch,
        )
        return "-".join(part for part in parts if isinstance(part, str))


def _nothing_pruned() -> AbstractContextManager[Any]:
    original = PaperPruning.active_set

    def everything(*args: Any) -> terms.ActiveSet | None:
        active = original(*args)
        return active and replace(active, level=-math.inf)

    return patch.object(PaperPruning, "active_set", everything)


# The product has no switches for these, so each replaces one piece of the printed rule during a run.
ABLATIONS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "pruning": _nothing_pruned,
    "coverage": lambda: patch.object(terms, "score", lambda envelope, points: envelope(points)),
    "replication": lambda: patch.object(PaperPruning, "replicate", lambda *_: None),
}


def arm_run(arm: Arm, task: Task, trials: int, seed: int) -> Record:
    """`cpu_seconds` covers the search and the recommendation, so it means little in a run that watches."""
    function, _, noise = task.name.partition("@")
    slope = true_slope(function) if arm.told and function in FUNCTIONS else None
    optimizer = Optimizer(
        Space([Real()] * len(task.space)),
        Assumptions(
            slope=Slope(slope) if slope and arm.variant != "adaptive" else None,
            noise=float(noise or 0) if slope else None,
        ),
        variant=arm.variant,
        rule=arm.rule,
        slope_guess=Slope(slope / arm.too_low) if slope and arm.too_low else None,
        seed=seed,
    )
    optimizer.budget = trials
    cube, stops, started = Cube(task, seed), dict[str, Record](), time.process_time()
    with ABLATIONS[arm.without]() if arm.without else nullcontext():
        while len(cube.trace.results) < trials and (asked := optimizer.ask()):
            optimizer.tell(asked[0], cube(asked[1]))
            if arm.watch == "stops":
                for rule in _rules_met(optimizer, stops):
                    stops[rule] = {"trial": len(cube.trace.results), "config": _best(optimizer, task)}
    record = {"config": _best(optimizer, task), "points": optimizer.evidence.rows, "stops": stops}
    record["cpu_seconds"] = time.process_time() - started
    record |= _learned(arm, optimizer, slope)
    if arm.watch == "shrinkage":
        record["alpha"] = near_optimality_dimension(optimizer.certifier, optimizer.claim())
    if slope or arm.watch:
        record["volume"] = _volume(optimizer)
    return record


def _best(optimizer: Optimizer, task: Task) -> dict[str, Any]:
    """The printed algorithms answer with the best mean; ours, with the config its certificate is about."""
    evidence = optimizer.evidence
    row = int(evidence.mean.argmax()) if optimizer.rule_name == "paper" else optimizer.claim().row
    assert row is not None
    return config_at(task, evidence.points[row])


def _volume(optimizer: Optimizer) -> float:
    return active_volume(optimizer.evidence.space, optimizer.claim()).value


def _rules_met(optimizer: Optimizer, already: dict[str, Record]) -> list[str]:
    met = ["gap"] if "gap" not in already and optimizer.meets(EPSILON) else []
    shares = [share for share in VOLUMES if str(share) not in already]
    if shares and optimizer.evidence.n_results % _VOLUME_EVERY == 0:
        volume = _volume(optimizer)
        met += [str(share) for share in shares if volume < share]
    return met


def _learned(arm: Arm, optimizer: Optimizer, slope: float | None) -> Record:
    rule = optimizer.rule
    if isinstance(rule, PaperHybrid):
        return {"rho": rule.rho, "phase": rule.phase}
    learner = rule if isinstance(rule, PaperPruning) else optimizer.certifier.learned
    if arm.variant != "adaptive" or slope is None or learner.slope is None:
        return {}
    return {"doublings": learner.doublings, "slope_ratio": learner.slope.times(1 / slope).value}
