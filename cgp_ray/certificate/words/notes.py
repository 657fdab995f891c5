"""Warnings and notes, in the user's terms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from cgp_ray.record.record import Problem
from cgp_ray.space.digits import span
from cgp_ray.space.lookalikes import Lookalike
from cgp_ray.space.parameters import NORMAL_REACH, Choice
from cgp_ray.space.paths import name, where
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.space.values import label
from searchers.certifier import Certifier
from searchers.claim import ESTIMATED
from searchers.evidence.noise import learned_noise
from searchers.evidence.trials import CUT_OFF, FAILURES, OK, Evidence
from searchers.proofs.refutation import Refutation
from searchers.slope import Slope
from searchers.space import Array

_OFF_THE_SCALE = 10  # times the size of most better results, and beyond 1, which no error rate is

UNPROVABLE_WARNING = (
    "basis='proven' can never stop this run: nothing bounds the configs not yet tried. Declare lipschitz "
    "(with a variant other than 'adaptive') or metric_range."
)
FAILURES_LEFT_OUT = "The gap leaves out the part of the space where trials keep failing or being cut off."
RELATIVE_NEAR_ZERO = (
    "The relative target waits, because the best value may be zero, and no gap is a small share of zero. "
    "Give epsilon too, in the metric's units."
)
NOTHING_TO_SEARCH = (
    "The space has nothing to search: it holds one config, so there is no gap. Give some entry a domain, "
    "such as tune.uniform(0, 1) or tune.choice([16, 32])."
)
STOPPED_ON_ANOTHER_GAP = (
    "The run was stopped when a gap met the target, but this one does not: it has another basis, or it "
    "counts later results."
)


def sample_from_warning(keys: Iterable[str]) -> str:
    return (
        f"{', '.join(keys)}: sample_from is drawn anew for each trial and is not searched, so whatever it "
        "changes at random counts as noise. To search a parameter that depends on another, use a "
        "tune.choice of dicts."
    )


def lookalike_warning(found: Lookalike) -> str:
    return (
        f"{where(found.path)} is {found.what}, which is not a Tune domain: it is not searched, and every "
        f"trial gets it as it is. Unless you mean that, write {found.domain}."
    )


def unsearched(space: SearchSpace) -> list[str]:
    if space.core.size == 1:
        return [NOTHING_TO_SEARCH]
    keys = ", ".join(map(name, space.sampled_later))
    return [f"The gap is not over {keys}, which sample_from sets for each trial."] if keys else []


def best_config_failed(evidence: Evidence, row: int) -> list[str]:
    ends = Counter(
        each.outcome for each in evidence.trials if each.row == row and not each.provenance.foreign
    )
    if not (failed := sum(ends[each] for each in FAILURES if each != CUT_OFF)):
        return []
    return [
        f"The recommended config gave no usable value in {failed} of its {failed + ends[OK]} trials. The "
        "estimate is about the others."
    ]


def left_out(problem: Problem, evidence: Evidence, lost: Array) -> str:
    """Of the results at the rows ``lost``. Poor results are not called diverged: only those off the scale."""
    rows, values = evidence.results
    theirs = values[np.isin(rows, lost)]
    better = np.append(values[values > theirs.max()], values.max())
    scale = max(float(np.quantile(np.abs(better), 0.75)), 1 / _OFF_THE_SCALE)
    beside_others = evidence.space.same_branch(
        evidence.points[lost], np.delete(evidence.points, lost, axis=0)
    )
    diverged = -theirs.max() > _OFF_THE_SCALE * scale and beside_others.any()
    return (
        f"{len(theirs)} of the results, with {problem.metric} at {problem.sign * theirs.max():.4g} or "
        f"worse, {'look like runs that diverged' if diverged else 'lie far from the rest'}. The gap leaves "
        "them out, and any part of the space where they are the rule."
    )


def taken_as_exact(evidence: Evidence) -> str:
    repeats = int((evidence.count[evidence.count > 0] - 1).sum())
    return (
        f"Results are taken to be free of noise, since all {repeats} repeated trials agreed. A coarse metric "
        "can agree by chance: if it has noise, declare noise."
    )


def all_equal(count: int) -> str:
    return (
        f"All {count} results are equal, which says nothing of the configs not tried. Check that the "
        "objective uses its config. If that value is the best possible, declare metric_range and stop on "
        "basis='proven'."
    )


def show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return label(value) if callable(value) or " at 0x" in repr(value) else repr(value)


def extent(kept: tuple[float, float] | list[Any]) -> str:
    """A range of numbers, or a list of options."""
    if isinstance(kept, list):
        return " or ".join(map(show, kept))
    if kept[0] == kept[1]:
        return show(kept[0])
    return span(*kept) if isinstance(kept[0], float) else f"{show(kept[0])} to {show(kept[1])}"


def parameters(space: SearchSpace, point: Array) -> str:
    values = space.shown_values(point).items()
    return "{" + ", ".join(f"{space.names[k]!r}: {show(each)}" for k, each in values) + "}"


def _slope(slope: Slope, space: SearchSpace) -> str:
    if isinstance(slope.value, tuple):
        pairs = zip(space.names, slope.value, strict=True)
        return "{" + ", ".join(f"{key!r}: {each:.4g}" for key, each in pairs) + "}"
    return f"{slope.value:.4g}"


def refutation(found: Refutation, problem: Problem, points: Array) -> str:
    """Names the declaration, the configs that contradict it, and the least that would fit them."""
    settings, space = problem.settings, problem.space
    configs = " and ".join(parameters(space, points[row]) for row in found.rows)
    assumptions = settings.for_core(space, problem.sign)[0]
    if found.what == "range" and settings.metric_range:
        value = problem.sign * found.fit
        fit = (min(settings.metric_range[0], value), max(settings.metric_range[1], value))
        said = f"metric_range={settings.metric_range} is refuted: {configs} gave {value!r}. {fit} would fit."
    elif found.what == "slope" and assumptions.slope:
        said = f"lipschitz={_slope(assumptions.slope, space)} is refuted by {configs}. "
        if math.isfinite(found.fit):
            least = _slope(assumptions.slope.times(found.fit * 1.0005), space)
            said += f"The smallest that would fit is {least}, unless the noise is larger than assumed."
        else:
            said += "They differ only in parameters declared to have no slope, so give those one."
    else:
        said = (
            f"noise={settings.noise:g} is refuted by repeated runs, most of all of {configs}. "
            f"The smallest that would fit is {found.fit * 1.0005:.4g}, and the true level is likely larger."
        )
    return said + " The search goes on, but the gap is infinite."


def learned(certifier: Certifier) -> str:
    """The figures behind an ``estimated`` gap that the user did not declare."""
    assumptions, slope = certifier.assumptions, certifier.bounds(ESTIMATED).slope
    said = []
    if assumptions.slope is None and slope is not None:
        steepest = max(slope.value) if isinstance(slope.value, tuple) else slope.value
        doublings = certifier.learned.doublings
        said.append(f"slope {steepest:.4g}, after {doublings} doubling{'' if doublings == 1 else 's'}")
    if assumptions.noise is None and math.isfinite(noise := learned_noise(certifier.evidence)):
        said.append(f"noise {noise:.4g}")
    return f"Learned from the results: {'; '.join(said) or 'nothing yet'}."


def normal_ranges(space: SearchSpace) -> list[str]:
    return [
        f"{key} is a normal domain; the claim covers {each.low:.6g} to {each.high:.6g}, "
        f"{NORMAL_REACH:g} standard deviations either side of its mean."
        for key, each in zip(space.names, space.parameters, strict=True)
        if each.normal and not isinstance(each, Choice)
    ]


def untried_branches(evidence: Evidence) -> list[str]:
    space = evidence.space
    tried = len({point.tobytes() for point in evidence.points[evidence.count > 0][:, space.branching]})
    if not 0 < tried < space.n_branches:
        return []
    return [
        f"Only {tried} of the space's {space.n_branches:,.0f} branches have a result, and a slope says "
        "nothing of the others. If they are too many to try, or always fail, stop on basis='model'."
    ]


def failures_keep_open(space: SearchSpace, point: Array) -> str:
    return (
        f"Trials keep failing or being cut off near {parameters(space, point)}. Nothing bounds the metric "
        "there, and that keeps the gap open. Fix them, or take that part out of the space."
    )
