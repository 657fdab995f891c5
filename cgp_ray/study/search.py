"""The trials of a study: the core optimiser, with Tune's ids and values in the user's sign."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.issue import certify
from cgp_ray.certificate.words import notes
from cgp_ray.record.curves import Curves
from cgp_ray.record.record import Problem, Record
from cgp_ray.record.target import TARGET, Ending, Target, Tolerance
from cgp_ray.space.search_space import Config, SearchSpace
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from cgp_ray.study.watch import Watch
from searchers.evidence.provenance import PLAIN, Provenance
from searchers.evidence.trials import ABANDONED, Forecast, Trial
from searchers.space import Array

_SEED_STRIDE = 1_327_217_885  # odd, so 2**31 trials get 2**31 different seeds
_RERUNNABLE = ("failed", ABANDONED)
_HOPELESS = 100  # trials without one usable result, after which the run ends
_BROKEN = 16  # or this many that raised or crashed, which is a bug more often than a bad config


@dataclass(frozen=True)
class Verdict:
    """How a trial ended, in the user's sign. ``fault`` says what it reported that could never be a metric."""

    outcome: str
    value: float | None = None
    provenance: Provenance = PLAIN
    forecast: Forecast | None = None
    fault: str | None = None


class Search:
    """Turns ids into trial numbers, and counts the results that belong to no running trial.

    Attributes:
        queue: points that the user asked for, with NaN where any value will do.
        ignored: how many results were "unknown", "repeated" or "outside" the space.
    """

    def __init__(self, problem: Problem, seed: int | None) -> None:
        self.problem = problem
        self.optimizer = problem.optimizer(seed)
        self.evidence = self.optimizer.evidence
        self.curves = Curves()
        self.queue: list[Array] = []
        self.ignored: Counter[str] = Counter()
        self._first_seed = int(self.optimizer.rng.integers(2**31))
        self._numbers: dict[str, int] = {}
        self._doubtful: dict[int, int] = {}  # trials that may never be answered, and the tick to wait until
        self._interrupted: set[int] = set()  # running trials whose first draw may have been passed over
        self._watches: dict[Target, Watch] = {}
        self._stalled: tuple[int, str] | None = None  # the tick and aim at which there was nothing to ask

    def knows(self, trial_id: str) -> bool:
        return trial_id in self._numbers

    def is_running(self, trial_id: str) -> bool:
        return self._numbers.get(trial_id) in self.evidence.running

    def gave_up_on(self, trial_id: str) -> bool:
        return self.knows(trial_id) and self.evidence.trials[self._numbers[trial_id]].outcome == ABANDONED

    def interrupt(self, trial_id: str) -> None:
        self._interrupted.add(self._numbers[trial_id])

    def was_interrupted(self, trial_id: str) -> bool:
        return self._numbers[trial_id] in self._interrupted

    def numbers_of(self, trial_ids: Iterable[str]) -> set[int]:
        return {self._numbers[each] for each in trial_ids if each in self._numbers}

    def point_of(self, trial_id: str) -> Array:
        return self.evidence.points[self.evidence.trials[self._numbers[trial_id]].row]

    def config_of(self, trial_id: str) -> Config:
        return self.problem.space.shown_config(self.point_of(trial_id))

    @property
    def is_waiting(self) -> bool:
        """Whether some running trial is sure to be answered."""
        return len(self.evidence.running) > len(self._doubtful)

    @property
    def is_hopeless(self) -> bool:
        evidence = self.evidence
        return evidence.n_results == 0 and (
            len(evidence.setbacks) >= _HOPELESS or evidence.outcomes["failed"] >= _BROKEN
        )

    def limit_reached(self) -> str | None:
        """The limit that one more trial could break, in words."""
        evidence = self.evidence
        return limits.exceeded(len(evidence.trials) + 1, (evidence.rows + 1) * evidence.space.dim)

    def start(self, trial_id: str) -> Config | None:
        """The config of a new trial, or ``None`` if no trial could teach anything now."""
        if self.is_running(trial_id):
            number = self._numbers[trial_id]
            return self._config(number, self.evidence.points[self.evidence.running[number]])
        self._abandon([number for number, tick in self._doubtful.items() if tick <= self.evidence.clock])
        asked = self._from_queue() if self.queue else self._ask()
        if asked is None and self._doubtful and not self.is_waiting:
            self._abandon(list(self._doubtful))  # waiting for them alone could hang the run
            asked = self._ask()
        if asked is None:
            return None
        self._numbers[trial_id] = asked[0]
        return self._config(*asked)

    def take_up(self, trial_id: str, config: Mapping[Any, Any]) -> bool:
        """Begin a rerun: of a trial that gave no result, or, by its ``config``, of one that we never saw."""
        foreign = None
        if self.knows(trial_id):
            before = self.evidence.trials[self._numbers[trial_id]]
            if before.outcome not in _RERUNNABLE:
                return False
            foreign = before.provenance.foreign
            point = self.point_of(trial_id).copy()
        else:
            try:
                point = self.problem.space.point(config)
                self.problem.space.check_constants(config, self.problem.settings.seed_key)
            except (KeyError, ValueError):
                return False
        if self.limit_reached() or not (config or self.knows(trial_id)):
            return False
        self._numbers[trial_id] = number = self.optimizer.certifier.start(point, Provenance(foreign=foreign))
        self._interrupted.add(number)
        return True

    def ignore(self, trial_id: str) -> None:
        self.ignored["repeated" if self.knows(trial_id) else "unknown"] += 1

    def finish(self, trial_id: str, verdict: Verdict) -> None:
        self._end(self._numbers[trial_id], verdict)

    def add(self, trials: Sequence[tuple[Array, Verdict, str | None]]) -> None:
        """Record trials that ran elsewhere, each a point, how it ended, and perhaps an id."""
        evidence = self.evidence
        fresh = [each for each in trials if each[2] not in self._numbers]
        new_rows = len({point.tobytes() for point, *_ in fresh if evidence.find(point) is None})
        limits.check_trials(
            len(evidence.trials) + len(fresh), (evidence.rows + new_rows) * evidence.space.dim
        )
        for point, verdict, trial_id in trials:
            if trial_id in self._numbers:
                self.ignored["repeated"] += 1
                continue
            number = self.optimizer.certifier.start(point, verdict.provenance)
            self._end(number, verdict)
            if trial_id is not None:
                self._numbers[trial_id] = number

    def revise(self, relabel: Callable[[int, Trial], Trial], *, same_terms: bool = False) -> bool:
        """Relabel the trials, by number, and work everything out again. False if none changes.

        With ``same_terms`` no result changes, so the proposal rule goes on from where it was.
        """
        old, trials = self.optimizer, [relabel(*each) for each in enumerate(self.evidence.trials)]
        if trials == old.evidence.trials:
            return False
        self.optimizer = self.problem.optimizer()
        self.optimizer.rng.bit_generator.state = old.rng.bit_generator.state
        self.optimizer.certifier.replay(old.evidence.points, trials)
        self.optimizer.aim, self.optimizer.budget = old.aim, old.budget
        if same_terms:
            self.optimizer.load(old.state())
        self.evidence, self._watches, self._stalled = self.optimizer.evidence, {}, None
        return True

    def heard_from(self, trial_id: str) -> None:
        self._doubtful.pop(self._numbers.get(trial_id, -1), None)

    def doubt_running(self) -> None:
        """Tune may or may not finish the running trials. Give up on those silent for long after this."""
        patience = 100 + 10 * len(self.evidence.running)
        self._doubtful = dict.fromkeys(self.evidence.running, self.evidence.clock + patience)

    def keep_running(self, unfinished: Collection[str]) -> None:
        """Tune has said which trials it will finish: trust those, and give up on the doubtful rest."""
        for trial_id in unfinished:
            self.heard_from(trial_id)
        self._abandon(list(self._doubtful if unfinished else self.evidence.running))

    def abandon_running(self) -> None:
        self._abandon(list(self.evidence.running))

    def afresh(self) -> Search:
        """A search with the same queue, running trials and random state, and no trial that ended."""
        search = Search(self.problem, None)
        search.optimizer.rng.bit_generator.state = self.optimizer.rng.bit_generator.state
        search.queue, search._first_seed = self.queue, self._first_seed
        for trial_id, number in self._numbers.items():
            if (row := self.evidence.running.get(number)) is not None:
                search._numbers[trial_id] = search.optimizer.certifier.start(self.evidence.points[row])
        search._interrupted = set(search.evidence.running)
        search.doubt_running()
        return search

    def check(self, target: Target) -> Ending | None:
        if target not in self._watches:
            self._watches[target] = Watch(target, self.optimizer)
        return self._watches[target].check()

    def certificate(self, basis: str, reason: str | None, tolerance: Tolerance) -> Certificate:
        claim = self.optimizer.claim(basis)
        made, epsilon = certify(self.record(), self.optimizer.certifier, claim), tolerance.of(claim)
        said = made.notes
        if reason == TARGET and epsilon is not None and made.gap > epsilon:
            reason, said = None, (*said, notes.STOPPED_ON_ANOTHER_GAP)
        if (
            tolerance.relative
            and epsilon is not None
            and made.gap > epsilon
            and tolerance.is_near_zero(claim)
        ):
            said = (*said, notes.RELATIVE_NEAR_ZERO)
        unused = dict(Counter(made.unused) + self.ignored)
        return replace(made, unused=unused, reason=reason, epsilon=epsilon, notes=said)

    def values(self, origin: str | None = None) -> Counter[tuple[bytes, float]]:
        """How often each point has given each result, or each of one ``origin``."""
        return Counter(
            (self.evidence.points[each.row].tobytes(), each.value)
            for each in self.evidence.trials
            if each.value is not None and origin in (None, each.provenance.origin)
        )

    def record(self) -> Record:
        return Record(self.problem, self.evidence.points, tuple(self.evidence.trials), self.curves.copy())

    def _ask(self) -> tuple[int, Array] | None:
        """Tune asks ten times a second while it waits. That must neither cost time nor draw numbers."""
        now = (self.evidence.clock, self.optimizer.aim)
        asked = None if now == self._stalled else self.optimizer.ask()
        self._stalled = now if asked is None else None
        return asked

    def _from_queue(self) -> tuple[int, Array]:
        point = self.evidence.space.complete(self.optimizer.rng, self.queue.pop(0))
        return self.optimizer.certifier.start(point), point

    def _config(self, number: int, point: Array) -> Config:
        config = self.problem.space.config(point)
        if self.problem.settings.seed_key is not None:
            config[self.problem.settings.seed_key] = (self._first_seed + number * _SEED_STRIDE) % 2**31
        return config

    def _end(self, number: int, verdict: Verdict) -> None:
        self._doubtful.pop(number, None)
        self._interrupted.discard(number)
        foreign = verdict.provenance.foreign or self.evidence.trials[number].provenance.foreign
        sign, value, forecast = self.problem.sign, verdict.value, verdict.forecast
        self.optimizer.certifier.finish(
            number,
            verdict.outcome,
            None if value is None else sign * value,
            forecast and replace(forecast, mean=sign * forecast.mean),
            replace(verdict.provenance, foreign=foreign),
        )

    def _abandon(self, numbers: list[int]) -> None:
        for number in numbers:
            self._end(number, Verdict(ABANDONED))

    def to_json(self, *, live: bool = False) -> Document:
        optimizer = self.optimizer
        random = optimizer.rng.bit_generator.state
        return {
            "record": self.record().to_json(live=live),
            "ids": self._numbers,
            "ignored": dict(self.ignored),
            "queue": [[None if np.isnan(x) else x for x in point.tolist()] for point in self.queue],
            "first_seed": self._first_seed,
            # As text, since many JSON tools round integers of 128 bits.
            "random": {**random, "state": {key: str(each) for key, each in random["state"].items()}},
            "proposals": optimizer.state(),
        }

    @classmethod
    def from_json(cls, data: Document, record: Record) -> Search:
        """``record`` is the one in ``data``, perhaps with other settings or a live space."""
        search = cls(record.problem, None)
        optimizer, space = search.optimizer, record.problem.space.core
        optimizer.certifier.replay(record.points, record.trials)
        search.curves = record.curves.copy()
        search._numbers = {str(key): range(len(record.trials))[each] for key, each in data["ids"].items()}
        search.ignored.update({str(key): int(count) for key, count in data["ignored"].items()})
        search.queue = [np.array(point, dtype=float).reshape(space.dim) for point in data["queue"]]
        search._first_seed = int(data["first_seed"])
        words = {key: int(each) for key, each in data["random"]["state"].items()}
        optimizer.rng.bit_generator.state = {**data["random"], "state": words}
        optimizer.load(data["proposals"])
        search._interrupted = set(search.evidence.running)
        search.doubt_running()
        return search

    def move_to(self, space: SearchSpace) -> None:
        """Go on with the same parameters in a space that has the live objects."""
        self.problem = replace(self.problem, space=space)
