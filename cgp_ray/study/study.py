"""The life of one search. The searcher, the stopper, the callback and ``run_tasks`` are its clients."""

from __future__ import annotations

import enum
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.legacy.formats import upgrade_pickle
from cgp_ray.record.target import BUDGET, EXHAUSTED, FAILING, TIME, Ending, Target, Tolerance
from cgp_ray.space.search_space import Config, SearchSpace, is_searchable
from cgp_ray.storage import files, limits
from cgp_ray.study import warm_start
from cgp_ray.study.advice import Advice
from cgp_ray.study.aim import Aim
from cgp_ray.study.door.elsewhere import Goal
from cgp_ray.study.door.lengths import Criteria
from cgp_ray.study.door.live import Door
from cgp_ray.study.door.readings import entry, iteration_of, meets, read
from cgp_ray.study.door.review import Terms, outgrown, review
from cgp_ray.study.door.tune_trial import TuneTrial
from cgp_ray.study.experiment import Experiment
from cgp_ray.study.search import Search
from cgp_ray.study.setup import Setup, going_on
from cgp_ray.study.snapshot import Snapshot
from cgp_ray.study.tracker import Tracker
from cgp_ray.study.warm_start import Given
from searchers.claim import PROVEN
from searchers.evidence.provenance import GIVEN


class Pause(enum.Enum):
    """Why there is no trial to start."""

    FOR_NOW = "until a running trial ends"
    FOR_GOOD = "the experiment is over"


