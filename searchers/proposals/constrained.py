"""Proposals under limits, or for a front: expected improvement, times the chance of being within."""

from __future__ import annotations

import math
from functools import partial, reduce

import numpy as np

from searchers.claim import MODEL
from searchers.evidence.failures import GIVE_UP
from searchers.evidence.trials import CUT_OFF, Evidence
from searchers.model.climb import climb
from searchers.model.feasibility import Failures
from searchers.model.gap import FEWEST_RESULTS
from searchers.model.surrogate import Model
from searchers.outcomes.bound import UpperExcess
from searchers.outcomes.certifier import JointCertifier
from searchers.outcomes.joint import Joint
from searchers.outcomes.metric_model import MetricModel
from searchers.proposals.base import Context
from searchers.proposals.hybrid.acquisition import Acquisition, LogExpectedImprovement, Only, Term
from searchers.proposals.hybrid.challengers import draw_challenger, first_look
from searchers.proposals.hybrid.refine import CHALLENGE_EVERY, EFFORT, MOST_PENDING, PROBE_EVERY, SAMPLED
from searchers.proposals.plans import FIRST_PROBE, Plan, opening_size
from searchers.proposals.spread import Spread
from searchers.space import Array

_FOR_THE_GAP = 0.5  # the share of the trials, once there is one
_BETAS = (1.5, 4.5)
_AS_AT_RANDOM = 0.5  # the share of drawn limits that follow the configs, and not the front
_ALONG = (-0.15, 1.05)  # where the others lie, from the front's worst (0) to its best (1)
_STARTS, _PENALTY = 12, 3.0

Thresholds = list[tuple[MetricModel, float]]


class Constrained(Plan):
    """A short covering phase, then constrained expected improvement. A proof gets every other trial.

    For a front, each trial draws a limit of its own on every objective but the first: the epsilon-constraint
    method. Over the draws, that is the expected gain in hypervolume.
    """

    def __init__(self) -> None:
        super().__init__(spread=Spread(even=True))

    def propose(self, context: Context) -> Array | None:
        certifier, evidence = _joint(context), context.certifier.evidence
        untried, first = evidence.n_tried < evidence.space.size, opening_size(evidence.space)
        if certifier.joints.n == 0 or (untried and min(evidence.n_tried, 2 * certifier.joints.n) < first):
            return self.first_of(context, "spread")
        joint = certifier.joints.at()
        spent = _spent(certifier, joint, context.aim)
        point = _noise_probe(certifier, joint)
        if point is None and context.aim != MODEL and (len(evidence.trials) % 2 or not untried):
            point = _for_proof(certifier, context.aim, spent)
        elif point is None:
            point = _searching(context, joint, spent)
        if point is not None or untried:
            return self.first_of(context, "spread") if point is None else point
        rows = np.flatnonzero(~_spent(certifier, joint, context.aim, sure=True))
        return evidence.points[rows[evidence.tries[rows].argmin()]] if len(rows) else None


def _joint(context: Context) -> JointCertifier:
    assert isinstance(context.certifier, JointCertifier)
    return context.certifier


def _padded(flags: Array, rows: int) -> Array:
    """The models know nothing of the rows that were begun since the last result."""
    return np.append(flags, np.zeros(rows - len(flags), dtype=bool))


def _spent(certifier: JointCertifier, joint: Joint, aim: str, *, sure: bool = False) -> Array:
    """Rows where one more trial would teach nothing. Unless ``sure``, no noise is taken to mean none seen."""
    evidences, rows = certifier.joints.evidences, certifier.evidence.rows
    lacking = [(each.successes == 0) & (each.failures + each.waiting >= GIVE_UP) for each in evidences]
    spent = np.any(lacking, axis=0) & np.any([each.failures > 0 for each in evidences], axis=0)
    if aim != MODEL:
        spent |= certifier.bounds(aim).over
        if any(each.assumptions.noise != 0 for each in evidences):
            return spent
    elif not joint.is_exact and (sure or joint.is_noisy):
        return spent
    known = _padded(joint.seem_over, rows) | (certifier.evidence.waiting > 0)
    known[joint.eligible] = True
    return spent | known


