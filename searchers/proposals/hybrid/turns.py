"""Which kind of trial comes next.

"climb" follows the model. The other kinds do not trust it: "blend" keeps to settings that have done well,
"near" finds a peak sharper than it believes in, "rival" the top of a branch or basin that it ranks second,
and "cover" one that it has ruled out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from searchers.evidence.trials import Evidence


class Turn(NamedTuple):
    """Where to look, by what factor to widen the model's doubt, and whether a redraw may take its place."""

    kind: str
    boldness: float = 1.0
    may_redraw: bool = False


_EARLY = 36  # observations
_EARLY_TURNS = (Turn("climb"), Turn("climb"), Turn("rival"), Turn("blend"), Turn("climb"), Turn("rival"))
_TURNS = (
    Turn("climb"),
    Turn("climb", 2.0, may_redraw=True),
    Turn("rival"),
    Turn("blend"),
    Turn("near"),
    Turn("climb", 4.0, may_redraw=True),
    Turn("rival", may_redraw=True),
    Turn("cover", 8.0),
)
_EXTRA_TURNS = (Turn("cover", 8.0), Turn("climb", 2.0), Turn("climb", 4.0), Turn("rival"))
_MOST_EXTRA = 0.8  # their share of the trials, if a miss cost nothing
_DEAR = 0.25  # of a whole trial: at this cost of a miss there are none
_LATEST = 48  # trials by which that cost is judged


def usual_turn(number: int, observations: int) -> Turn:
    turns = _EARLY_TURNS if observations < _EARLY else _TURNS
    return turns[number % len(turns)]


def extra_turn(evidence: Evidence, rng: np.random.Generator) -> Turn | None:
    """Now and then a long shot, if trials are being cut so early that one which misses costs little."""
    if evidence.n_results == evidence.n_observations:
        return None
    lengths = [trial.provenance.length for trial in evidence.trials[-_LATEST:] if trial.provenance.length]
    cost = float(np.quantile(lengths, 0.25)) / max(lengths) if lengths else 1.0
    if rng.random() < _MOST_EXTRA * (1 - cost / _DEAR):
        return _EXTRA_TURNS[rng.integers(len(_EXTRA_TURNS))]
    return None
