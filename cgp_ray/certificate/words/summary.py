"""A certificate in words."""

from __future__ import annotations

import math
from collections.abc import Mapping

from cgp_ray.certificate.figures import Figures, tradeoffs_of
from cgp_ray.certificate.words import baseline, tradeoffs
from cgp_ray.certificate.words.notes import extent
from cgp_ray.record import target
from cgp_ray.space.digits import digits
from searchers.claim import ESTIMATED, LOCAL, MODEL, PROVEN

_RESTS_ON = {
    PROVEN: "proven to hold with probability {confidence}, if the assumptions that you declared are true",
    ESTIMATED: "estimated from the slopes and noise seen so far, so it can miss a steep peak",
    MODEL: "estimated by a statistical model of the results, so it can miss a narrow peak",
    LOCAL: "about the region below only, and says nothing about the rest of the space",
}
_WHY = {
    None: "So far",
    target.TARGET: "Stopped because the {gap} reached the target",
    target.VOLUME: "Stopped because enough of the space was ruled out, whatever the gap",
    target.EXHAUSTED: "Finished because every config has been tried",
    target.BUDGET: "Ended because the budget of trials ran out",
    target.TIME: "Ended because the time budget ran out",
    target.FAILING: "Gave up because no trial gave a usable result",
    target.INFEASIBLE: "Stopped because no config in the space is within the limits",
}
_MOST_NAMED, _LEAST_SHARE = 6, 0.03
UNUSED = {
    "failed": "failed",
    "not_finite": "NaN, infinite or not a number",
    "missing": "missing the metric",
    "cut_off": "cut off",
    "changed": "with a config changed midway",
    "outside": "outside the space",
    "over_limit": "ended early, over a limit",
    "running": "unfinished",
    "abandoned": "never answered",
    "unknown": "with an unknown id",
    "repeated": "reported twice",
}


def summary(certificate: Figures, remarks: list[str]) -> str:
    lines = [f"{label}: {text}" for label, text in facts(certificate)]
    return "\n  ".join([headline(certificate), *lines, *remarks])


def gap_name(certificate: Figures) -> str:
    """A local gap is never called just "the gap", which is about the whole space."""
    return "local gap" if certificate.basis == LOCAL else "gap"


def headline(c: Figures) -> str:
    why = _WHY.get(c.reason, "Ended ({reason})").format(gap=gap_name(c), reason=c.reason)
    return f"{why}, after {c.n_trials} trial{'' if c.n_trials == 1 else 's'}."


def facts(c: Figures) -> list[tuple[str, str]]:
    """The figures, each with its label."""
    local = c.basis == LOCAL
    best = "best config in the region" if local else "best config"
    more, found = tradeoffs_of(c), list[tuple[str, str]]()
    infeasible = more is not None and more.infeasible
    if c.best_config is None or c.estimate is None:
        found = [(best, "none, since no config is within the limits" if infeasible else "none yet")]
    elif len(c.gaps) == 1:
        entries = tradeoffs.config_text(c.best_config)
        low, high = c.interval
        form = f".{digits(c.estimate, high - low, c.gap)}g"
        bounds = f", between {low:{form}} and {high:{form}}" if math.isfinite(high - low) else ""
        found = [(best, entries), (str(c.metric), f"about {c.estimate:{form}}{bounds}{_runs(c.n_runs)}")]
    found += tradeoffs.facts(c, more) if more else []
    if c.improvement is not None:
        found.insert(0, ("gain over the baseline", baseline.gain(c)))
    goal = "" if c.epsilon is None else f" (target {c.epsilon:g})"
    if math.isinf(c.gap):
        found += [] if infeasible else [(gap_name(c), f"unknown{goal}, so a much better config may exist")]
    elif more and len(c.gaps) > 1:
        found.append(("gaps", tradeoffs.gaps(c, more)))
    else:
        where = "within the limits" if more else "in the space"
        claim = f"{'is' if c.basis == PROVEN else 'should be'} better by more than that"
        claim = f"in the region {claim}; elsewhere may be far better" if local else f"{where} {claim}"
        found.append((gap_name(c), f"{c.gap:.4g}{goal}, so no config {claim}"))
    subject = "this" if infeasible else f"the {gap_name(c)}"
    rests_on = _RESTS_ON[c.basis].format(confidence=f"{1 - c.delta:.10g}")
    found.append(("how sure", f"{subject} is {rests_on} (basis={c.basis!r})"))
    if local:
        sides = ", ".join(f"{key} {extent(kept)}" for key, kept in (c.region or {}).items())
        found.append(("region", sides or "none yet"))
    if len(c.importance) > 1:
        found.append(("what matters" + (f" to {c.metric}" if more else ""), _mattering(c.importance)))
    if c.at_bounds:
        ends = " and ".join(f"the {side} end of {key}" for key, side in c.at_bounds.items())
        found.append(("widen the space", f"{c.metric} is still improving at {ends}"))
    if c.epochs_saved:
        cut = f"{c.n_cut} trial{'' if c.n_cut == 1 else 's'}"
        share = c.epochs_saved / (abs(c.epochs_run) + c.epochs_saved)
        found.append(
            ("epochs", f"{c.epochs_run:,.10g} run; cutting {cut} saved {c.epochs_saved:,.10g} ({share:.0%})")
        )
    if c.unused:
        counts = ", ".join(f"{count} {UNUSED.get(kind, kind)}" for kind, count in c.unused.items())
        found.append(("trials without a result", counts))
    return found


def _runs(count: int) -> str:
    return f"; this config ran {'once' if count == 1 else f'{count:,} times'}" if count else ""


def _mattering(importance: Mapping[str, float]) -> str:
    ranked = sorted(importance.items(), key=lambda each: -each[1])
    named = [each for each in ranked[:_MOST_NAMED] if each[1] >= _LEAST_SHARE] or ranked[:_MOST_NAMED]
    named = ranked if len(named) == len(ranked) - 1 else named
    said = ", ".join(f"{key} {share:.0%}" for key, share in named)
    rest = [share for _, share in ranked[len(named) :]]
    return f"{said}; the other {len(rest)} together {sum(rest):.0%}" if rest else said