def _noise_probe(certifier: JointCertifier, joint: Joint) -> Array | None:
    """A leading config again, while too few repeats exist to tell how much noise there is."""
    evidence = certifier.evidence
    counts = np.max([each.count + each.waiting for each in certifier.joints.evidences], axis=0)
    repeats, whole = int((counts - 1).clip(0).sum()), evidence.n_trials - evidence.outcomes[CUT_OFF]
    declared = all(each.assumptions.noise is not None for each in certifier.joints.evidences)
    if declared or whole < FIRST_PROBE + 4 * repeats or repeats >= max(3, whole.bit_length() - 2):
        return None
    rows = joint.front if len(joint.front) else np.argsort(joint.shortfalls(), kind="stable")[:1]
    rows = rows[evidence.tries[rows] - counts[rows] < GIVE_UP]
    tries = evidence.tries[rows]
    if not len(rows) or (repeats >= 3 and (joint.is_noisy or tries.max() > 1)):
        return None
    return evidence.points[rows[tries.argmin()]]


def _for_proof(certifier: JointCertifier, basis: str, spent: Array) -> Array | None:
    """The best-looking config or its strongest rival, whichever has had fewer trials, as in LUCB."""
    evidence, bounds, tries = certifier.evidence, certifier.bounds(basis), certifier.evidence.tries
    if bounds.slope is None and evidence.n_tried < evidence.space.size:
        return None
    seem = _padded(certifier.joints.at().seem_within, evidence.rows) | bounds.within
    hopeful = np.flatnonzero(seem & ~bounds.over & (evidence.count > 0))
    leader = int(hopeful[evidence.mean[hopeful].argmax()]) if len(hopeful) else None
    rival = None if leader is None else bounds.claim(basis, row=leader, work=4_000_000).rival
    if rival is not None and evidence.is_untried(evidence.space.canonical(rival)):
        return rival
    heights = np.where(spent | (np.arange(evidence.rows) == leader), -math.inf, bounds.upper)
    highest = np.flatnonzero((heights == heights.max()) & (heights > -math.inf)).tolist()
    rows = highest + ([] if leader is None or spent[leader] else [leader])
    return evidence.points[min(rows, key=lambda row: tries[row])] if rows else None


def _searching(context: Context, joint: Joint, spent: Array) -> Array | None:
    """Expected improvement seldom tries the long shots that hold a gap open, so those get trials too."""
    evidence, rng = context.certifier.evidence, context.rng
    pending = evidence.points[list(evidence.running.values())[-MOST_PENDING:]]
    safe: list[Term] = []
    if len(evidence.trials) % PROBE_EVERY:
        pairs = zip(_joint(context).joints.evidences, joint.models, strict=True)
        safe = [Failures.of(seen, each.model).log_chance for seen, each in pairs if each]

    def first_useful(points: Array) -> Array | None:
        return next((x for x in points if (row := evidence.find(x)) is None or not spent[row]), None)

    closing = len(joint.front) and evidence.n_results >= FEWEST_RESULTS and rng.random() < _FOR_THE_GAP
    if closing and (point := first_useful(_long_shots(context, joint, pending, safe))) is not None:
        return point
    limits, drawn = joint.limits, _drawn(joint, rng)
    chances = [each.log_chance(least, joint.z, pending) for each, least in limits]
    chances += [each.log_chance(least, 0.0, pending) for each, least in drawn]
    rows, near = joint.eligible, _starts(joint, limits + drawn, evidence)
    for each, least in drawn:
        rows = rows[each.values(rows) >= least] if len(rows) else rows
    if not len(rows):  # any config within the limits would be a gain
        return first_useful(_best(Acquisition((*chances, *safe)), near, evidence, rng)) if chances else None

    incumbent = int(joint.front_of(rows)[0])
    model, challenger = _model(context, joint).about(incumbent), None
    if len(evidence.trials) % CHALLENGE_EVERY == 2:
        if evidence.space.conditions and (point := first_look(model, evidence.tried, rng)) is not None:
            return point
        challenger = draw_challenger(model, rng)
    model = model.sampled(rng).about(incumbent) if rng.random() < SAMPLED else model
    near, seem_within = np.vstack([evidence.points[incumbent], near]), partial(_seem_within, limits + drawn)
    if challenger is not None:
        holds = challenger.holds
        gain = LogExpectedImprovement(model, pending, within=lambda x: seem_within(x) & holds(x))
        acquisition = Acquisition((gain, Only(holds), *chances, *safe))
        return first_useful(_best(acquisition, np.vstack([challenger.seeds, near]), evidence, rng))
    gain = LogExpectedImprovement(model, pending, 1 + rng.exponential(), counts=seem_within)
    point = first_useful(_best(Acquisition((gain, *chances, *safe)), near, evidence, rng))
    if point is not None and model.noisy and not spent[incumbent]:
        chance = sum(float(each(point[None])[0]) for each in chances)
        return evidence.points[incumbent] if gain.favours_repeat(point, chance) else point
    return point


