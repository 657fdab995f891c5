"""Whether results from elsewhere are contradicted by those that this searcher got after them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from searchers.model.change import log_odds_of_change
from searchers.model.features import Features
from searchers.model.observations import Observations
from searchers.model.surrogate import Model
from searchers.space import Array, Space
from searchers.threads import one_thread

CONTRADICTED = "new results contradict them"

_FEWEST = 12  # results of one experiment. A model of fewer predicts too little to be contradicted.
_JUDGES = 30  # new results. Later ones crowd at one peak, whose detail no earlier model could know.
_SUSPECT, _DECISIVE = math.log(3), math.log(200)  # Bayes factors

Results = tuple[tuple[int, float], ...]  # rows and values


class Batch(NamedTuple):
    """The trials of one ``source`` that were given after this many of the searcher's ``own`` had begun."""

    own: int
    source: str


class Verdict(NamedTuple):
    """The ``contradicted`` batches, and whether another is in doubt until more results have come."""

    contradicted: frozenset[Batch] = frozenset()
    in_doubt: bool = False


class Staleness:
    """Judges each batch by the first results after it. It keeps nothing but work that it need not repeat.

    Declarations play no part, so results that refute one are not explained away as stale.
    """

    def __init__(self, space: Space, point_of: Callable[[int], Array]) -> None:
        self._space, self._point_of = space, point_of
        self._models: dict[Results, Model] = {}
        self._odds: dict[tuple[Results, Results], Array] = {}

    def judge(self, results: Iterable[tuple[Batch | None, int, float]]) -> Verdict:
        """``results`` have a batch, or ``None`` if they are the searcher's own, a row and a value."""
        given: dict[Batch, list[tuple[int, float]]] = defaultdict(list)
        own: list[tuple[int, float]] = []
        first: dict[Batch, int] = {}
        for batch, row, value in results:
            (own if batch is None else given[batch]).append((row, value))
            if batch is not None:
                first[batch] = len(own)
        tests = {
            batch: (tuple(sorted(earlier)), tuple(own[first[batch] : first[batch] + _JUDGES]))
            for batch, earlier in given.items()
            if len(earlier) >= _FEWEST and first[batch] < len(own) and self._space.size > 1
        }
        self._odds = {
            test: self._odds[test] if test in self._odds else self._test(*test) for test in tests.values()
        }
        odds = {batch: self._odds[test] for batch, test in tests.items()}
        contradicted = frozenset(batch for batch, each in odds.items() if each.max() > _DECISIVE)
        undecided = (
            each for batch, each in odds.items() if batch not in contradicted and len(each) < _JUDGES
        )
        return Verdict(contradicted, any(each[-1] > _SUSPECT for each in undecided))

    @cached_property
    def _features(self) -> Features:
        return Features(self._space)

    def _test(self, earlier: Results, new: Results) -> Array:
        with one_thread():
            if earlier not in self._models:
                self._models[earlier] = self._model(earlier)
            rows, values = zip(*new, strict=True)
            return log_odds_of_change(self._models[earlier], self._points(rows), np.array(values))

    def _model(self, results: Results) -> Model:
        """The warp takes its first results for ordinary ones, but given results may be sorted: so shuffle."""
        rows, values = np.random.default_rng(0).permutation(np.array(results)).T
        distinct, rows = np.unique(rows.astype(int), return_inverse=True)
        return Model.of(
            Observations(self._points(distinct), rows, values, np.zeros(len(rows))), self._features
        )

    def _points(self, rows: Iterable[int]) -> Array:
        return np.array([self._point_of(row) for row in rows])
