"""A certificate in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from cgp_ray import target
from cgp_ray.search_space import leaves, name
from cgp_ray.wording import show
from searchers.claim import ESTIMATED, LOCAL, MODEL, PROVEN

if TYPE_CHECKING:
    from cgp_ray.certificate import Certificate

RESTS_ON = {
    PROVEN: "holds with probability {confidence} if what was declared is true",
    ESTIMATED: "rests on a learned slope or noise level; an unseen steep peak defeats it",
    MODEL: "rests on a Gaussian process; its error rate is measured, not proved",
    LOCAL: "about one trust region only; says nothing about the rest of the space",
}
_WHY = {
    None: "So far",
    target.TARGET: "Stopped because the gap reached the target",
    target.VOLUME: "Stopped because the active set shrank to the target volume, which promises no gap",
    target.EXHAUSTED: "Finished because the space has nothing left to learn",
    target.BUDGET: "Ended because the budget of trials ran out",
    target.TIME: "Ended because the time budget ran out",
    target.FAILING: "Gave up because no trial gave a usable result",
}
_UNUSED = {
    "failed": "failed",
    "not_finite": "NaN, infinite or not a number",
    "missing": "missing the metric",
    "cut_off": "cut off",
    "running": "unfinished",
    "abandoned": "never answered",
    "unknown": "with an unknown id",
    "repeated": "repeated",
}


def summary(certificate: Certificate) -> str:
    c = certificate
    lines = [f"{_WHY[c.reason]}, after {c.n_trials} trial{'' if c.n_trials == 1 else 's'}."]
    if c.best_config is None or c.estimate is None:
        lines.append("best config: none yet")
    else:
        entries = ", ".join(f"{name(path)}={show(value)}" for path, value in leaves(c.best_config))
        low, high = c.interval
        bounds = f", between {low:.6g} and {high:.6g}" if math.isfinite(high - low) else ""
        lines += [f"best config: {entries}", f"{c.metric}: about {c.estimate:.6g}{bounds}"]
    goal = "" if c.epsilon is None else f" (target {c.epsilon:g})"
    lines.append(f"gap: {c.gap:.4g}{goal}")
    lines.append(f"basis: {c.basis} ({RESTS_ON[c.basis].format(confidence=f'{1 - c.delta:.10g}')})")
    if c.unused:
        counts = ", ".join(f"{count} {_UNUSED.get(kind, kind)}" for kind, count in c.unused.items())
        lines.append(f"not evidence: {counts}")
    return "\n  ".join([*lines, *c.notes])
