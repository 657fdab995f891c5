"""Which proposal rule each variant uses."""

from __future__ import annotations

from collections.abc import Callable

from searchers.claim import ESTIMATED, MODEL, PROVEN
from searchers.evidence.assumptions import Assumptions
from searchers.proposals.auto import Auto
from searchers.proposals.base import Rule
from searchers.proposals.paper.pruning import PaperHybrid, PaperPruning
from searchers.proposals.paper.regions import PaperTrustRegions
from searchers.proposals.plans import Hybrid, Pruning
from searchers.proposals.trust_region.regions import MOST_AXES_TO_COVER, TrustRegions
from searchers.space import Space

VARIANTS = ("auto", "cgp", "adaptive", "hybrid", "trust_region")
RULES = ("balanced", "paper")

# From this many axes "auto" offers a local gap and, with the paper's rules, stands for trust regions.
_FEWEST_AXES_FOR_REGIONS = 16

_PLANS: dict[tuple[str, str], Callable[[], Rule]] = {
    ("auto", "balanced"): Auto,
    ("cgp", "balanced"): Pruning,
    ("adaptive", "balanced"): Pruning,
    ("hybrid", "balanced"): Hybrid,
    ("trust_region", "balanced"): TrustRegions,
    ("cgp", "paper"): PaperPruning,
    ("adaptive", "paper"): PaperPruning,
    ("hybrid", "paper"): PaperHybrid,
    ("trust_region", "paper"): PaperTrustRegions,
}


def resolve(variant: str, rule: str, space: Space, assumptions: Assumptions) -> str:
    """The variant in use. Only with the paper's rules does ``"auto"`` stand for another."""
    if (variant, rule) != ("auto", "paper"):
        return variant
    if space.dim >= _FEWEST_AXES_FOR_REGIONS:
        return "trust_region"
    return "cgp" if assumptions.slope and space.dim <= MOST_AXES_TO_COVER else "hybrid"


def has_regions(variant: str, space: Space) -> bool:
    """Whether the variant in use has a trust region for a ``local`` claim to be about."""
    return variant == "trust_region" or (variant == "auto" and space.dim >= _FEWEST_AXES_FOR_REGIONS)


def default_basis(variant: str, *, has_slope: bool, bounds_noise: bool) -> str:
    if variant == "adaptive":
        return ESTIMATED
    if not has_slope:
        return MODEL
    return PROVEN if bounds_noise else ESTIMATED


def make_rule(variant: str, rule: str) -> Rule:
    if (variant, rule) not in _PLANS:
        raise ValueError(f"variant={variant!r} is not available with rule={rule!r}. Use variant='auto'.")
    return _PLANS[variant, rule]()
