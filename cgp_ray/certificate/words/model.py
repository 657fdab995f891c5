"""What a reader must know about a ``model`` gap."""

from __future__ import annotations

from searchers.claim import FEW_RESULTS, FLAT, NEARBY, NONE_WITHIN, Wait

_WHY = {
    NONE_WITHIN: "no config with a result of every metric is known to be within the limits.",
    FEW_RESULTS: "the model needs about {more} more result{s}.",
    FLAT: "nearly all results have the same, worst value. The model needs {more} more config{s} above it.",
    NEARBY: "the trials have stayed near the best config. The model needs {more} more config{s} far from it.",
}


def no_gap_yet(wait: Wait) -> str:
    return "There is no gap yet: " + _WHY[wait.cause].format(more=wait.more, s="" if wait.more == 1 else "s")