class Study:
    """Lasts from the first argument to the last certificate, over any number of experiments.

    Attributes:
        setup: what is being searched.
        search: the trials, once the setup is whole.
        experiment: the budget and the ending of the current run.
        aim: the target.
        tracker: the trials' curves.
        tokens: by which stoppers and callbacks find this study's searcher.
    """

    def __init__(self, setup: Setup, points: list[Given], space: Config | None = None) -> None:
        self.setup = setup
        self.search: Search | None = None
        self.experiment = Experiment()
        self.aim = Aim()
        self.tracker = Tracker()
        self.tokens = [uuid.uuid4().hex]
        self._own_points = points
        self._given = list(points)  # those that wait for a search
        self._taken = [each.fingerprint for each in points]
        self._door = Door()
        self._tunes_criteria: Criteria | None = None  # in this process's experiment
        self._no_stopper = False  # whether that one is known to have none of ours
        self._advice = Advice()
        self._warn_of_faults(points)
        if space is not None and space != {}:
            setup.space, setup.owns_space = self._checked_space(space, {}), True
            if setup.metric and setup.mode:
                self.ready()

    # Setting out.

    def begin(
        self,
        metric: str | None,
        mode: str | None,
        config: Config,
        spec: Mapping[str, Any],
        objects: dict[str, Any],
    ) -> bool:
        """Begin an experiment, with the results of earlier ones. False if ``config`` is another space.

        Args:
            spec: Tune's ``num_samples``, ``time_budget_s`` and ``stop``, its scheduler's ``time_attr``,
                and whether it has ``only_rays_stoppers``.
            objects: what the placeholders in ``config`` stand for.
        """
        setup, search = self.setup, self.search
        setup.check_goal(metric, mode)
        has_space = bool(config) and (is_searchable(config) or not (setup.owns_space or search))
        space = (
            self._checked_space(config, objects) if has_space else setup.space and setup.space.standalone()
        )
        if setup.owns_space and space and setup.space and not space.is_like(setup.space):
            return False
        then = Terms.of(search, self._door.lengths) if search else None
        if search is not None:
            search.move_to(going_on(space, search.problem.space))
            search.abandon_running()
            self._door.forget_ended(search)
            self.try_again()
        setup.space, setup.tune_has_space = space, has_space
        setup.metric, setup.mode = setup.metric or metric, setup.mode or mode
        self.experiment = Experiment.from_spec(spec)
        stop = spec["stop"] if isinstance(spec.get("stop"), Mapping) else {}
        self._tunes_criteria = {
            key: at for key, bound in stop.items() if (at := read(bound).value) is not None
        }
        self.aim.new_experiment()
        self.tracker.time_attr = spec.get("time_attr", self.tracker.time_attr)
        self._no_stopper = bool(spec.get("only_rays_stoppers")) or not self.aim.made
        if setup.space and setup.mode:
            self.ready()
        self._review(then)
        return True

    def aim_at(self, target: Target | None) -> None:
        if target and target.basis is not None:
            self._check_basis(target.basis, stopping=True)
        self.aim.take(target)

    def ready(self) -> Search:
        """The search, or an error that says what it still lacks."""
        if self.search is None:
            search = Search(self.setup.problem(), self.setup.seed)
            warm_start.apply(self._given, search)
            self.setup.follow(search.problem)
            self.search, self._given = search, []
            self._advice.on_results(search, self._basis(search))
        return self.search

    def add(self, given: list[Given]) -> None:
        """Take configs to run, and results from elsewhere."""
        self._warn_of_faults(given)
        if self.search is not None:
            warm_start.apply(given, self.search)
            if len(given) > 1 or self.search.optimizer.certifier.refutation:  # one may be part of a table
                self._advice.on_results(self.search, self._basis(self.search))
            return
        limits.check_trials(len(self._given) + len(given))
        if self.setup.space is not None:
            warm_start.locate(given, self.setup.space, self.setup.settings)
        self._given += given

    def add_trials(self, trials: Sequence[TuneTrial], metric: str) -> None:
        self.add(warm_start.from_trials(trials, Goal(metric, self.setup.mode, self.setup.settings)))
        self._review()

    def catch_up(self, table: Sequence[TuneTrial]) -> None:
        """After a resume, agree with the trials that Tune has kept."""
        search = self.ready()
        lost = set(search.evidence.running) - search.numbers_of(each.trial_id for each in table)
        self._door.catch_up(search, table)
        # A trial that ended has been paid for, even if the table has lost it.
        self.experiment.suggested = max(len(table), self.experiment.suggested - len(lost))

    def try_again(self) -> bool:
        """Forget an experiment in which every trial failed. That tells of a bug, not of the configs."""
        search = self.search
        if (
            not (search and self.experiment.suggested and search.evidence.setbacks)
            or search.evidence.n_observations
        ):
            return False
        self.search, self.experiment.ending = search.afresh(), None
        if self._own_points:
            self.search.queue = []
            warm_start.apply(self._own_points, self.search)
        return True

    # The life of a trial.

    def ask(self, trial_id: str, unfinished: Collection[str] | None = None) -> Config | Pause:
        """The config of a new trial. ``unfinished`` are the only trials still to be answered, if known."""
        search, target = self.ready(), self.aim.target
        if not self.setup.tune_has_space and search.problem.space.has_stand_ins:
            raise RuntimeError(
                "The space holds objects or sample_from, which a saved state only names. Pass the space "
                "again: as config, as param_space (to Tuner.restore too), or as CGPSearcher(space=...)."
            )
        if unfinished is not None:
            search.keep_running(unfinished)
        if target and target.drain and (ending := search.check(target)):
            # The results still to come may open the gap again, and an ending cannot be taken back.
            return Pause.FOR_NOW if search.is_waiting else self._finish(ending)
        if search.is_hopeless:
            return Pause.FOR_NOW if search.is_waiting else self._finish(Ending(FAILING, self._basis(search)))
        if limit := search.limit_reached():
            preface = f"No more trials: {limit}. Every result is kept. "
            return Pause.FOR_NOW if search.is_waiting else self._finish(self._ending(BUDGET), preface)
        search.optimizer.aim, search.optimizer.budget = self._basis(search), self.experiment.budget
        self._advice.on_aim(search)
        config = search.start(trial_id)
        if config is not None:
            self.experiment.count_trial()
            return config
        if search.evidence.running:  # one of them may fail and need another try
            return Pause.FOR_NOW
        return self._finish(self._ending(EXHAUSTED if search.evidence.n_results else FAILING))

    def glimpse(self, trial_id: str, result: Mapping[str, Any], target: Target) -> bool:
        """See a report before Tune marks it done, and say whether ``target`` ends its trial there."""
        self._use(target)
        self._door.glimpse(trial_id, result)
        if not result.get("done"):
            self._advice.on_criteria(dict(target.trials), result)
        return meets(result, dict(target.trials))

    def cuts(self, trial_id: str, result: Mapping[str, Any]) -> bool:
        """Whether our scheduler stops a trial at this report."""
        search, target = self.search, self.aim.target
        if search is None or not search.is_running(trial_id):
            return False
        time = self.tracker.time_of(search, result)
        cut = self.tracker.cuts(search, trial_id, result, target.tolerance if target else Tolerance())
        self._door.rule(trial_id, result, time, cut=cut)
        self._advice.expect_cuts()
        return cut

    def report(self, trial_id: str, result: Mapping[str, Any], known: TuneTrial | None = None) -> None:
        """Take a report after which its trial was let go on. ``known`` is the trial in Tune's table."""
        if (search := self.search) is None:
            return
        self._advice.on_other_objective(outgrown(search, self._door.lengths, iteration_of(result)))
        self.tracker.note(search, trial_id, result)
        if self._door.report(search, trial_id, result, known):
            self._advice.on_cut_off(search, None)
        metric = search.problem.metric
        self._advice.on_fault(f"A trial's {metric!r}", read(entry(result, metric)).fault)

    def complete(
        self,
        trial_id: str,
        result: Mapping[str, Any] | None,
        *,
        error: bool = False,
        known: TuneTrial | None = None,
    ) -> None:
        search = self.ready()
        self._advice.on_other_objective(outgrown(search, self._door.lengths, iteration_of(result)))
        self.tracker.note(search, trial_id, result)
        forecast = partial(self.tracker.forecast, search, trial_id)
        if verdict := self._door.complete(search, trial_id, result, error, known, forecast):
            self._advice.on_verdict(search, verdict, result)
            self.tracker.learn(search, trial_id)
        self._advice.on_results(search, self._basis(search))
        if self.experiment.ending:
            self._finish(self.experiment.ending)
        elif self.experiment.out_of_trials and not search.evidence.running:
            self._finish(self._ending(BUDGET))

    # The ending.

    def should_stop(self, target: Target) -> bool:
        """Whether ``target`` is met. If so, the experiment is over."""
        self._use(target)
        search = self.search
        ending = search.check(target) if search else None
        if search is None or ending is None or (target.drain and search.evidence.running):
            return False
        self.aim.target = target
        search.doubt_running()
        self._finish(ending)
        self._announce()
        return True

    def conclude(self, reason: str | None = None, *, by: str = "Tune") -> None:
        """The run is over: for ``reason``, unless it has an ending already or its budget shows one."""
        search, experiment = self.search, self.experiment
        if search is None:
            return
        if reason is None and experiment.out_of_time:
            reason = TIME
        elif reason is None and experiment.out_of_trials and not search.is_waiting:
            reason = BUDGET
        if reason is not None and experiment.ending is None:
            self._finish(self._ending(reason))
        self._announce("" if experiment.ending else f"{by} was interrupted, or stopped by something else. ")

    def certificate(self, basis: str | None = None) -> Certificate:
        if basis is not None:
            self._check_basis(basis, stopping=False)
        setup, search, target, ending = self.setup, self.search, self.aim.target, self.experiment.ending
        if search is None:
            basis = basis or (target and target.basis) or setup.settings.default_basis
            return Certificate(basis=basis, delta=setup.settings.delta, metric=setup.metric, mode=setup.mode)
        tolerance = target.tolerance if target else Tolerance()
        if ending is None:
            return search.certificate(basis or self._basis(search), None, tolerance)
        then = self.experiment.tolerance  # a stopper for the next experiment may exist already
        return search.certificate(basis or ending.basis, ending.reason, then or tolerance)

    # Saving.

    def save(self, path: files.PathLike) -> None:
        self._snapshot().write(path)

    def restore(self, path: files.PathLike) -> None:
        """Go on from a saved state, with those of our own points that it lacks. Our arguments win."""
        saved = Snapshot.read(path, self.setup.adopt)
        new_points = warm_start.not_among(self._own_points, saved.taken)
        if saved.search is not None:
            warm_start.locate(new_points, saved.search.problem.space, saved.search.problem.settings)
        had = self.search.values(GIVEN) if self.search else Counter()
        saved.taken += [each.fingerprint for each in new_points]
        saved.experiment.seconds = self.experiment.seconds
        self._take(saved)
        self.add(new_points)
        self._advice.on_replaced(path, (had - self.search.values()).total() if self.search else 0)

    def resume(self, path: files.PathLike, catch_up: Callable[[Search], None]) -> None:
        """Go on from a saved state, and what ``catch_up`` adds to it, in the experiment that has begun."""
        saved = Snapshot.read(path, self.setup.adopt)
        if saved.search is None:
            raise ValueError(f"{path} holds no trials. Put back the one that was saved there.")
        catch_up(saved.search)
        if self.ready().values() - saved.search.values() or warm_start.not_among(
            self._own_points, saved.taken
        ):
            raise ValueError(
                f"The searcher has results or points_to_evaluate that the run saved in {path} does not, and "
                "resuming would lose them. Leave them out, or use another folder."
            )
        saved.experiment = self.experiment
        self._take(saved)

    def to_pickle(self) -> files.Document:
        """Plain values and the user's own objects, so that a pickle names none of our inner classes."""
        return {
            "version": files.VERSION,
            "setup": self.setup.to_pickle(),
            "points": [each.to_json(live=True) for each in self._own_points],
            "aim": self.aim.to_pickle(),
            "seconds": self.experiment.seconds,
            "announced": self.experiment.announced,
            "criteria": self._tunes_criteria,
            "state": self._snapshot().to_json(live=True),
        }

    @classmethod
    def from_pickle(cls, data: files.Document) -> Study:
        files.check_version(data["version"])
        data = upgrade_pickle(data)
        study = cls(Setup.from_pickle(data["setup"]), [Given.from_json(each) for each in data["points"]])
        saved = Snapshot.from_json(data["state"], lambda problem: problem)
        study.search, study.experiment, study._door = saved.search, saved.experiment, saved.door
        study.tokens, study._given, study._taken = saved.tokens, saved.given, saved.taken
        study.experiment.seconds, study.experiment.announced = data["seconds"], data["announced"]
        study.aim, study._tunes_criteria = Aim.from_pickle(data["aim"]), data["criteria"]
        return study

    # Private.

    def _snapshot(self) -> Snapshot:
        return Snapshot(self.tokens, self.experiment, self._door, self._given, self._taken, self.search)

    def _take(self, saved: Snapshot) -> None:
        self.search, self.experiment, self._door = saved.search, saved.experiment, saved.door
        self._given, self._taken = saved.given, saved.taken
        self.tokens = list(dict.fromkeys([*self.tokens, *saved.tokens]))
        if saved.search is not None:
            self.setup.follow(saved.search.problem)
        if self.setup.space and self.setup.metric and self.setup.mode:
            self.ready()
        self._review(Terms(saved.saved_problem, saved.door.lengths.goals) if saved.saved_problem else None)

    def _use(self, target: Target) -> None:
        if not self.aim.in_use:
            self.aim.use(target)
            if dict(target.trials) != self._door.lengths.stoppers:
                self._review()

    def _review(self, then: Terms | None = None) -> None:
        """Take what ends a trial now, and relabel the results that were admitted under other terms."""
        search, lengths, target = self.search, self._door.lengths, self.aim.target
        then = then or (Terms.of(search, lengths) if search else None)
        stoppers = dict(target.trials) if target else {} if self._no_stopper else None
        lengths.set_criteria(self._tunes_criteria, stoppers)
        if search and then:
            self._advice.on_other_objective(review(search, lengths, then))

    def _warn_of_faults(self, given: list[Given]) -> None:
        for each in given:
            self._advice.on_fault(
                f"The result of {each.source}", each.verdict.fault if each.verdict else None
            )

    def _checked_space(self, config: Config, objects: dict[str, Any]) -> SearchSpace:
        space, settings = SearchSpace.from_tune(config, objects), self.setup.settings
        settings.check_space(space)
        warm_start.locate([each for each in self._given if not each.trial_id], space, settings)
        self._advice.on_space(space)
        return space

    def _basis(self, search: Search) -> str:
        return (self.aim.target and self.aim.target.basis) or search.optimizer.default_basis

    def _check_basis(self, basis: str, *, stopping: bool) -> None:
        settings = self.setup.settings
        regions = self.search.optimizer.has_regions if self.search else settings.variant == "trust_region"
        settings.check_basis(basis, has_regions=regions, stopping=stopping)

    def _ending(self, reason: str) -> Ending:
        """The run ends for ``reason``, unless it has also met its target."""
        search = self.ready()
        if self.aim.target and (ending := search.check(self.aim.target)):
            return ending
        proven = reason == EXHAUSTED and search.optimizer.meets(0.0, PROVEN)
        return Ending(reason, PROVEN if proven else self._basis(search))

    def _finish(self, ending: Ending, preface: str = "") -> Pause:
        if self.aim.target:
            self.experiment.tolerance = self.aim.target.tolerance
        self.experiment.ending = ending
        if self.search and not self.search.evidence.running:
            self._announce(preface)
        return Pause.FOR_GOOD

    def _announce(self, preface: str = "") -> None:
        if not self.experiment.announced:
            self.experiment.announced = True
            print(f"cgp_ray: {preface}{self.certificate()}", flush=True)
