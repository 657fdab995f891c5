"""The default CGP, CGP-Adaptive and CGP-Hybrid, each a small composition of rules."""

from __future__ import annotations

from searchers.claim import MODEL
from searchers.evidence.trials import CUT_OFF
from searchers.proofs.doubling import FIRST_POINTS
from searchers.proposals.base import Context, Rule, State
from searchers.proposals.cgp.balanced import Balanced
from searchers.proposals.hybrid.refine import Refine
from searchers.proposals.spread import Spread, noise_probe
from searchers.space import Array, Space

_OPENING, _LONGEST_OPENING = 4, 24
FIRST_PROBE, _PROBE_EVERY = 20, 4  # trials that were not cut: a repeat is run in full


class Plan:
    """Saves and loads the rules that it is made of."""

    def __init__(self, **parts: Rule) -> None:
        self.parts = parts

    def first_of(self, context: Context, *names: str) -> Array | None:
        """The proposal of the first named rule that has one."""
        offers = (self.parts[name].propose(context) for name in names)
        return next((point for point in offers if point is not None), None)

    def state(self) -> State:
        return {name: part.state() for name, part in self.parts.items()}

    def load(self, state: State) -> None:
        for name, part in self.parts.items():
            part.load(state[name])


class Pruning(Plan):
    """CGP and CGP-Adaptive, which differ only in where the slope comes from."""

    def __init__(self) -> None:
        super().__init__(spread=Spread(), balanced=Balanced())

    def propose(self, context: Context) -> Array | None:
        certifier = context.certifier
        opening = 1 if certifier.learned.slope else FIRST_POINTS
        if certifier.evidence.n_tried < min(opening, certifier.space.size):
            return self.first_of(context, "spread")
        probe = noise_probe(context)
        return probe if probe is not None else self.first_of(context, "balanced", "spread")


class Hybrid(Plan):
    """A short covering phase, then refinement by the model. A proof in progress gets every other trial."""

    def __init__(self) -> None:
        super().__init__(spread=Spread(even=True), balanced=Balanced(), refine=Refine())

    def propose(self, context: Context) -> Array | None:
        evidence = context.certifier.evidence
        opening = opening_size(evidence.space)
        if evidence.n_tried < opening or 2 * evidence.n_observations < opening:
            # With no slope, CGP's rule comes down to covering the space.
            if context.aim == MODEL or context.certifier.assumptions.slope is None:
                return self.first_of(context, "spread")
            return self.first_of(context, "balanced", "spread")
        # A proof needs the noise level at once. The model can search without it, and early trials are dear.
        repeats, whole = evidence.n_trials - evidence.n_tried, evidence.n_trials - evidence.outcomes[CUT_OFF]
        if context.aim != MODEL or whole >= FIRST_PROBE + _PROBE_EVERY * repeats:
            probe = noise_probe(context)
            if probe is not None:
                return probe
        if context.aim != MODEL and len(evidence.trials) % 2:
            return self.first_of(context, "balanced", "spread")
        if context.certifier.assumptions.slope is not None:
            return self.first_of(context, "refine", "balanced", "spread")
        return self.first_of(context, "refine", "spread")


def opening_size(space: Space) -> int:
    """How many configs are spread over the space before the model guides: enough to open every branch."""
    widest = space.sizes[space.branching].max(initial=0)
    return int(min(max(_OPENING, min(widest, _LONGEST_OPENING)), space.size))
