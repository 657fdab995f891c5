"""CGP's default rule: go where the envelope is highest, and replicate where that lowers it faster."""

from __future__ import annotations

import math

import numpy as np

from searchers.bounds import Bounds
from searchers.claim import ESTIMATED, PROVEN
from searchers.envelope import Envelope
from searchers.failures import FailureMap
from searchers.intervals import unit_radius
from searchers.noise import learned_noise
from searchers.proposals.base import LISTABLE, Context, State, is_spent, spent_rows
from searchers.slope import Slope, distance
from searchers.space import Array

_POOL = 192  # high points of the envelope remembered between proposals
_RECHECKED = 16
_LEADER_EVERY = 5
_OUTSIDE_EVERY = 8  # with a learned slope, one trial in this many ignores the pruning
_PROBE_EVERY = 16  # one trial in this many may go where trials have been failing


class Balanced:
    """Maximises U over a pool of points that it keeps improving, with running trials imputed.

    A pool point's score is its U when last looked at. U mostly falls, so only the best scores need
    looking at again, and a proposal costs a fixed number of passes over the evidence.
    """

    def __init__(self) -> None:
        self._pool = np.empty((0, 0))
        self._scores = np.empty(0)
        self._guesses: dict[int, float] = {}  # imputed values of rows that have no result yet
        self._turn = 0

    def propose(self, context: Context) -> Array | None:
        certifier, evidence = context.certifier, context.certifier.evidence
        proving = context.aim == PROVEN and certifier.assumptions.bounds_noise and not certifier.refutation
        bounds = certifier.bounds(PROVEN if proving else ESTIMATED)
        if bounds.leader is None or not math.isfinite(bounds.lower[bounds.leader]):
            return None
        self._turn += 1
        centre, radius = self._forecast(context, bounds, proving)
        usable = ~spent_rows(context)
        leader = int(np.argmax(np.where(evidence.count > 0, centre - 0.8 * radius, -math.inf)))
        if self._turn % _LEADER_EVERY == 0 and usable[leader] and radius[leader] > 0:
            return evidence.points[leader]
        if bounds.slope is None:
            return self._without_slope(context, centre + radius, usable, leader)
        learned = bounds.slope is not certifier.assumptions.slope
        if learned and self._turn % _OUTSIDE_EVERY == 0:
            return self._emptiest(context)

        rows = np.flatnonzero(np.isfinite(radius))
        heights = centre + radius
        heights[leader] = centre[leader] - radius[leader]  # as in Bounds.rivals
        envelope = Envelope(certifier.space, evidence.points[rows], heights[rows], bounds.slope)
        point = self._highest(context, envelope, bounds)
        if point is None:
            return None
        cones = envelope.cones(point[None])[0]
        rise = cones - envelope.heights
        # Replicate a neighbour whose radius exceeds L * distance: that lowers U here more than a new point.
        working = (evidence.failures == 0) | (evidence.successes > 0)
        worth = (usable & working)[rows] & (radius[rows] > rise) & (rows != leader)
        if worth.any():
            after = cones - 0.5 * radius[rows]
            return evidence.points[rows[worth][after[worth].argmin()]]
        return point

    def _forecast(self, context: Context, bounds: Bounds, proving: bool) -> tuple[Array, Array]:
        """The centre and radius that each row's interval is expected to have once running trials end."""
        evidence, assumptions = context.certifier.evidence, context.certifier.assumptions
        centre, coming = evidence.mean.copy(), evidence.count + evidence.waiting
        unknown = np.flatnonzero((evidence.count == 0) & (coming > 0)).tolist()
        self._guesses = {row: self._guesses.get(row, math.nan) for row in unknown}
        new = [row for row, guess in self._guesses.items() if math.isnan(guess)]
        if new:
            seen = np.flatnonzero(evidence.count > 0)
            nearest = distance(evidence.space, evidence.points[new], evidence.points[seen]).argmin(axis=1)
            self._guesses.update(zip(new, evidence.mean[seen[nearest]].tolist(), strict=True))
        centre[unknown] = list(self._guesses.values())
        count = np.maximum(coming, 1)
        if assumptions.noise is not None:
            radius = assumptions.noise * unit_radius(count, evidence.delta)
        elif proving and assumptions.value_range:
            width = assumptions.value_range[1] - assumptions.value_range[0]
            first = width * 8
            radius = first / count + np.sqrt(evidence.squares / count) * unit_radius(count, evidence.delta)
        else:
            radius = learned_noise(evidence) * unit_radius(count, evidence.delta)
        return centre, np.where(coming > 0, radius, math.inf)

    def _highest(self, context: Context, envelope: Envelope, bounds: Bounds) -> Array | None:
        """Roughly the highest point of the forecast envelope, within the active set if any is found there."""
        space, evidence, rng = envelope.space, context.certifier.evidence, context.rng
        failures = FailureMap.of(evidence) if self._turn % _PROBE_EVERY != 1 else None

        def score(points: Array) -> Array:
            values = envelope(points)
            if failures is not None:
                values[failures.failing(points)] = -math.inf
            return values

        if space.size * evidence.rows <= 64 * LISTABLE:
            points = space.everything()
            scores = score(points)
        else:
            known = self._pool.reshape(-1, space.dim)
            fresh = space.sample(rng, 24 if len(known) else _POOL)
            fresh[::3] = np.where(rng.random(fresh[::3].shape) < 0.5, space.low, space.high)
            fresh[1::6] = np.where(rng.random(fresh[1::6].shape) < 0.5, fresh[::6], fresh[1::6])
            points = np.vstack([known[:_RECHECKED], fresh])
            scores = score(points)
            for largest in (0.3, 0.06):
                parents = points[np.argsort(-scores, kind="stable")[:8]].repeat(3, axis=0)
                children = space.perturb(rng, parents, largest * 0.05 ** rng.random((len(parents), 1)))
                points, scores = np.vstack([points, children]), np.append(scores, score(children))
            self._remember(
                np.vstack([points, known[_RECHECKED:]]), np.append(scores, self._scores[_RECHECKED:])
            )
        order = np.argsort(-scores, kind="stable")[:32]
        best = points[order[np.isfinite(scores[order])]]
        best = best[~is_spent(context, best)]
        if len(best) == 0:
            return None
        assert bounds.leader is not None
        for point in best[:4]:
            if bounds.envelope(point[None])[0] >= bounds.lower[bounds.leader]:
                return point
        return best[0]

    def _remember(self, points: Array, scores: Array) -> None:
        """Keep the best points, one for each small cell, so that one peak cannot fill the pool."""
        order = np.argsort(-scores, kind="stable")
        order = order[np.isfinite(scores[order])]
        cells = np.rint(points[order] * 40) @ np.sqrt(np.arange(2.5, 2.5 + points.shape[1]) * math.pi)
        order = order[np.sort(np.unique(cells, return_index=True)[1])][:_POOL]
        self._pool, self._scores = points[order], scores[order]

    def _emptiest(self, context: Context) -> Array | None:
        """A point far from all tried, pruned or not: a low slope prunes what would expose it."""
        evidence = context.certifier.evidence
        points = evidence.space.sample(context.rng, 16)
        room = Envelope(evidence.space, evidence.points, np.zeros(evidence.rows), Slope(1.0))(points)
        room[FailureMap.of(evidence).failing(points) | is_spent(context, points)] = -1.0
        return points[room.argmax()] if room.max() >= 0 else None

    def _without_slope(self, context: Context, heights: Array, usable: Array, leader: int) -> Array | None:
        """In a finite space with every point tried, the highest upper bound and the leader in turn."""
        evidence = context.certifier.evidence
        if evidence.rows < evidence.space.size:
            ceiling_only = context.aim == PROVEN and evidence.space.size > LISTABLE
            return evidence.points[leader] if ceiling_only and usable[leader] else None
        rivals = np.flatnonzero(usable & (np.arange(evidence.rows) != leader))
        if len(rivals) == 0:
            return None
        rival = rivals[heights[rivals].argmax()]
        tries = evidence.count + evidence.waiting
        return evidence.points[leader if usable[leader] and tries[leader] < tries[rival] else rival]

    def state(self) -> State:
        return {
            "pool": self._pool.tolist(),
            "scores": self._scores.tolist(),
            "guesses": [[row, guess] for row, guess in self._guesses.items()],
            "turn": self._turn,
        }

    def load(self, state: State) -> None:
        self._pool = np.array(state["pool"], dtype=float)
        self._scores = np.array(state["scores"], dtype=float)
        self._guesses = {int(row): float(guess) for row, guess in state["guesses"]}
        self._turn = int(state["turn"])
