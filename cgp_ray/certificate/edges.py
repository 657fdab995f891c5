"""The ranges that seem too narrow: the leading config is at an end, and the metric still improves there."""

from __future__ import annotations

from cgp_ray.space.parameters import Choice
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.space.widening import SIDES, wider_end
from searchers.certifier import Certifier
from searchers.diagnostics.edges import end_near, rise
from searchers.outcomes.certifier import JointCertifier
from searchers.threads import one_thread

FEWEST_RESULTS = 12  # before these, the model's view of a parameter is mostly its prior


def at_bounds(space: SearchSpace, certifier: Certifier, row: int | None, least: float = 1) -> dict[str, str]:
    """By parameter, the end. ``row`` is the leading config, and ``least`` how clear the rise must be."""
    evidence, found = certifier.evidence, dict[str, str]()
    if row is None or evidence.n_results < min(FEWEST_RESULTS, space.core.size):
        return found
    if isinstance(certifier, JointCertifier) and certifier.has_front:  # a front runs to the ends by nature
        return found
    point = evidence.points[row]
    for k, parameter in enumerate(space.parameters):
        end = end_near(space.core, point, k)
        if end is None or isinstance(parameter, Choice) or wider_end(parameter, SIDES[end]) is None:
            continue
        with one_thread():
            if rise(certifier.surrogate.model(), point, k, end) >= least:
                found[space.names[k]] = SIDES[end]
    return found
