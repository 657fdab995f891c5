"""Where a result came from, which decides the bounds that it may support."""

from __future__ import annotations

from dataclasses import dataclass

# The origins of a result.
OWN = "own"  # suggested here and run once: the draw was fixed before its value was seen
GIVEN = "given"  # one of a table that was handed over whole, in an order that may follow the values
RERUN = "rerun"  # from a trial that was interrupted, retried or restarted: a draw may have been passed over
ORIGINS = (OWN, GIVEN, RERUN)


@dataclass(frozen=True)
class Provenance:
    """What is known of a result besides its value.

    Attributes:
        origin: one of ``ORIGINS``.
        length: how many reports its trial made, if that is known.
        capped: whether a limit on that number ended it.
        precision: the share of its size by which rounding may have moved it; 0 for double precision.
        foreign: why it describes another objective, if it does.
        goal: for a given result, the criterion other than length that ended its trial, if one did.
    """

    origin: str = OWN
    length: float | None = None
    capped: bool = False
    precision: float = 0.0
    foreign: str | None = None
    goal: str | None = None


PLAIN = Provenance()
