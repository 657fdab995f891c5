"""Limits and fronts in words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from cgp_ray.certificate.figures import Figures
from cgp_ray.certificate.front import FrontMember, Tradeoffs
from cgp_ray.certificate.words import notes
from cgp_ray.record.problem import Problem
from cgp_ray.space.digits import digits
from cgp_ray.space.paths import leaves, name
from searchers.certifier import Certifier
from searchers.claim import MODEL, PROVEN
from searchers.outcomes.certifier import JointCertifier

_MOST_SHOWN = 6  # members of a front, evenly spaced along it


def refutation(problem: Problem, certifier: Certifier, basis: str) -> str:
    """Of the first metric whose declarations the results contradict."""
    found, points = certifier.contradiction(basis), certifier.evidence.points
    assert found is not None
    if isinstance(certifier, JointCertifier):
        for outcome, theirs in zip(problem.outcomes, certifier.contradictions(basis), strict=True):
            if theirs is found:
                said = notes.refutation(found, problem.of_metric(outcome.metric, outcome.sign), points)
                return f"For {outcome.metric!r}, {said}"
    return notes.refutation(found, problem, points)


def config_text(config: Mapping[Any, Any]) -> str:
    return ", ".join(f"{name(path)}={notes.show(value)}" for path, value in leaves(dict(config)))


def facts(c: Figures, found: Tradeoffs) -> list[tuple[str, str]]:
    """What a summary says of the recommendation, in place of or beside the first objective's figures."""
    said = []
    if len(found.gaps) > 1 and found.front:
        count = len(found.front)
        shown = sorted({round(i * (count - 1) / (_MOST_SHOWN - 1)) for i in range(_MOST_SHOWN)})
        some = f", of which {len(shown)} are shown" if len(shown) < count else ""
        said.append(("front", f"{count} config{'' if count == 1 else 's'} that no other beats{some}"))
        said += [
            (f"front[{i}]", f"{_values(found.front[i])} with {config_text(found.front[i].config)}")
            for i in shown
        ]
    elif found.front:
        said += [(key, _value(found.front[0], key)) for key in found.front[0].estimates if key != c.metric]
    if found.constraints:
        said.append(("limits", ", ".join(found.constraints)))
    if miss := found.nearest_miss:
        said.append(("nearest miss", f"{_values(miss)} with {config_text(miss.config)}"))
    return said


def gaps(c: Figures, found: Tradeoffs) -> str:
    """Finite gaps of several objectives. They are in the proportions of their targets."""
    sizes = " and ".join(f"{gap:.4g} in {metric}" for metric, gap in found.gaps.items())
    goal = "" if c.epsilon is None else f" (target {c.epsilon:g} in {c.metric}, and the rest in proportion)"
    within = "within the limits" if found.constraints else "in the space"
    return f"{sizes}{goal}, so every config {within} should be matched that closely by one of the front"


def remarks(problem: Problem, certifier: Certifier, basis: str) -> list[str]:
    """What a reader must know about the other metrics."""
    if not isinstance(certifier, JointCertifier):
        return []
    lacking = Counter(
        o.metric for each in certifier.evidence.trials for o in each.provenance.others if o.value is None
    )
    said = [
        f"{count} complete trial{'' if count == 1 else 's'} gave no number for {metric!r}. A config is not "
        "recommended until it has one of every metric."
        for metric, count in lacking.items()
    ]
    if basis == PROVEN and not problem.settings.bounds_noise:
        said.append("A proof needs noise or metric_range for the objective and for every limited metric.")
    return said + (_too_near(problem, certifier) if basis == MODEL and certifier.joints.n else [])


def _too_near(problem: Problem, certifier: JointCertifier) -> list[str]:
    """Of a better config that is passed over only because its one value may be a lucky one."""
    joint = certifier.joints.at()
    if not joint.objectives or problem.settings.objectives:
        return []
    means = np.nan_to_num(joint.objectives[0].means, nan=-math.inf)
    better = np.flatnonzero(joint.seem_within & (means > means[joint.eligible].max(initial=-math.inf)))
    return [
        f"A config with a better result is too near the limit on {outcome.metric!r} to be sure of. If that "
        f"metric is exact, say so with noise={{{outcome.metric!r}: 0}}, or --noise {outcome.metric}=0."
        for model, outcome in zip(joint.models[1:], joint.outcomes, strict=True)
        if model and len(better) and not model.model.noisy
        if not model.surely_reaches(better, outcome.least, joint.z).all()
    ]


def _value(member: FrontMember, metric: str) -> str:
    estimate, (low, high) = member.estimates[metric], member.intervals[metric]
    if low == high:
        return f"{estimate:.6g}"
    form = f".{digits(estimate, high - low)}g"
    return f"about {estimate:{form}}" + (
        f", between {low:{form}} and {high:{form}}" if high - low < math.inf else ""
    )


def _values(member: FrontMember) -> str:
    return ", ".join(f"{metric} {value:.5g}" for metric, value in member.estimates.items())
