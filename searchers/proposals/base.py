"""What a proposal rule is, and what all of them need to know about a point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from searchers.certifier import Certifier
from searchers.claim import PROVEN
from searchers.evidence.failures import GIVE_UP
from searchers.evidence.noise import looks_exact
from searchers.model.surrogate import Surrogate
from searchers.proposals.transfer import Transfer
from searchers.space import Array

State = dict[str, Any]  # plain JSON values

LISTABLE = 1024  # a finite space up to this size is searched point by point


@dataclass
class Context:
    """What a rule may look at.

    Attributes:
        certifier: the evidence and the claims.
        rng: the only source of randomness, so that a saved run goes on exactly.
        aim: the basis whose gap the user wants closed.
        budget: the paper's T, if one is known.
        transfer: what related results suggest.
        epsilons: the gaps that are wanted of several objectives, if that is known.
    """

    certifier: Certifier
    rng: np.random.Generator
    aim: str
    budget: int | None = None
    transfer: Transfer | None = None
    epsilons: Array | None = None

    def surrogate(self) -> Surrogate:
        """The model for one proposal, which related results may guide."""
        return self.transfer.surrogate(self.rng) if self.transfer else self.certifier.surrogate


class Rule(Protocol):
    def propose(self, context: Context) -> Array | None:
        """The next point, or ``None`` if the rule has nothing to offer."""

    def state(self) -> State:
        """Everything that later proposals depend on, beyond the context."""

    def load(self, state: State) -> None: ...


def spent_rows(context: Context) -> Array:
    """Rows where one more trial would teach nothing: exact and known or running, or always failing."""
    evidence = context.certifier.evidence
    unproved = evidence.successes == 0
    spent = unproved & (evidence.failures > 0) & (evidence.failures + evidence.waiting >= GIVE_UP)
    # A proof cannot use exactness that was only observed, so there replicates still narrow the intervals.
    if looks_exact(evidence) and (context.aim != PROVEN or evidence.assumptions.noise == 0):
        spent |= (evidence.count > 0) | (evidence.waiting > 0)
    return spent


def is_spent(context: Context, points: Array) -> Array:
    spent = spent_rows(context)
    if not spent.any():
        return np.zeros(len(points), dtype=bool)
    rows = (context.certifier.evidence.find(point) for point in points)
    return np.array([row is not None and spent[row] for row in rows], dtype=bool)
