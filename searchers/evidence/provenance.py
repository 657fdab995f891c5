"""Where a result came from, which decides the bounds that it may support."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

# The origins of a result.
OWN = "own"  # suggested here and run once: the draw was fixed before its value was seen
GIVEN = "given"  # one of a table that was handed over whole, in an order that may follow the values
RERUN = "rerun"  # from a trial that was interrupted, retried or restarted: a draw may have been passed over
ORIGINS = (OWN, GIVEN, RERUN)


class Other(NamedTuple):
    """A trial's result for a metric besides the first objective, in the user's sign.

    ``value`` is ``None`` if the trial should have given one, and did not.
    """

    metric: str
    value: float | None
    unconfirmed: str | None = None


@dataclass(frozen=True)
class Provenance:
    """What is known of a result besides its value.

    Attributes:
        origin: one of ``ORIGINS``.
        length: how many reports its trial made, if that is known.
        precision: the share of its size by which rounding may have moved it; 0 for double precision.
        foreign: why it describes another objective, if it does.
        unconfirmed: why it is not known to be the whole result of a fair draw, if it is not. It then
            supports no bound, and the other given results of its config may be mere survivors.
        source: for a foreign result, the experiment with whose other results it can be compared.
        others: what its trial gave for the limited metrics and the further objectives.
    """

    origin: str = OWN
    length: float | None = None
    precision: float = 0.0
    foreign: str | None = None
    unconfirmed: str | None = None
    source: str | None = None
    others: tuple[Other, ...] = ()


PLAIN = Provenance()
