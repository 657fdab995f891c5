"""What each trial counts for: a pure function of the log and the settings.

A proof needs three things of a result, and takes none of them on trust.

1. It is whole: see ``lengths`` and ``results``.
2. It is of this objective: see ``objective``. If not, it is *foreign*. So are given results that new ones
   contradict: see ``staleness``.
3. Its draw was fixed before its value was seen. A trial that was suggested here and ran once has the origin
   "own". One that was interrupted or retried is a "rerun": slow draws are the ones that get replaced. One
   from elsewhere is "given", in an order that may follow the values.

A result that is not known to be all three is *unconfirmed*. ``searchers.evidence`` gives each label the bound
that stays valid for it, or none. The model sees every value but the foreign ones, which only guide proposals.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from cgp_ray.record import objective
from cgp_ray.record.distances import Distances
from cgp_ray.record.lengths import LENGTH, Length, Lengths
from cgp_ray.record.log import IMPORTED, LIVE, WITHOUT_RESULT, Entry, Log
from cgp_ray.record.others import others_of
from cgp_ray.record.problem import Problem
from cgp_ray.record.reports import ITERATION
from cgp_ray.record.results import Result, result_of
from cgp_ray.record.staleness import CONTRADICTED, Batch, Staleness, Verdict
from cgp_ray.space.values import from_json
from searchers.evidence.provenance import GIVEN, OWN, RERUN, Other, Provenance
from searchers.evidence.trials import CHANGED, CUT_OFF, OK, OUTSIDE, OVER_LIMIT, RUNNING
from searchers.space import Array

# Further reasons for a result to be unconfirmed. ``RERUN`` is one too.
CONSTANTS, SPLIT, OTHER_LENGTH, STALE = "constants", "split", "other_length", "stale"

_Key = tuple[str | None, int | None]  # the name of an experiment, and a row


@dataclass(frozen=True)
class Label:
    """``value`` is in the core's sign, and only the outcome "ok" has one.

    A trial of a baseline outside the space counts for nothing in it. ``outside`` is its label as a baseline.
    """

    outcome: str
    value: float | None
    provenance: Provenance
    outside: Label | None = None


class Labels:
    """Keeps the label of each trial up to date as the log grows, with no more work than it must.

    However the log grew, they equal those of ``Labels(log, ...)`` made afresh.

    Attributes:
        of: the labels, by trial number.
        staleness: which given results the new ones contradict, or cast doubt on.
    """

    def __init__(self, log: Log, problem: Problem, point_of: Callable[[int], Array]) -> None:
        """``point_of`` gives the point of a row."""
        self._log, self._problem, self._point_of = log, problem, point_of
        self._objectives: list[tuple[str | None, bool]] = []
        self._sources: list[str] = []
        self._alike: dict[int, bool] = {}
        self._distances = Distances(log, self._alike)
        self._lengths = Lengths(log, self._distances)
        self._results: dict[int, Result] = {}
        self._provisional: set[int] = set()
        self._own_trials = 0
        self._tables: dict[_Key, set[int]] = {}
        self._must_be_whole: set[_Key] = set()
        self._batches: dict[int, Batch] = {}  # of the given trials
        self._staleness = Staleness(problem.space.core, point_of)
        self.staleness = Verdict()
        self._outside = 0
        self.of: list[Label] = []
        self.update()

    def update(self, *numbers: int) -> bool:
        """Take up the new entries, and the running trials ``numbers``, which have reported or ended.

        Returns:
            Whether that has changed the label of a trial which had ended before.
        """
        log, known = self._log, len(self.of)
        for index in range(len(self._objectives), len(log.experiments)):
            self._objectives.append(objective.compare(log, index))
            self._sources.append(objective.source(log, index))
            self._alike[index] = self._objectives[-1][0] is None
        news = [self._distances.see(each, has_result=False) for each in log.outside[self._outside :]]
        self._outside, fresh = len(log.outside), range(known, len(log.trials))
        news += [self._see(number) for number in (*numbers, *fresh)]
        news += [(False, self._place(number)) for number in fresh]
        for number in numbers:
            self.of[number] = self._label(number) if log.trials[number].end else self.of[number]
        again = self._provisional.copy() if any(each[0] for each in news) else set()
        changed = False
        for number in range(known) if any(each[1] for each in news) else again:
            was, self.of[number] = self.of[number], self._label(number)
            changed = changed or was != self.of[number]
        self.of += map(self._label, fresh)
        own_ended = any(log.trials[each].end and each not in self._batches for each in (*numbers, *fresh))
        if self._batches and (changed or own_ended):
            before, self.staleness = self.staleness, self._staleness.judge(self._comparable())
            if turned := before.contradicted ^ self.staleness.contradicted:
                for number in (number for number, batch in self._batches.items() if batch in turned):
                    self.of[number], changed = self._label(number), changed or number < known
        return changed

    def _comparable(self) -> Iterator[tuple[Batch | None, int, float]]:
        """The results that are of this objective, unless some are stale."""
        for number, (label, entry) in enumerate(zip(self.of, self._log.trials, strict=True)):
            ours = not label.provenance.foreign or label.provenance.unconfirmed == STALE
            if ours and label.value is not None and entry.row is not None:
                yield self._batches.get(number), entry.row, label.value

    def _see(self, number: int) -> tuple[bool, bool]:
        entry, problem = self._log.trials[number], self._problem
        then = self._log.experiments[entry.experiment]
        if entry.end and entry.end not in WITHOUT_RESULT:
            best = problem.settings.score == "best"
            self._results[number] = result_of(entry, then.metric, then.time_attr, problem.sign, best=best)
        has_result = number in self._results and self._results[number].outcome == OK
        return self._distances.see(entry, has_result=has_result)

    def _place(self, number: int) -> bool:
        """Note which table a new entry is in. True if that shows its config's trials to be split.

        A table is all that is given between two own trials. It may hold the best of a config's results alone
        if the rest of its experiment, or a trial that gave no value, comes in another.
        """
        entry = self._log.trials[number]
        then = self._log.experiments[entry.experiment]
        if then.source == LIVE:
            self._own_trials += 1
            return False
        self._batches[number] = Batch(self._own_trials, self._sources[entry.experiment])
        key = (then.name, entry.row)
        was_split = self._is_split(key)
        self._tables.setdefault(key, set()).add(self._own_trials)
        lacking = number not in self._results or self._results[number].outcome != OK
        others = [each for each in self._problem.settings.others if each != self._problem.metric]
        if then.source == IMPORTED or lacking or any(each not in entry.reports.marks for each in others):
            self._must_be_whole.add(key)
        return self._is_split(key) != was_split

    def _is_split(self, key: _Key) -> bool:
        return key in self._must_be_whole and len(self._tables[key]) > 1

    def _label(self, number: int) -> Label:
        entry, settings = self._log.trials[number], self._problem.settings
        then, reports = self._log.experiments[entry.experiment], entry.reports
        origin = GIVEN if then.source != LIVE else RERUN if entry.rerun and entry.end else OWN
        if entry.end is None:
            return Label(RUNNING, None, Provenance(origin))
        length = Length()
        if entry.end in WITHOUT_RESULT:
            result = Result(CHANGED if entry.changed and entry.end == CUT_OFF else entry.end)
        elif entry.changed:
            result = Result(CHANGED)
        else:
            length = self._lengths.judge(entry, self._full_length(entry))
            result = Result(length.outcome) if length.outcome else self._results[number]
        others: list[Other] = []
        if settings.others:
            full, got = self._full_length(entry), reports.reached(ITERATION) or 1
            is_long = full is not None and got >= full and not length.unconfirmed
            outcome, others = others_of(entry, then, self._problem, result, is_long=is_long)
            if outcome == OVER_LIMIT:
                result, length = Result(outcome), replace(length, unconfirmed=None)
        (self._provisional.add if length.provisional else self._provisional.discard)(number)

        foreign, known = self._objectives[entry.experiment]
        short = result.outcome in (CUT_OFF, OVER_LIMIT)
        changed = length.changed or (short and self._lengths.is_stale(entry) and LENGTH)
        unconfirmed = length.unconfirmed or result.unconfirmed or (None if known else CONSTANTS)
        exact = settings.noise == 0 and all(settings.noises.get(each) == 0 for each in settings.others)
        if origin == GIVEN and not exact:  # an exact result cannot be a lucky draw
            split = self._is_split((then.name, entry.row))
            unconfirmed = unconfirmed or (RERUN if entry.rerun or then.resumed else SPLIT if split else None)
        if foreign:
            unconfirmed = OTHER_LENGTH if then.selected else None
        elif changed:  # which may follow from its values, and so leave the other trials a biased sample
            foreign, unconfirmed = objective.since([changed]), OTHER_LENGTH
        elif self._batches.get(number) in self.staleness.contradicted:  # this follows from values too
            foreign, unconfirmed = CONTRADICTED, STALE
        others = [each._replace(unconfirmed=each.unconfirmed or unconfirmed) for each in others]
        if result.value is None and not foreign:
            unconfirmed = None
        source = self._sources[entry.experiment] if foreign else None
        precision = 0.0 if result.value is None else reports.precision
        label = Label(
            result.outcome,
            None if result.value is None else self._problem.sign * result.value,
            Provenance(
                origin, reports.reached(ITERATION), precision, foreign, unconfirmed, source, tuple(others)
            ),
        )
        return label if entry.config is None else Label(OUTSIDE, None, Provenance(origin), label)

    def _full_length(self, entry: Entry) -> float | None:
        settings = self._problem.settings
        if not isinstance(settings.full_length, str):
            return settings.full_length
        assert entry.row is not None
        config = self._problem.space.shown_config(self._point_of(entry.row))
        config = config if entry.config is None else from_json(entry.config)
        # A length that sample_from draws is not in the point, so it is noted with the reports.
        return settings.length_of(config) or entry.reports.reached(f"config/{settings.full_length}")
