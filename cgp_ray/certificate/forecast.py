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
    NOISE: "The results are too noisy for a smaller gap so far: the leading configs need more runs.",
    UNEXPLORED: "Too little of the space has been tried for a smaller gap: a better config could lie there.",
    FAILURES: "The gap cannot shrink while some configs keep failing, since they might be better.",
    TOO_EARLY: "There are too few results to give a gap yet.",
    UNDECLARED: "This kind of gap cannot shrink without more assumptions about the objective.",
    REFUTED: "There is no gap, because the results contradict lipschitz, noise or metric_range.",
}
_CHANGES = {
    NOISE: "make a trial less noisy (more folds, seeds or test data)",
    UNEXPLORED: "search fewer parameters or narrower ranges",
    FAILURES: "fix the trials that fail, or take their configs out of the space",
    UNDECLARED: "declare both lipschitz and noise",
    REFUTED: "correct that argument, or leave it out",
}


@dataclass(frozen=True)
class Forecast:
    """A rough guide to the rest of a search. Printing it gives it in words.

    Attributes:
        cause: what holds the gap open: "noise", "unexplored", "failures", "too_early", "undeclared" or
            "refuted"; ``None`` if the target is met.
        trials: about how many more trials the target needs: ``math.inf`` if it is out of reach, ``None``
            if it is too early to tell.
        message: all this in words, with what to change.
        seconds: the running time of those trials, added up: divide it by how many run at once. ``None`` if
            ``trials`` is, or if no trial reported ``time_total_s``, as Tune's all do.
    """

    cause: str | None
    trials: float | None
    message: str
    seconds: float | None = None

    def __str__(self) -> str:
        return self.message


def forecast(outlook: Outlook | None, epsilon: float, basis: str, pace: float | None = None) -> Forecast:
    """``outlook`` is ``None`` when the target is met. ``pace`` is the seconds that one trial takes."""
    gap = "local gap" if basis == LOCAL else "gap"
    if outlook is None:
        return Forecast(None, 0, f"The {gap} is within {epsilon:g}.", 0.0)
    said, more = _CAUSES[outlook.cause], outlook.needs(epsilon)
    if outlook.wait is not None:
        said = no_gap_yet(outlook.wait)
    if more is None:
        return Forecast(outlook.cause, None, said)
    if math.isfinite(more):
        rough = int(float(f"{more:.2g}"))
        needs = f"roughly {rough:,} more trial{'' if rough == 1 else 's'}"
        seconds = None if pace is None else rough * pace
        needs += "" if seconds is None else f", which would run for {_duration(seconds)} in all"
        return Forecast(outlook.cause, rough, f"{said} A {gap} of {epsilon:g} may take {needs}.", seconds)
    changes = [_CHANGES[outlook.cause]]
    if basis != MODEL and outlook.cause in (NOISE, UNEXPLORED, UNDECLARED):
        changes.append("stop on basis='model', which proves nothing but needs far fewer trials")
    if (within := outlook.reaches(outlook.trials)) is not None:
        changes.insert(0, f"raise epsilon (as many trials again may reach {within:.2g})")
    said = f"{said} A {gap} of {epsilon:g} is out of reach: {'; or '.join(changes)}."
    return Forecast(outlook.cause, math.inf, said, None if pace is None else math.inf)


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)):
        if seconds >= 2 * size:
            return f"about {float(f'{seconds / size:.2g}'):,g} {unit}"
    return "under 2 seconds"
