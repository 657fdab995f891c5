"""The life of one search. The searcher, the stopper, the callback and ``run_tasks`` are its clients."""

from __future__ import annotations

import enum
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cgp_ray.certificate.certificate import Certificate, workings_of
from cgp_ray.certificate.issue import certify
from cgp_ray.certificate.words import notes
from cgp_ray.certificate.words.trials import other_objective_warning
from cgp_ray.legacy.formats import upgrade_pickle
from cgp_ray.record import objective
from cgp_ray.record.log import IMPORTED, LIVE, Log
from cgp_ray.record.target import (
    BUDGET,
    EXHAUSTED,
    FAILING,
    INFEASIBLE,
    TARGET,
    TIME,
    Ending,
    Target,
    Tolerance,
)
from cgp_ray.space import fingerprints
from cgp_ray.space.placeholders import reveal
from cgp_ray.space.search_space import Config, SearchSpace, is_searchable
from cgp_ray.storage import files, limits
from cgp_ray.study import recorder, warm_start
from cgp_ray.study.checks import Checks
from cgp_ray.study.metrics import Result, entry, meets, parse
from cgp_ray.study.pruning import Pruner
from cgp_ray.study.recorder import Recorder, TuneTrial
from cgp_ray.study.repeats import Repeats
from cgp_ray.study.setup import Goal, Setup, going_on
from cgp_ray.study.state import State
from cgp_ray.study.stopping import Run, Targets
from cgp_ray.study.trials import Search
from cgp_ray.study.warm_start import Given
from cgp_ray.study.warnings import Warnings, never_reported
from searchers.claim import PROVEN
from searchers.evidence.provenance import GIVEN
from searchers.evidence.trials import ABANDONED, OVER_LIMIT
from searchers.outcomes.outcome import FrontClaim


class Pause(enum.Enum):
    """Why there is no trial to start."""

    FOR_NOW = "until a running trial ends"
    FOR_GOOD = "the experiment is over"


