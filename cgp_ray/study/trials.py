"""The trials of a study: the log, its labels and the core optimiser, kept in step."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cgp_ray.record.comparison import Comparison
from cgp_ray.record.curves import Curves
from cgp_ray.record.labels import Labels
from cgp_ray.record.log import BASELINE, IMPORTED, LIVE, SPARED, Entry, Experiment, Log
from cgp_ray.record.record import Problem, Record
from cgp_ray.record.target import INFEASIBLE, Ending, Target
from cgp_ray.space.search_space import Config
from cgp_ray.space.values import from_json
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from cgp_ray.study.stopping import StoppingRule
from searchers.claim import PROVEN
from searchers.curves.curve import Curve
from searchers.evidence.provenance import GIVEN, Provenance
from searchers.evidence.trials import ABANDONED, CUT_OFF, Forecast, Trial
from searchers.space import Array

_SEED_STRIDE = 1_327_217_885  # odd, so 2**31 trials get 2**31 different seeds
_RERUNNABLE = ("failed", ABANDONED)
_HOPELESS = 100  # trials without one usable result, after which the run ends
_BROKEN = 16  # or this many that raised or crashed, which is a bug more often than a bad config


class Request(NamedTuple):
    """A trial that is wanted at this ``point``, for the ``role`` that the log will give it.

    A baseline outside the space has its ``config`` as JSON, and its point only gives it a place in the log.
    """

    point: Array
    role: str
    config: Any = None


class Search:
    """Facts go into the ``log``. The optimiser gets their labels, and is rebuilt if an earlier one changes.

    Attributes:
        queue: points that the user asked for, with NaN where any value will do.
        ignored: how many results were "unknown", "repeated" or "outside" the space.
        relabelled: the trials whose labels have changed, until the user has been told.
    """

    def __init__(self, problem: Problem, log: Log, seed: int | None) -> None:
        self.problem, self.log = problem, log
        self.optimizer = problem.optimizer(seed)
        self.evidence = self.optimizer.evidence
        self.queue: list[Array] = []
        self.ignored: Counter[str] = Counter()
        self.relabelled: list[Trial] = []
        self._first_seed = int(self.optimizer.rng.integers(2**31))
        self._numbers = {each.id: number for number, each in enumerate(log.trials) if each.id is not None}
        self._orphans: dict[int, int] = {}  # trials that may never be answered, and the tick to wait until
        self._rules: dict[Target, StoppingRule] = {}
        self._verdict: tuple[object, bool] = None, False  # when a stop was last due, and whether it could be
        self._infeasible: tuple[object, Ending | None] = None, None
        self._stalled: tuple[int, str] | None = None  # the tick and basis at which there was nothing to ask
        if not log.trials:
            self._read_log()

    # By Tune's id.

    def knows(self, trial_id: str) -> bool:
        return trial_id in self._numbers

    def number(self, trial_id: str) -> int:
        return self._numbers[trial_id]

    def entry(self, trial_id: str) -> Entry:
        return self.log.trials[self._numbers[trial_id]]

    def is_running(self, trial_id: str) -> bool:
        return self._numbers.get(trial_id) in self.evidence.running

    def point_of(self, trial_id: str) -> Array:
        return self.evidence.points[self.entry(trial_id).row]

    # The life of a trial.

    def start(self, trial_id: str, request: Request | None = None) -> Config | None:
        """The config of a new trial, or ``None`` if no trial could teach anything now."""
        if request is not None and not self.is_running(trial_id):
            if request.config is not None and self.evidence.find(request.point) is None:
                self.queue.append(request.point)  # or the search would take that point for tried
            entry = Entry(self.log.current, id=trial_id, role=request.role, config=request.config)
            self._enter(self.optimizer.certifier.start(request.point), entry)
        if not self.is_running(trial_id):
            self._abandon([number for number, tick in self._orphans.items() if tick <= self.evidence.clock])
            number = self._from_queue() if self.queue else self._ask()
            if number is None and self._orphans and not self.is_waiting:
                self._abandon(list(self._orphans))  # waiting for them alone could hang the run
                number = self._ask()
            if number is None:
                return None
            self._enter(number, Entry(self.log.current, id=trial_id))
        config = self._config(self.entry(trial_id))
        if self.problem.settings.seed_key is not None:
            seed = (self._first_seed + self.number(trial_id) * _SEED_STRIDE) % 2**31
            self.problem.settings.put_seed(config, seed, self.log.present.extras or ())
        return config

    def take_up(self, trial_id: str, config: Mapping[Any, Any]) -> bool:
        """Begin a rerun: of a trial that gave no result, or, by its ``config``, of one that we never saw."""
        entry = Entry(self.log.current, id=trial_id, rerun=True)
        if self.knows(trial_id):
            before, point = self.entry(trial_id), self.point_of(trial_id).copy()
            if before.end not in _RERUNNABLE:
                return False
            ran_here = self.log.experiments[before.experiment].source == LIVE
            entry.experiment = before.experiment if ran_here else self.log.current
            entry.role, entry.config = None if before.role == SPARED else before.role, before.config
        elif config and self.problem.baseline and self.problem.baseline.is_run_by(config):
            point, entry.role, entry.config = self.baseline_request()
        else:
            try:
                point = self.problem.space.point(config)
                self.problem.space.check_constants(config, self.problem.settings.seed_key)
            except (KeyError, ValueError):
                return False
        if self.limit_reached() or not (config or self.knows(trial_id)):
            return False
        self._enter(self.optimizer.certifier.start(point), entry)
        return True

    def baseline_request(self) -> Request:
        baseline, evidence = self.problem.baseline, self.evidence
        assert baseline is not None
        if baseline.point is not None:
            return Request(baseline.point, BASELINE)
        middle = evidence.space.from_cube(np.full(evidence.space.dim, 0.5))
        return Request(evidence.points[0] if evidence.rows else middle, BASELINE, baseline.logged)

    def let_go_on(self, trial_id: str) -> None:
        """A trial was not stopped at its last report."""
        self.entry(trial_id).reports.continued = True
        self._orphans.pop(self.number(trial_id), None)
        if self.labels.update(self.number(trial_id)):
            self._relabel()

    def curve(self, trial_id: str) -> Curve | None:
        clock = self.curves.time_attr
        if self.entry(trial_id).reports.starts_again(clock):
            self._read_curves()
        number = self.number(trial_id)
        return self.curves.read(
            self.log, self.problem, self.evidence.points, number, self.labels.of[number].value
        )

    def finish(
        self, trial_id: str, end: str, forecast: Callable[[int], Forecast | None] | None = None
    ) -> None:
        """Record how a running trial ended. ``forecast`` is asked only if that makes it cut off."""
        number = self.number(trial_id)
        self._orphans.pop(number, None)
        self.log.trials[number].end = end
        changed = self.labels.update(number)
        label = self.labels.of[number]
        self.curve(trial_id)
        expected = forecast(number) if forecast and label.outcome == CUT_OFF else None
        self.optimizer.certifier.finish(number, label.outcome, label.value, expected, label.provenance)
        if changed:
            self._relabel()

    def add(self, trials: Sequence[tuple[Array | None, Experiment, Entry]]) -> None:
        """Record trials that ran elsewhere, each at a point or outside the space."""
        evidence = self.evidence
        fresh = [point for point, _, entry in trials if point is not None and entry.id not in self._numbers]
        rows = evidence.rows + len({point.tobytes() for point in fresh if evidence.find(point) is None})
        limits.check_trials(len(evidence.trials) + len(fresh), rows * evidence.space.dim)
        changed = False
        for point, experiment, entry in trials:
            if point is None:
                self.ignored["outside"] += 1
                if all(each.id != entry.id for each in self.log.outside):
                    self.log.outside.append(replace(entry, experiment=self.log.index_of(experiment)))
                    changed = self.labels.update() or changed
            elif entry.id in self._numbers:
                self.ignored["repeated"] += 1
            else:
                number = self.optimizer.certifier.start(point, Provenance(GIVEN))
                changed = (
                    self._enter(number, replace(entry, experiment=self.log.index_of(experiment))) or changed
                )
                label = self.labels.of[number]
                self.optimizer.certifier.finish(number, label.outcome, label.value, None, label.provenance)
        if changed:
            self._relabel()

    def begin(self, experiment: Experiment) -> None:
        """From now on trials run under ``experiment``, and all are judged by it."""
        self.log.begin(experiment)
        self._read_log()

    def reforecast(self, forecast: Callable[[int], Forecast | None]) -> None:
        """Replace the forecasts of this objective's cut trials, by number."""
        trials = [
            replace(trial, forecast=forecast(number))
            if trial.outcome == CUT_OFF and not trial.provenance.foreign
            else trial
            for number, trial in enumerate(self.evidence.trials)
        ]
        if trials != self.evidence.trials:
            proposals = self.optimizer.state()  # no result changes, so they go on from where they were
            self._replay(trials)
            self.optimizer.load(proposals)

    # Trials that may never be answered.

    @property
    def is_waiting(self) -> bool:
        """Whether some running trial is sure to be answered."""
        return len(self.evidence.running) > len(self._orphans)

    def orphan_running(self) -> None:
        """Tune may or may not finish the running trials. Give up on those silent for long after this."""
        patience = 100 + 10 * len(self.evidence.running)
        self._orphans = dict.fromkeys(self.evidence.running, self.evidence.clock + patience)

    def keep_running(self, unfinished: Collection[str]) -> None:
        """These trials will be answered. Give up on the other orphans or, if there are none, on all."""
        for trial_id in unfinished:
            self._orphans.pop(self._numbers.get(trial_id, -1), None)
        self._abandon(list(self._orphans if unfinished else self.evidence.running))

    # The whole.

    @property
    def is_hopeless(self) -> bool:
        evidence = self.evidence
        return evidence.n_results == 0 and (
            len(evidence.setbacks) >= _HOPELESS or evidence.outcomes["failed"] >= _BROKEN
        )

    @property
    def has_values_to_lose(self) -> bool:
        """Whether there is any of this objective, or one of another that ``afresh`` would not keep."""
        return self.evidence.n_observations > 0 or any(
            (trial.value is not None or trial.forecast or trial.provenance.others)
            and self.log.experiments[entry.experiment].source != IMPORTED
            for trial, entry in zip(self.evidence.trials, self.log.trials, strict=True)
        )

    def limit_reached(self) -> str | None:
        """The limit that one more trial could break, in words."""
        evidence = self.evidence
        return limits.exceeded(len(evidence.trials) + 1, (evidence.rows + 1) * evidence.space.dim)

    def afresh(self) -> Search:
        """A search with the same queue and random state, whose log has only running and imported trials."""
        log, points = self.log, self.evidence.points
        search = Search(self.problem, Log(list(log.experiments), [], list(log.outside)), None)
        search.optimizer.rng.bit_generator.state = self.optimizer.rng.bit_generator.state
        search.queue, search._first_seed = self.queue, self._first_seed
        ended = ((points[each.row], log.experiments[each.experiment], each) for each in log.trials)
        search.add([each for each in ended if each[1].source == IMPORTED and each[2].end != "failed"])
        for number, row in self.evidence.running.items():
            search._enter(
                search.optimizer.certifier.start(points[row]), replace(log.trials[number], rerun=True)
            )
        search.orphan_running()
        return search

    def check(self, target: Target) -> Ending | None:
        """How the run ends now, if the config to be recommended meets ``target``."""
        ending = self.leader_meets(target)
        if ending is None or self.problem.baseline is None:
            return ending
        if self._verdict[0] != (key := (self.optimizer, self.evidence.clock, target)):
            self._verdict = key, self.comparison(ending.basis).allows(ending, target, self.optimizer)
        return ending if self._verdict[1] else None

    def infeasible(self, basis: str) -> Ending | None:
        """How the run ends now, if no config is within the limits. Imported results alone need a proof."""
        if not self.problem.constraints:
            return None
        if self._infeasible[0] != (key := (self.optimizer, self.evidence.clock, basis)):
            own = any(
                each.provenance.origin != GIVEN and each.provenance.others for each in self.evidence.trials
            )
            bases = dict.fromkeys([PROVEN, basis] if own else [PROVEN])
            found = next((each for each in bases if self.optimizer.is_infeasible(each)), None)
            self._infeasible = key, Ending(INFEASIBLE, found) if found else None
        return self._infeasible[1]

    def comparison(self, basis: str | None = None) -> Comparison:
        certifier, basis = self.optimizer.certifier, basis or self.optimizer.aim
        return Comparison(self.problem, self.log, certifier, lambda: self.labels.of, basis)

    def leader_meets(self, target: Target) -> Ending | None:
        if target not in self._rules:
            self._rules[target] = StoppingRule(target, self.optimizer, list(self.problem.objectives))
        return self._rules[target].check()

    def values(self, origin: str | None = None) -> Counter[tuple[bytes, float]]:
        """How often each point has given each result, or each of one ``origin``."""
        return Counter(
            (self.evidence.points[each.row].tobytes(), each.value)
            for each in self.evidence.trials
            if each.value is not None and origin in (None, each.provenance.origin)
        )

    def record(self) -> Record:
        for number in self.evidence.running:  # only our scheduler reads their curves at each report
            self.curve(str(self.log.trials[number].id))
        trials = tuple(self.evidence.trials)
        return Record(self.problem, self.evidence.points, trials, self.log.snapshot(), self.curves.copy())

    def to_json(self, *, live: bool = False) -> Document:
        random = self.optimizer.rng.bit_generator.state
        return {
            "record": self.record().to_json(live=live),
            "ignored": dict(self.ignored),
            "queue": [[None if np.isnan(x) else x for x in point.tolist()] for point in self.queue],
            "first_seed": self._first_seed,
            # As text, since many JSON tools round integers of 128 bits.
            "random": {**random, "state": {key: str(each) for key, each in random["state"].items()}},
            "proposals": self.optimizer.state(),
        }

    @classmethod
    def from_json(cls, data: Document, record: Record) -> Search:
        """``record`` is the one in ``data``, perhaps with other settings or a live space."""
        search = cls(record.problem, record.log, None)
        optimizer, space = search.optimizer, record.problem.space.core
        optimizer.certifier.replay(record.points, record.trials)
        search.ignored.update({str(key): int(count) for key, count in data["ignored"].items()})
        search.queue = [np.array(point, dtype=float).reshape(space.dim) for point in data["queue"]]
        search._first_seed = int(data["first_seed"])
        words = {key: int(each) for key, each in data["random"]["state"].items()}
        optimizer.rng.bit_generator.state = {**data["random"], "state": words}
        optimizer.load(data["proposals"])
        for number in search.evidence.running:
            record.log.trials[number].rerun = True
        search._read_log()
        search.orphan_running()
        return search

    # Private.

    def _config(self, entry: Entry) -> Config:
        baseline = self.problem.baseline
        if entry.config is None:
            return self.problem.space.config(self.evidence.points[entry.row])
        if baseline and baseline.is_logged_as(entry.config):
            return baseline.config()
        return dict(from_json(entry.config))  # it was the baseline when it first started

    def _ask(self) -> int | None:
        """Tune asks ten times a second while it waits. That must neither cost time nor draw numbers."""
        now = (self.evidence.clock, self.optimizer.aim)
        asked = None if now == self._stalled else self.optimizer.ask()
        self._stalled = now if asked is None else None
        return None if asked is None else asked[0]

    def _from_queue(self) -> int:
        return self.optimizer.certifier.start(
            self.evidence.space.complete(self.optimizer.rng, self.queue.pop(0))
        )

    def _enter(self, number: int, entry: Entry) -> bool:
        """Log the trial that the optimiser has just begun. True if that changes an earlier label."""
        entry.row = self.evidence.trials[number].row
        self.log.trials.append(entry)
        if entry.id is not None:
            self._numbers[entry.id] = number
        return self.labels.update()

    def _abandon(self, numbers: list[int]) -> None:
        for number in numbers:
            self.finish(str(self.log.trials[number].id), ABANDONED)

    def _read_log(self) -> None:
        self.labels = Labels(self.log, self.problem, lambda row: self.evidence.points[row])
        self._relabel(shortened=True)
        self._read_curves()

    def _read_curves(self) -> None:
        self.curves = Curves.of_log(self.log, self.problem, self.evidence.points, self.evidence.trials)

    def _relabel(self, *, shortened: bool = False) -> None:
        """With ``shortened``, a result that is too short for a new length becomes a forecast."""
        old, trials, values = self.evidence.trials, [], self.evidence.results[1]
        spread = float(np.std(values)) if len(values) else 0.0
        for trial, label in zip(old, self.labels.of, strict=True):
            forecast = trial.forecast if label.outcome == CUT_OFF else None
            if (
                shortened
                and label.outcome == CUT_OFF
                and trial.value is not None
                and label.provenance.origin != GIVEN
            ):
                forecast = Forecast(trial.value, spread)
            trials.append(
                Trial(
                    trial.row,
                    trial.started,
                    trial.ended,
                    label.outcome,
                    label.value,
                    forecast,
                    label.provenance,
                )
            )
        if changed := [new for new, was in zip(trials, old, strict=True) if new != was]:
            self.relabelled += changed
            self._replay(trials)
            self._read_curves()

    def _replay(self, trials: Sequence[Trial]) -> None:
        old, self.optimizer = self.optimizer, self.problem.optimizer()
        self.optimizer.rng.bit_generator.state = old.rng.bit_generator.state
        self.optimizer.certifier.replay(old.evidence.points, trials)
        self.optimizer.aim, self.optimizer.budget = old.aim, old.budget
        self.evidence, self._rules, self._stalled = self.optimizer.evidence, {}, None
