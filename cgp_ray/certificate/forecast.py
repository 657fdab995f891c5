"""Why a gap is still open and what it would take to close it, in the user's terms."""

from __future__ import annotations

import math
from dataclasses import dataclass

from cgp_ray.certificate.words.model import no_gap_yet
from searchers.claim import LOCAL, MODEL
from searchers.diagnostics.forecast import (
    FAILURES,
    NOISE,
    REFUTED,
    TOO_EARLY,
    UNDECLARED,
    UNEXPLORED,
    Outlook,
)

_CAUSES = {
    NOISE: "Noise holds the gap open: the leading configs need more replicates.",
    UNEXPLORED: "Unexplored space holds the gap open: a better config could lie between those tried.",
    FAILURES: "Failing configs hold the gap open.",
    TOO_EARLY: "There are too few results to bound the gap yet.",
    UNDECLARED: "What was declared is too little to close the gap on this basis.",
    REFUTED: "A refuted declaration holds the gap open.",
}
_CHANGES = {
    NOISE: "make a trial less noisy (more folds, seeds or test data)",
    UNEXPLORED: "search fewer parameters or narrower ranges",
    FAILURES: "fix the trials that fail, or take their configs out of the space",
    UNDECLARED: "declare both lipschitz and noise",
    REFUTED: "correct the declaration, or leave it out",
}


@dataclass(frozen=True)
class Forecast:
    """A rough guide to the rest of a search. Printing it gives it in words.

    Attributes:
        cause: what holds the gap open: "noise", "unexplored", "failures", "too_early", "undeclared" or
            "refuted"; ``None`` if the target is met.
        trials: about how many more trials the target needs: ``math.inf`` if it is out of reach, ``None``
            if it is too early to tell.
        message: both in words, with what to change.
    """

    cause: str | None
    trials: float | None
    message: str

    def __str__(self) -> str:
        return self.message


def forecast(outlook: Outlook | None, epsilon: float, basis: str) -> Forecast:
    """``outlook`` is ``None`` when the target is met."""
    gap = "local gap" if basis == LOCAL else "gap"
    if outlook is None:
        return Forecast(None, 0, f"The {gap} is within {epsilon:g}.")
    said, more = _CAUSES[outlook.cause], outlook.needs(epsilon)
    if outlook.wait is not None:
        said = no_gap_yet(outlook.wait)
    if more is None:
        return Forecast(outlook.cause, None, said)
    if math.isfinite(more):
        rough = int(float(f"{more:.2g}"))
        needs = f"roughly {rough:,} more trial{'' if rough == 1 else 's'}"
        return Forecast(outlook.cause, rough, f"{said} A {gap} of {epsilon:g} may take {needs}.")
    changes = [_CHANGES[outlook.cause]]
    if basis != MODEL and outlook.cause in (NOISE, UNEXPLORED, UNDECLARED):
        changes.append("stop on basis='model', which proves nothing but needs far fewer trials")
    if (within := outlook.reaches(outlook.trials)) is not None:
        changes.insert(0, f"raise epsilon (as many trials again may reach {within:.2g})")
    return Forecast(
        outlook.cause, math.inf, f"{said} A {gap} of {epsilon:g} is out of reach: {'; or '.join(changes)}."
    )