class Study:
    """Lasts from the first argument to the last certificate, over any number of experiments.

    Attributes:
        setup: what is being searched.
        search: the trials, once the setup is whole.
        run: the budget and the ending of the current experiment.
        tokens: by which stoppers and callbacks find this study's searcher.
    """

    def __init__(self, setup: Setup, points: list[Given], space: Config | None = None) -> None:
        self.setup = setup
        self.search: Search | None = None
        self.run = Run()
        self.targets = Targets()
        self.tokens = [uuid.uuid4().hex]
        self._own_points = points
        self._given = list(points)  # those that wait for a search
        self._taken = [each.fingerprint for each in points]
        self._recorder, self._pruner, self._warn = Recorder(), Pruner(), Warnings()
        self._checks, self._repeats = Checks(self._pruner), Repeats(self._warn)
        self._misnamed: str | None = None  # the error for the next suggestion to raise
        self._warn_of_faults(points)
        if space is not None and space != {}:
            setup.space, setup.owns_space = self._checked_space(space, {}), True
            if setup.metric and setup.mode:
                self.ready()

    # Setting out.

    def begin(
        self,
        metric: Goal,
        mode: Goal,
        config: Config,
        spec: Mapping[str, Any],
        objects: dict[str, Any],
    ) -> bool:
        """Begin an experiment, with the results of earlier ones. False if ``config`` is another space.

        Args:
            spec: Tune's ``num_samples``, ``time_budget_s`` and ``stop``, its scheduler's ``time_attr``,
                whether it has ``only_rays_stoppers``, and whether it ``resumes`` another.
            objects: what the placeholders in ``config`` stand for, functions included.
        """
        setup, search = self.setup, self.search
        setup.check_goal(metric, mode)
        has_space = bool(config) and (is_searchable(config) or not (setup.owns_space or search))
        space = (
            self._checked_space(config, objects) if has_space else setup.space and setup.space.standalone()
        )
        if setup.owns_space and space and setup.space and not space.is_like(setup.space):
            return False
        if search is not None:
            search.problem = replace(search.problem, space=going_on(space, search.problem.space))
            search.keep_running(())
            self.try_again()
        setup.space, setup.tune_has_space = space, has_space
        setup.functions = fingerprints.of_functions(objects)
        setup.take_goal(metric, mode)
        self.run = Run.from_spec(spec)
        self.targets.new_experiment()
        self._check_target(self.targets.current)
        setup.take_spec(spec, self.targets)
        if not spec.get("resumes"):  # a resume keeps the config that it stored, whatever it is given
            setup.declared["extras"] = self._extras(config or {}, objects)
        if self.search is not None:
            self._begin_experiment()
        elif setup.space and setup.mode:
            self.ready()
        return True

    def declare(self, **told: Any) -> None:
        """Take news of what trials run under, by the fields of the log's ``Experiment``."""
        self.setup.declared |= told
        if self.search and any(getattr(self.search.log.present, key) != told[key] for key in told):
            self.search.begin(replace(self.search.log.present, **told))
            self._warn.on_relabelled(self.search)

    def set_target(self, target: Target | None) -> None:
        if target and target.basis is not None:
            self._check_basis(target.basis, stopping=True)
        self._check_target(target)
        self.targets.take(target)
        if target and not self._has_own_trials:  # otherwise it may be for the next experiment
            self.declare(trials=dict(target.trials))

    def ready(self) -> Search:
        """The search, or an error that says what it still lacks."""
        if self.search is None:
            problem = self.setup.problem()
            search = Search(problem, Log([self.setup.experiment(problem, None)]), self.setup.seed)
            self._apply(self._given, search)
            self.setup.follow(problem)
            self.search, self._given = search, []
            self._warn.on_results(search, self._basis(search))
        return self.search

    def add(self, given: list[Given]) -> None:
        """Take configs to run, and trials from elsewhere."""
        self._warn_of_faults(given)
        if (search := self.search) is not None:
            self._apply(given, search)
            self._drop_outdated_ending()
            if len(given) > 1 or search.optimizer.certifier.is_refuted:  # one may be part of a table
                self._warn.on_results(search, self._basis(search))
            return
        limits.check_trials(len(self._given) + len(given))
        if self.setup.space is not None:
            warm_start.locate(given, self.setup.space, self.setup.settings)
        self._given += given

    def catch_up(self, table: Sequence[TuneTrial], config: Config, objects: dict[str, Any]) -> None:
        """After a resume, agree with the trials and the ``config`` that Tune has kept."""
        search = self.ready()
        self.declare(extras=self._extras(config, objects))
        kept = {each.trial_id for each in table}
        lost = sum(search.log.trials[number].id not in kept for number in search.evidence.running)
        recorder.catch_up(search, table)
        self._drop_outdated_ending()
        # A trial that ended has been paid for, even if the table has lost it.
        self.run.suggested = max(len(table), self.run.suggested - lost)

    def try_again(self) -> bool:
        """Forget an experiment in which every trial failed. That tells of a bug, not of the configs."""
        search = self.search
        if not (search and self.run.suggested and search.evidence.setbacks) or search.has_values_to_lose:
            return False
        self.search, self.run.ending = search.afresh(), None
        if self._own_points:
            self.search.queue = []
            self._apply(self._own_points, self.search)
        return True

    # The life of a trial.

    def ask(self, trial_id: str, unfinished: Collection[str] | None = None) -> Config | Pause:
        """The config of a new trial. ``unfinished`` are the only trials still to be answered, if known."""
        search, target = self.ready(), self.targets.current
        if error := self._misnamed:
            self._misnamed = None
            raise ValueError(error)
        if not self.setup.tune_has_space and search.problem.space.has_stand_ins:
            raise RuntimeError(
                "The space holds objects or sample_from, which a saved state only names. Pass the space "
                "again: as config, as param_space (to Tuner.restore too), or as CGPSearcher(space=...)."
            )
        if unfinished is not None:
            search.keep_running(unfinished)
        if target and target.drain and (ending := self._checks.ending(search, target)):
            # The results still to come may open the gap again, and an ending cannot be taken back.
            return Pause.FOR_NOW if search.is_waiting else self._finish(ending)
        if ending := search.infeasible(self._basis(search)):
            return Pause.FOR_NOW if search.is_waiting else self._finish(ending)
        if search.is_hopeless:
            return Pause.FOR_NOW if search.is_waiting else self._finish(Ending(FAILING, self._basis(search)))
        if limit := search.limit_reached():
            preface = f"No more trials: {limit}. Every result is kept. "
            return Pause.FOR_NOW if search.is_waiting else self._finish(self._ending(BUDGET), preface)
        search.optimizer.aim, search.optimizer.budget = self._basis(search), self.run.budget
        objectives = list(search.problem.objectives)
        search.optimizer.epsilons = (
            target.tolerance.of_front(objectives, search.optimizer) if target else None
        )
        self._warn.on_basis(search)
        if not search.is_running(trial_id):
            self._recorder.forget(trial_id)
        request = self._repeats.opening(search) or (self._checks.owed(search, target) if target else None)
        if not (request or search.is_running(trial_id)):
            if self._repeats.waits(search, self.run):
                return Pause.FOR_NOW
            request = self._repeats.wanted(search, self.run, target)
        config = search.start(trial_id, request)
        if config is not None:
            self.run.count_trial()
            return config
        if search.evidence.running:  # one of them may fail and need another try
            return Pause.FOR_NOW
        return self._finish(
            self._ending(
                EXHAUSTED if search.evidence.n_results or search.evidence.outcomes[OVER_LIMIT] else FAILING
            )
        )

    def stops(self, trial_id: str, result: Result, target: Target) -> bool:
        """Whether ``target`` ends a trial at this report, which Tune has not yet marked done."""
        self._use(target)
        self._recorder.preview(trial_id, result)
        if not result.get("done"):
            self._warn.on_criteria(dict(target.trials), result)
        return meets(result, dict(target.trials))

    def cuts(self, trial_id: str, result: Result) -> bool:
        """Whether our scheduler stops a trial at this report."""
        search, target = self.search, self.targets.current
        if search is None or not search.is_running(trial_id):
            return False
        self._recorder.note(search, trial_id, result)
        cut = self._pruner.cuts(search, trial_id, result, target.tolerance if target else Tolerance())
        self._recorder.decide(search, trial_id, cut=cut)
        self._warn.expect_cuts()
        return cut

    def report(self, trial_id: str, result: Result, known: TuneTrial | None = None) -> None:
        """Take a report after which its trial was let go on. ``known`` is the trial in Tune's table."""
        if (search := self.search) is None or not self._is_running(
            trial_id, result, known, news=bool(result)
        ):
            return
        self._recorder.note(search, trial_id, result, known)
        search.let_go_on(trial_id)
        self._warn.on_relabelled(search)
        self._warn_of_fault(result)

    def complete(
        self,
        trial_id: str,
        result: Result | None,
        *,
        error: bool = False,
        known: TuneTrial | None = None,
        otherwise: str | None = None,
    ) -> None:
        """Take the end of a trial. For ``otherwise``, see ``Recorder.end_of``."""
        search, unknown = self.ready(), None
        given_up = search.knows(trial_id) and search.entry(trial_id).end == ABANDONED
        if self._is_running(trial_id, result, known, news=given_up or not error):
            self._recorder.note(search, trial_id, result, known)
            end = "failed" if error else self._recorder.end_of(search, trial_id, result, otherwise)
            search.finish(trial_id, end, lambda number: self._pruner.forecast(search, number))
            self._warn_of_fault(result)
            self._warn.on_end(search, trial_id, result, self._basis(search))
            self._warn.on_relabelled(search)
            self._pruner.learn(search, search.number(trial_id))
            unknown = never_reported(search, trial_id, result) if search.problem.settings.others else None
        else:
            search.ignored["repeated" if search.knows(trial_id) else "unknown"] += 1
        self._recorder.forget(trial_id)
        self._warn.on_results(search, self._basis(search))
        self._drop_outdated_ending()
        if unknown and known is None:
            raise ValueError(unknown)
        if unknown:  # Tune would take an error here for the trial's own, and go on
            self._warn.once(unknown, "misnamed")
            self._misnamed = unknown
        if self.run.ending:
            self._finish(self.run.ending)
        elif self.run.out_of_trials and not search.evidence.running:
            self._finish(self._ending(BUDGET))

    # The ending.

    def should_stop(self, target: Target) -> bool:
        """Whether ``target`` is met. If so, the experiment is over."""
        self._use(target)
        search = self.search
        ending = self._checks.ending(search, target) if search else None
        if search and not ending and not search.evidence.running:
            ending = search.infeasible(target.basis or search.optimizer.default_basis)
        if search is None or ending is None or (target.drain and search.evidence.running):
            return False
        self.targets.current = target
        search.orphan_running()
        self._finish(ending)
        self._announce()
        return True

    def conclude(self, reason: str | None = None, *, by: str = "Tune") -> None:
        """The run is over: for ``reason``, unless it has an ending already or its budget shows one."""
        search, run = self.search, self.run
        if search is None:
            return
        if reason is None and run.out_of_time:
            reason = TIME
        elif reason is None and run.out_of_trials and not search.is_waiting:
            reason = BUDGET
        if reason is not None and run.ending is None:
            self._finish(self._ending(reason))
        self._announce("" if run.ending else f"{by} was interrupted, or stopped by something else. ")

    def certificate(self, basis: str | None = None) -> Certificate:
        if basis is not None:
            self._check_basis(basis, stopping=False)
        setup, search, target, ending = self.setup, self.search, self.targets.current, self.run.ending
        if search is None:
            basis = basis or (target and target.basis) or setup.settings.default_basis
            return Certificate(basis=basis, delta=setup.settings.delta, metric=setup.metric, mode=setup.mode)
        # A stopper for the next experiment may exist already.
        tolerance = (ending and self.run.tolerance) or (target.tolerance if target else Tolerance())
        epsilons = tolerance.of_front(list(search.problem.objectives), search.optimizer)
        claim = search.optimizer.claim(basis or (ending.basis if ending else self._basis(search)), epsilons)
        made = certify(search.record(), search.optimizer.certifier, claim)
        claim = workings.claim if (workings := workings_of(made)) else claim  # a baseline may take its place
        epsilon = tolerance.of(claim) if epsilons is None else float(epsilons[0]) * bool(epsilons.all())
        reason, said = ending.reason if ending else None, made.notes
        if reason == INFEASIBLE and not (isinstance(claim, FrontClaim) and claim.infeasible):
            reason = None
        if epsilon is not None and made.gap > epsilon:
            if reason == TARGET:
                reason, said = None, (*said, notes.STOPPED_ON_ANOTHER_GAP)
            if tolerance.relative and tolerance.is_near_zero(claim):
                said = (*said, notes.RELATIVE_NEAR_ZERO)
        unused = dict(Counter(made.unused) + search.ignored)
        return replace(made, unused=unused, reason=reason, epsilon=epsilon, notes=said)

    # Saving.

    def save(self, path: files.PathLike) -> None:
        self._state().write(path)

    def restore(self, path: files.PathLike) -> None:
        """Go on from a saved state, with those of our own points that it lacks. Our arguments win."""
        saved = State.read(path, self.setup.adopt)
        new_points = warm_start.not_among(self._own_points, saved.taken)
        if saved.search is not None:
            warm_start.locate(new_points, saved.search.problem.space, saved.search.problem.settings)
        had = self.search.values(GIVEN) if self.search else Counter()
        saved.taken += [each.fingerprint for each in new_points]
        saved.run.seconds = self.run.seconds
        self._take(saved)
        self.add(new_points)
        if count := (had - self.search.values()).total() if self.search else 0:
            self._warn.once(
                f"{path} lacks {count} of the results that were added to this searcher, and replaces them. "
                "To keep them, add them again, after the restore."
            )

    def resume(self, path: files.PathLike, catch_up: Callable[[Search], None]) -> None:
        """Go on from a saved state, and what ``catch_up`` adds to it, in the experiment that has begun."""
        saved = State.read(path, self.setup.adopt)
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
        saved.run = self.run
        self._take(saved)

    def to_pickle(self) -> files.Document:
        """Plain values and the user's own objects, so that a pickle names none of our inner classes."""
        return {
            "version": files.VERSION,
            "setup": self.setup.to_pickle(),
            "points": [each.to_json(live=True) for each in self._own_points],
            "aim": self.targets.to_pickle(),
            "seconds": self.run.seconds,
            "announced": self.run.announced,
            "state": self._state().to_json(live=True),
        }

    @classmethod
    def from_pickle(cls, data: files.Document) -> Study:
        files.check_version(data["version"])
        data = upgrade_pickle(data)
        study = cls(Setup.from_pickle(data["setup"]), [Given.from_json(each) for each in data["points"]])
        saved = State.from_json(data["state"], lambda problem: problem)
        study.search, study.run = saved.search, saved.run
        study.tokens, study._given, study._taken = saved.tokens, saved.given, saved.taken
        study.run.seconds, study.run.announced = data["seconds"], data["announced"]
        study.targets = Targets.from_pickle(data["aim"])
        return study

    # Private.

    def _state(self) -> State:
        return State(self.tokens, self.run, self._given, self._taken, self.search)

    def _take(self, saved: State) -> None:
        self.search, self.run, self._recorder = saved.search, saved.run, Recorder()
        self._given, self._taken = saved.given, saved.taken
        self.tokens = list(dict.fromkeys([*self.tokens, *saved.tokens]))
        if saved.search is not None:
            self.setup.follow(saved.search.problem)
            self._begin_experiment()
        elif self.setup.space and self.setup.metric and self.setup.mode:
            self.ready()

    def _begin_experiment(self) -> None:
        """Judge the trials so far by what is declared now, and say what has changed."""
        search = self.ready()
        before = search.log.present
        search.begin(now := self.setup.experiment(search.problem, before))
        if changed := objective.differences(before, now, before.extras if self._has_own_trials else None)[0]:
            self._warn.once(other_objective_warning(objective.since(changed)))
        self._warn.on_relabelled(search)

    @property
    def _has_own_trials(self) -> bool:
        log = self.search.log if self.search else None
        return bool(log and any(log.experiments[each.experiment].source == LIVE for each in log.trials))

    def _extras(self, config: Config, objects: dict[str, Any]) -> fingerprints.Fingerprints:
        space = self.search.problem.space if self.search else self.setup.space
        before = self.search.log.present.extras if self.search else None
        return (
            fingerprints.beyond_space(reveal(config, objects), space, before or {}, self.setup.functions)
            if space
            else {}
        )

    def _apply(self, given: list[Given], search: Search) -> None:
        count, outside = len(search.evidence.trials), warm_start.apply(given, search)
        if outside:
            self._warn.once(f"Left out {len(outside)} trials that are outside the space: {outside[0]}.")
        if imported := [each.experiment for each in given if each.experiment.source == IMPORTED]:
            self._warn.on_import(search, search.evidence.trials[count:], len(imported), imported[0].metric)
        self._warn.on_relabelled(search)

    def _is_running(
        self, trial_id: str, result: Result | None, known: TuneTrial | None, *, news: bool
    ) -> bool:
        """Whether it is, or is taken up now: Tune may run a trial again, or one that a lost state had."""
        search = self.ready()
        if search.is_running(trial_id):
            return True
        return news and search.take_up(trial_id, known.config if known else recorder.config_in(result))

    def _use(self, target: Target) -> None:
        if not self.targets.in_use:
            self._check_target(target)
            self.targets.use(target)
            self.declare(trials=dict(target.trials))

    def _warn_of_faults(self, given: list[Given]) -> None:
        for each in given:
            self._warn.on_fault(f"The result of {each.source}", each.fault)

    def _warn_of_fault(self, result: Result | None) -> None:
        problem = self.ready().problem
        for metric in (problem.metric, *problem.settings.others):
            self._warn.on_fault(f"A trial's {metric!r}", parse(entry(result, metric)).fault)

    def _checked_space(self, config: Config, objects: dict[str, Any]) -> SearchSpace:
        space, settings = SearchSpace.from_tune(config, objects), self.setup.settings
        settings.check_space(space)
        warm_start.locate(
            [each for each in self._given if each.experiment.source != IMPORTED], space, settings
        )
        self._warn.on_space(space)
        return space

    def _basis(self, search: Search) -> str:
        return (self.targets.current and self.targets.current.basis) or search.optimizer.default_basis

    def _check_target(self, target: Target | None) -> None:
        if target and self.setup.objectives:
            target.tolerance.check_objectives(self.setup.objectives)
        if target and target.basis and self.setup.settings.others:
            self._check_basis(target.basis, stopping=True)

    def _check_basis(self, basis: str, *, stopping: bool) -> None:
        settings = self.setup.settings
        regions = self.search.optimizer.has_regions if self.search else settings.variant == "trust_region"
        settings.check_basis(basis, has_regions=regions, stopping=stopping)

    def _ending(self, reason: str) -> Ending:
        """The run ends for ``reason``, unless it has also met its target."""
        search = self.ready()
        if self.targets.current and (ending := self._checks.ending(search, self.targets.current)):
            return ending
        if ending := search.infeasible(self._basis(search)):
            return ending
        proven = reason == EXHAUSTED and search.optimizer.meets(0.0, PROVEN)
        return Ending(reason, PROVEN if proven else self._basis(search))

    def _drop_outdated_ending(self) -> None:
        """A search that gave up may yet get a result, from a trial that it had stopped waiting for."""
        if self.run.ending and self.run.ending.reason == FAILING and self.ready().evidence.n_results:
            self.run.ending, self.run.announced = None, False

    def _finish(self, ending: Ending, preface: str = "") -> Pause:
        if self.targets.current:
            self.run.tolerance = self.targets.current.tolerance
        self.run.ending = ending
        if self.search and not self.search.evidence.running:
            self._announce(preface)
        return Pause.FOR_GOOD

    def _announce(self, preface: str = "") -> None:
        if not self.run.announced:
            self.run.announced = True
            print(f"cgp_ray: {preface}{self.certificate()}", flush=True)