def _model(context: Context, joint: Joint) -> Model:
    """Of the first objective. Related results may guide it."""
    guided = context.surrogate()
    return joint.objectives[0].model if guided is context.certifier.surrogate else guided.model()


def _best(
    score: Term, near: Array, evidence: Evidence, rng: np.random.Generator, least: float = -math.inf
) -> Array:
    points, scores = climb(evidence.space, score, rng, near=near, effort=EFFORT)
    return points[scores > least]


def _long_shots(context: Context, joint: Joint, pending: Array, safe: list[Term]) -> Array:
    """The points that may lie farthest beyond the front, at a beta from the range in which gaps are read."""
    evidence, rng, wanted = context.certifier.evidence, context.rng, context.epsilons
    weights = wanted if wanted is not None and wanted.all() else joint.usual_weights
    upper, beta = UpperExcess(joint, joint.front, evidence.assumptions.delta, pending), rng.uniform(*_BETAS)

    def score(points: Array) -> Array:
        allowed = np.all([np.isfinite(each(points)) for each in safe], axis=0)
        return np.where(allowed, upper.at(points)(beta, weights), -math.inf)

    tried = joint.objectives[0].model.points
    near = [
        rng.permutation(upper.members)[: _STARTS // 2],
        tried[np.argsort(-score(tried), kind="stable")[:_STARTS]],
    ]
    return _best(score, np.vstack(near), evidence, rng, least=0.0)


def _drawn(joint: Joint, rng: np.random.Generator) -> Thresholds:
    """A limit on each further objective: what a random config has, or a value along the front, or none.

    A few lie just beyond the front's best of that objective, and ask for nothing but to improve on it.
    """
    if len(joint.objectives) < 2 or not len(joint.front):
        return []
    thresholds = []
    for each, column in zip(joint.objectives[1:], joint.values(joint.front).T[1:], strict=True):
        low, high = each.inner(column.min()), each.inner(column.max())
        if rng.random() < _AS_AT_RANDOM:
            typical = each.undo(each.predict(each.model.space.sample(rng, 1))[0])[0]
            thresholds.append((each, float(min(typical, column.max()))))
        elif (share := rng.uniform(*_ALONG)) >= 0:
            thresholds.append((each, float(each.undo(low + share * (high - low) + 1e-3 * (share > 1)))))
    return thresholds


def _seem_within(thresholds: Thresholds, points: Array) -> Array:
    reached = (each.score(points, least) >= 0 for each, least in thresholds)
    return reduce(np.logical_and, reached, np.ones(len(points), dtype=bool))


def _starts(joint: Joint, thresholds: Thresholds, evidence: Evidence) -> Array:
    """The tried points with the most hope for the first objective, less their distance from the limits."""
    points, first = evidence.points[joint.tried(len(joint.order))], joint.models[0]
    merit = np.sum(first.predict(points), axis=0) if first else np.zeros(len(points))
    for each, least in thresholds:
        merit -= _PENALTY * np.maximum(each.inner(least) - each.predict(points)[0], 0.0)
    return points[np.argsort(-merit, kind="stable")[:_STARTS]]
