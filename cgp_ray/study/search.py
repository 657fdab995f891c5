"""The trials of a study: the core optimiser, with Tune's ids and values in the user's sign."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.issue import certify
from cgp_ray.certificate.words import notes
from cgp_ray.record.record import Problem, Record
from cgp_ray.record.target import TARGET, Ending, Target
from cgp_ray.space.search_space import Config, SearchSpace
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from cgp_ray.study.watch import Watch
from searchers.evidence.trials import ABANDONED, CUT_OFF, OK
from searchers.space import Array

_SEED_STRIDE = 1_327_217_885  # odd, so 2**31 trials get 2**31 different seeds
_HOPELESS = 100  # trials without one usable result, after which the run ends
_BROKEN = 16  # or this many that raised or crashed, which is a bug more often than a bad config


class Search:
    """Turns ids into trial numbers, and counts the results that belong to no running trial.

    Attributes:
        queue: points that the user asked for, with NaN where any value will do.
        ignored: how many "unknown" and "repeated" results came.
    """

    def __init__(self, problem: Problem, seed: int | None) -> None:
        self.problem = problem
        self.optimizer = problem.optimizer(seed)
        self.evidence = self.optimizer.evidence
        self.queue: list[Array] = []
        self.ignored: Counter[str] = Counter()
        self._first_seed = int(self.optimizer.rng.integers(2**31))
        self._numbers: dict[str, int] = {}
        self._doubtful: dict[int, int] = {}  # trials that may never be answered, and the tick to wait until
        self._watches: dict[Target, Watch] = {}
        self._stalled: tuple[int, str] | None = None  # the tick and aim at which there was nothing to ask

    def knows(self, trial_id: str) -> bool:
        return trial_id in self._numbers

    def is_running(self, trial_id: str) -> bool:
        return self._numbers.get(trial_id) in self.evidence.running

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

    def finish(self, trial_id: str, outcome: str, value: float | None) -> None:
        if not self.is_running(trial_id):
            self.ignored["repeated" if self.knows(trial_id) else "unknown"] += 1
            return
        self._end(self._numbers[trial_id], outcome, value)

    def add(self, trials: Sequence[tuple[Array, str, float | None, str | None]]) -> None:
        """Record trials that ran elsewhere, each a point, an outcome, a value and perhaps an id.

        All start before any ends, so that the replicates behind an unfinished one are held back as they
        would have been here.
        """
        evidence = self.evidence
        fresh = [each for each in trials if each[3] not in self._numbers]
        new_rows = len({point.tobytes() for point, *_ in fresh if evidence.find(point) is None})
        limits.check_trials(
            len(evidence.trials) + len(fresh), (evidence.rows + new_rows) * evidence.space.dim
        )
        started = []
        for point, outcome, value, trial_id in trials:
            if trial_id in self._numbers:
                self.ignored["repeated"] += 1
                continue
            number = self.optimizer.certifier.start(point)
            started.append((number, outcome, value))
            if trial_id is not None:
                self._numbers[trial_id] = number
        for each in started:
            self._end(*each)

    def retract(self, trial_ids: Sequence[str]) -> bool:
        """Count these as cut off after all, and work everything out again. False if none had counted."""
        trials, points, rng = list(self.evidence.trials), self.evidence.points, self.optimizer.rng
        known = (self._numbers[each] for each in trial_ids if each in self._numbers)
        numbers = [number for number in known if trials[number].outcome == OK]
        if not numbers:
            return False
        for number in numbers:
            trials[number] = replace(trials[number], outcome=CUT_OFF, value=None)
        self.optimizer = self.problem.optimizer()
        self.optimizer.rng.bit_generator.state = rng.bit_generator.state
        self.optimizer.certifier.replay(points, trials)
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
        search.doubt_running()
        return search

    def check(self, target: Target) -> Ending | None:
        if target not in self._watches:
            self._watches[target] = Watch(target, self.optimizer)
        return self._watches[target].check()

    def certificate(self, basis: str, reason: str | None, epsilon: float | None) -> Certificate:
        made = certify(self.record(), self.optimizer.certifier, self.optimizer.claim(basis))
        said = made.notes
        if reason == TARGET and epsilon is not None and made.gap > epsilon:
            reason, said = None, (*said, notes.STOPPED_ON_ANOTHER_GAP)
        unused = dict(Counter(made.unused) + self.ignored)
        return replace(made, unused=unused, reason=reason, epsilon=epsilon, notes=said)

    def values(self) -> Counter[tuple[bytes, float]]:
        """How often each point has given each result."""
        rows, values = self.evidence.results
        return Counter(zip(map(np.ndarray.tobytes, self.evidence.points[rows]), values.tolist(), strict=True))

    def record(self) -> Record:
        return Record(self.problem, self.evidence.points, tuple(self.evidence.trials))

    def _ask(self) -> tuple[int, Array] | None:
        """Tune asks ten times a second while it waits. That must neither cost time nor draw numbers."""
        now = (self.evidence.clock, self.optimizer.aim)
        asked = None if now == self._stalled else self.optimizer.ask()
        self._stalled = now if asked is None else None
        return asked

    def _from_queue(self) -> tuple[int, Array]:
        wanted = self.queue.pop(0)
        point = np.where(np.isnan(wanted), self.evidence.space.sample(self.optimizer.rng, 1)[0], wanted)
        return self.optimizer.certifier.start(point), point

    def _config(self, number: int, point: Array) -> Config:
        config = self.problem.space.config(point)
        if self.problem.settings.seed_key is not None:
            config[self.problem.settings.seed_key] = (self._first_seed + number * _SEED_STRIDE) % 2**31
        return config

    def _end(self, number: int, outcome: str, value: float | None) -> None:
        self._doubtful.pop(number, None)
        self.optimizer.certifier.finish(number, outcome, None if value is None else self.problem.sign * value)

    def _abandon(self, numbers: list[int]) -> None:
        for number in numbers:
            self._end(number, ABANDONED, None)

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
            "proposals": {
                "variant": optimizer.variant,
                "rule": optimizer.rule_name,
                **optimizer.rule.state(),
            },
        }

    @classmethod
    def from_json(cls, data: Document, record: Record) -> Search:
        """``record`` is the one in ``data``, perhaps with other settings or a live space."""
        search = cls(record.problem, None)
        optimizer, space = search.optimizer, record.problem.space.core
        optimizer.certifier.replay(record.points, record.trials)
        search._numbers = {str(key): range(len(record.trials))[each] for key, each in data["ids"].items()}
        search.ignored.update({str(key): int(count) for key, count in data["ignored"].items()})
        search.queue = [np.array(point, dtype=float).reshape(space.dim) for point in data["queue"]]
        search._first_seed = int(data["first_seed"])
        words = {key: int(each) for key, each in data["random"]["state"].items()}
        optimizer.rng.bit_generator.state = {**data["random"], "state": words}
        proposals = data["proposals"]
        if (proposals["variant"], proposals["rule"]) == (optimizer.variant, optimizer.rule_name):
            optimizer.rule.load(proposals)
        search.doubt_running()
        return search

    def move_to(self, space: SearchSpace) -> None:
        """Go on with the same parameters in a space that has the live objects."""
        self.problem = replace(self.problem, space=space)
