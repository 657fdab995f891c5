"""The asynchronous ask/tell optimiser: a certifier, a proposal rule and a random state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from searchers import variants
from searchers.certifier import Certifier
from searchers.claim import LOCAL, Claim
from searchers.evidence.assumptions import Assumptions
from searchers.evidence.trials import OK
from searchers.outcomes.certifier import JointCertifier
from searchers.outcomes.outcome import Outcome
from searchers.proposals.auto import Auto
from searchers.proposals.base import Context, State
from searchers.proposals.constrained import Constrained
from searchers.proposals.transfer import Transfer
from searchers.proposals.trust_region.gap import GapAfterLookingAfar
from searchers.proposals.trust_region.regions import TrustRegions
from searchers.slope import Slope
from searchers.space import Array, Region, Space
from searchers.threads import one_thread


class Optimizer:
    """Maximises a noisy function. Any number of trials may be running, and they may end in any order.

    Args:
        space: where to search.
        assumptions: what is declared.
        variant: one of ``variants.VARIANTS``.
        rule: one of ``variants.RULES``.
        slope_guess: where the learned slope starts.
        seed: the same seed and the same results in the same order give the same points.
        outcomes: limited metrics and further objectives. With any, there is one rule for all variants.

    Attributes:
        has_regions: whether a ``local`` claim can be made.
        aim: the basis whose gap the trials should close.
        budget: how many trials there will be, if known. Only the paper's rules use it.
        epsilons: the gaps that are wanted of several objectives, if that is known.
    """

    def __init__(
        self,
        space: Space,
        assumptions: Assumptions,
        *,
        variant: str = "auto",
        rule: str = "balanced",
        slope_guess: Slope | None = None,
        seed: int | None = None,
        outcomes: Sequence[Outcome] = (),
    ) -> None:
        self.variant = variants.resolve(variant, rule, space, assumptions)
        self.has_regions = variants.has_regions(self.variant, space) and not outcomes
        self.rule_name = "constrained" if outcomes else rule
        self.rule = Constrained() if outcomes else variants.make_rule(self.variant, rule)
        self.joint = JointCertifier(space, assumptions, slope_guess, outcomes) if outcomes else None
        self.certifier = self.joint or Certifier(space, assumptions, slope_guess)
        if isinstance(self.rule, TrustRegions):
            self.certifier.model_gap = GapAfterLookingAfar(self.certifier.surrogate)
        self.evidence = self.certifier.evidence
        self._transfer = Transfer(self.certifier.surrogate)
        self.rng = np.random.default_rng(seed)
        declared = all(each.bounds_noise for each in (assumptions, *(each.assumptions for each in outcomes)))
        self.default_basis = variants.default_basis(
            self.variant, has_slope=assumptions.slope is not None, bounds_noise=declared
        )
        self.aim = self.default_basis
        self.budget: int | None = None
        self.epsilons: Array | None = None

    def ask(self) -> tuple[int, Array] | None:
        """Start a trial, and return its number and point; ``None`` if no trial could teach anything now."""
        if self.evidence.space.size == 1 and self.evidence.n_results:
            return None
        with one_thread():
            if (point := self._transfer.opening()) is None:
                context = Context(
                    self.certifier, self.rng, self.aim, self.budget, self._transfer, self.epsilons
                )
                point = self.rule.propose(context)
        if point is None:
            return None
        point = self.evidence.space.canonical(np.array(point, dtype=float))
        return self.certifier.start(point), point

    def tell(self, trial: int, value: float) -> None:
        self.certifier.finish(trial, OK, value)

    def fail(self, trial: int, outcome: str = "failed") -> None:
        """End a trial that gave no usable result."""
        self.certifier.finish(trial, outcome)

    def claim(self, basis: str | None = None, weights: Array | None = None) -> Claim:
        """``weights`` are the proportions of the gaps of several objectives."""
        with one_thread():
            if self.joint:
                return self.joint.claim(basis or self.default_basis, weights)
            if basis == LOCAL:
                return self.certifier.local_claim(self._region())
            return self.certifier.claim(basis or self.default_basis)

    def meets(self, epsilon: float, basis: str | None = None) -> bool:
        with one_thread():
            if basis == LOCAL:
                return self.certifier.local_claim(self._region(), epsilon).gap <= epsilon
            return self.certifier.meets(basis or self.default_basis, epsilon)

    def is_infeasible(self, basis: str) -> bool:
        """Whether no config is within the limits."""
        with one_thread():
            return self.joint is not None and self.joint.is_infeasible(basis)

    def state(self) -> State:
        """What later proposals depend on, besides the evidence and the random state."""
        return {"variant": self.variant, "rule": self.rule_name, **self.rule.state()}

    def load(self, state: State) -> None:
        """Take up a saved ``state``. That of a rule which is not in use is of no use, and is passed over."""
        if state["rule"] != self.rule_name:
            return
        if state["variant"] == self.variant:
            self.rule.load(state)
        elif isinstance(self.rule, Auto) and state["variant"] in self.rule.parts:
            self.rule.parts[state["variant"]].load(state)

    def _region(self) -> Region | None:
        """The trust region that a local claim is about, if the rule keeps any."""
        region = getattr(self.rule, "region", None)
        return region(self.certifier) if region else None
