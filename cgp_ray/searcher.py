"""The Ray Tune searcher."""

from __future__ import annotations

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import ConcurrencyLimiter, Searcher

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.issue import issue
from cgp_ray.record.record import MODES, Problem
from cgp_ray.record.settings import Lipschitz, Settings, one_of, whole
from cgp_ray.record.target import BUDGET, EXHAUSTED, FAILING, TIME, Ending, Target
from cgp_ray.space.search_space import Config, SearchSpace, fill, is_searchable
from cgp_ray.storage import files, limits
from cgp_ray.study import link, warm_start
from cgp_ray.study.advice import Advice
from cgp_ray.study.experiment import Experiment
from cgp_ray.study.results import Lengths, as_outcome, iteration_of, metric_of
from cgp_ray.study.search import Study
from cgp_ray.study.snapshot import Snapshot
from cgp_ray.study.warm_start import Given
from cgp_ray.tune_internals import TuneRun, objects_behind_placeholders
from searchers.claim import PROVEN
from searchers.evidence.trials import CUT_OFF

_HOPELESS = 100  # trials without one usable result, after which the run ends
_BROKEN = 16  # or this many that raised or crashed, which is a bug more often than a bad config


class CGPSearcher(Searcher):
    """Certificate-Guided Pruning: searches a noisy objective and bounds how far from the best it is.

    Args:
        space: the search space, if it is not given to Tune.
        metric: the result to optimise, if it is not given to Tune.
        mode: "max" or "min", if it is not given to Tune.
        variant: "cgp", "adaptive", "hybrid" or "trust_region"; "auto" picks from the number of parameters
            and what is declared.
        lipschitz: the most that the true metric changes over a unit of distance, where each parameter
            spans 1. A number, or a dict with the slope along each parameter. For "adaptive", a first guess.
        noise: the sub-Gaussian scale of one result (for Gaussian noise, its standard deviation). 0 means
            none; by default it is learned.
        metric_range: ``(low, high)`` that every result lies in.
        delta: the chance, over the whole run, that a certificate is wrong.
        seed: the same seed and the same results in the same order give the same suggestions.
        seed_key: a config entry in which each trial gets a fresh seed.
        full_length: the ``training_iteration`` of a complete trial. A shorter one is not evidence.
        points_to_evaluate: configs to run first.
        evaluated_rewards: their results, if they have run already.
        rule: "paper" runs the query and replication rules as printed.

    Example:
        >>> from ray import tune
        >>> searcher = CGPSearcher({"lr": tune.loguniform(1e-4, 1)}, metric="loss", mode="min")
        >>> config = searcher.suggest("a")
        >>> searcher.on_trial_complete("a", {"loss": 0.3})
        >>> searcher.certificate().best_config == config
        True
    """

    def __init__(
        self,
        space: Config | None = None,
        metric: str | None = None,
        mode: str | None = None,
        *,
        variant: str = "auto",
        lipschitz: Lipschitz = None,
        noise: float | None = None,
        metric_range: tuple[float, float] | None = None,
        delta: float = 0.05,
        seed: int | None = None,
        seed_key: str | None = None,
        full_length: int | None = None,
        points_to_evaluate: Sequence[Mapping[Any, Any]] | None = None,
        evaluated_rewards: Sequence[float] | None = None,
        rule: str = "balanced",
    ) -> None:
        self._settings = self._own_settings = Settings.checked(locals())
        _check_goal(metric, mode)
        super().__init__(metric=metric, mode=mode)
        self._seed = None if seed is None else whole("seed", seed, 0)
        self._own_points = warm_start.from_arguments(points_to_evaluate, evaluated_rewards)
        self._given = list(self._own_points)  # those that wait for a study
        self._taken = [each.fingerprint for each in self._own_points]
        self._tokens = [uuid.uuid4().hex]
        self._study: Study | None = None
        self._experiment = Experiment()
        self._lengths = Lengths()
        self._advice = Advice()
        self._target: Target | None = None
        self._targets: set[Target] = set()  # of every stopper made for this searcher
        self._target_in_use = False  # whether its stopper has turned up in this experiment
        self._run_key: float | None = None
        self._failed_resume: str | None = None
        self._tune_has_space = False  # and so swaps objects in for its placeholders
        # From this process, so with its objects.
        self._space = None if space is None or space == {} else self._checked_space(space)
        self._owns_space = self._space is not None
        if self._space and metric and mode:
            self._ready()

    # What Tune calls.

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: Config, **spec: Any
    ) -> bool:
        """Begin an experiment. Results from earlier ones stay."""
        _check_goal(metric, mode)
        _check_agree("metric", self._metric, metric)
        _check_agree("mode", self._mode, mode)
        study = self._study
        has_space = bool(config) and (is_searchable(config) or not (self._owns_space or study))
        space = self._checked_space(config) if has_space else self._space and self._space.standalone()
        if self._owns_space and space and self._space and not space.is_like(self._space):
            return False
        if study is not None:
            study.move_to(self._going_on(space, study.problem.space))
            study.abandon_running()
            self._try_again()
        self._space, self._tune_has_space = space, has_space
        self._metric, self._mode = self._metric or metric, self._mode or mode
        self._experiment, self._failed_resume = Experiment.from_spec(spec), None
        self._lengths.criteria = spec["stop"] if isinstance(spec.get("stop"), Mapping) else {}
        if self._target_in_use:  # by the last experiment; this one may have no stopper
            self._target, self._target_in_use = None, False
        if run := TuneRun.of(self):
            self._run_key = run.key
            run.free_limiters()
        link.register(self._tokens, self)
        if self._space and self._mode:
            self._ready()
        return True

    def suggest(self, trial_id: str) -> Config | str | None:  # type: ignore[override]
        run = self._join(TuneRun.of(self))
        study, target = self._ready(), self._target
        link.register(self._tokens, self)
        if not self._tune_has_space and study.problem.space.has_stand_ins:
            raise RuntimeError(
                "The space holds objects or sample_from, which a saved state only names. Pass the space "
                "again: as config, as param_space (to Tuner.restore too), or as CGPSearcher(space=...)."
            )
        if run and (unfinished := run.unfinished()) is not None:
            study.keep_running(unfinished)
        if target and target.drain and (ending := study.check(target)):
            # The results still to come may open the gap again, and FINISHED cannot be taken back.
            return None if study.is_waiting else self._finish(ending)
        if _is_hopeless(study):
            return None if study.is_waiting else self._finish(Ending(FAILING, self._basis(study)))
        if limit := study.limit_reached():
            preface = f"No more trials: {limit}. Every result is kept. "
            return None if study.is_waiting else self._finish(self._ending(study, BUDGET), preface)
        study.optimizer.aim, study.optimizer.budget = self._basis(study), self._experiment.budget
        self._advice.on_aim(study)
        config = study.start(str(trial_id))
        if config is not None:
            self._experiment.count_trial()
            return config
        if study.evidence.running:  # one of them may fail and need another try
            return None
        return self._finish(self._ending(study, EXHAUSTED if study.evidence.n_results else FAILING))

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        cut_off = self._lengths.went_on(str(trial_id), result)
        if self._study is not None:
            self._study.heard_from(str(trial_id))
            if cut_off and self._study.retract(cut_off):
                self._advice.on_cut_off(self._study, None)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        study, trial_id = self._ready(), str(trial_id)
        link.register(self._tokens, self)
        judged = result if study.is_running(trial_id) and not error else {}
        if self._lengths.was_cut_off(trial_id, judged, self._settings.full_length):
            study.finish(trial_id, CUT_OFF, None)
            self._advice.on_cut_off(study, iteration_of(result))
        else:
            outcome = ("failed", None) if error else as_outcome(metric_of(result, study.problem.metric))
            study.finish(trial_id, *outcome)
        self._advice.on_results(study, self._basis(study))
        if self._experiment.ending:
            self._finish(self._experiment.ending)
        elif self._experiment.out_of_trials and not study.evidence.running:
            self._finish(self._ending(study, BUDGET))

    # Results from elsewhere.

    def add_evaluated_point(
        self,
        parameters: dict[Any, Any],
        value: float,
        error: bool = False,
        pruned: bool = False,
        intermediate_values: list[float] | None = None,
    ) -> None:
        """Record one result of a config. Add all you have of it: the best alone bias its interval."""
        if not isinstance(parameters, Mapping):
            raise TypeError(f"parameters must be a config, as a dict, not {parameters!r:.80}.")
        outcome = ("failed", None) if error else (CUT_OFF, None) if pruned else as_outcome(value)
        self._add([Given("the evaluated point", fill(dict(parameters), {}), *outcome)])

    def add_evaluated_trials(self, trials_or_analysis: Any, metric: str) -> None:
        """Record the trials of an earlier experiment. Any that this searcher already has are skipped."""
        self._add(warm_start.from_trials(trials_or_analysis, metric, self._settings.full_length))

    def certificate(self, basis: str | None = None) -> Certificate:
        """What can be said now about the best config.

        Args:
            basis: by default the one that ended the run, else the stopper's, else the searcher's own.
        """
        if basis is not None:
            self._check_basis(basis, stopping=False)
        study, target, ending = self._study, self._target, self._experiment.ending
        if study is None:
            basis = basis or (target and target.basis) or self._settings.default_basis
            return Certificate(basis=basis, delta=self._settings.delta, metric=self._metric, mode=self._mode)
        epsilon = target.epsilon if target else None
        if ending is None:
            return issue(study, basis or self._basis(study), None, epsilon)
        then = self._experiment.epsilon  # a stopper for the next experiment may exist already
        return issue(study, basis or ending.basis, ending.reason, epsilon if then is None else then)

    # Saving.

    def save(self, checkpoint_path: files.PathLike) -> None:
        """Write the whole state as JSON, replacing the file whole or not at all."""
        if self._failed_resume:
            raise RuntimeError(self._failed_resume)
        run = TuneRun.of(self)
        if run and run.is_over and self._study:  # the last save is the only sign of some endings
            self._conclude(self._study)
        state = Snapshot(self._tokens, self._experiment, self._lengths, self._given, self._taken, self._study)
        state.write(checkpoint_path)

    def restore(self, checkpoint_path: files.PathLike) -> None:
        """Load a saved state. Arguments that this searcher was given win over the saved ones."""
        saved = Snapshot.read(checkpoint_path, self._adopt)
        new_points = warm_start.not_among(self._own_points, saved.taken)
        if saved.study is None:
            saved.given += new_points
        else:
            warm_start.apply(new_points, saved.study)
            problem = saved.study.problem
            self._settings, self._metric, self._mode = problem.settings, problem.metric, problem.mode
        saved.experiment.seconds, saved.lengths.criteria = self._experiment.seconds, self._lengths.criteria
        self._study, self._experiment, self._lengths = saved.study, saved.experiment, saved.lengths
        self._given, self._taken = saved.given, saved.taken + [each.fingerprint for each in new_points]
        self._tokens, self._failed_resume = list(dict.fromkeys([*self._tokens, *saved.tokens])), None
        link.register(self._tokens, self)
        if self._space and self._metric and self._mode:
            self._ready()

    def restore_from_dir(self, checkpoint_dir: str) -> None:
        """Load the newest state in an experiment's folder."""
        run = TuneRun.of(self)
        try:
            self._join(run)
            super().restore_from_dir(checkpoint_dir)
            if run and not self._experiment.out_of_trials and self._try_again():
                run.reopen()
        except Exception as error:
            if run:  # Tune would log this and start afresh, over the experiment that the user wants back
                cause = str(error).replace(str(checkpoint_dir), run.folder)
                self._failed_resume = (
                    f"The experiment cannot be resumed, and was left as it is. {cause} To keep its "
                    "results without that file, pass tune.ExperimentAnalysis(its folder) to a new searcher's "
                    "add_evaluated_trials."
                )
                run.free_limiters()
            raise

    # What the stopper calls.

    def _aim_at(self, target: Target) -> str:
        """Work toward ``target``, and return the token by which to find this searcher."""
        if target.basis is not None:
            self._check_basis(target.basis, stopping=True)
        self._target, self._target_in_use = target, False
        self._targets.add(target)
        link.register(self._tokens, self)
        return self._tokens[0]

    def _notice(self, trial_id: str, result: Mapping[str, Any]) -> None:
        """See a result before Tune marks it done."""
        if result.get("done"):
            self._lengths.ended_itself(str(trial_id), result)

    def _should_stop(self, target: Target) -> bool:
        if not self._target_in_use:
            self._target, self._target_in_use = target, True
        study = self._study
        ending = study.check(target) if study else None
        if study is None or ending is None or (target.drain and study.evidence.running):
            return False
        self._target = target
        study.doubt_running()
        self._finish(ending)
        self._announce()
        return True

    # Private.

    def _join(self, run: TuneRun | None) -> TuneRun | None:
        """Tune calls ``set_search_properties`` only if it has a config. Make up for that."""
        if run and run.key != self._run_key:
            self.set_search_properties(run.metric, run.mode, {}, **run.spec)
        return run

    def _try_again(self) -> bool:
        """Forget an experiment in which every trial failed. That tells of a bug, not of the configs."""
        study = self._study
        if not (study and self._experiment.suggested and study.evidence.setbacks) or study.evidence.n_results:
            return False
        self._study, self._experiment.ending = study.afresh(), None
        if self._own_points:
            self._study.queue = []
            warm_start.apply(self._own_points, self._study)
        return True

    def _ready(self) -> Study:
        if self._failed_resume:
            raise RuntimeError(self._failed_resume)
        if self._study is None:
            if self._space is None:
                raise RuntimeError(
                    "There is no search space. Pass one to Tune, or as CGPSearcher(space=...)."
                )
            if self._mode is None:
                raise RuntimeError(
                    "mode is not set. Pass metric and mode ('max' or 'min') to Tune or CGPSearcher."
                )
            metric = self._metric or DEFAULT_METRIC
            study = Study(Problem(self._space, metric, self._mode, self._settings), self._seed)
            warm_start.apply(self._given, study)
            self._study, self._metric, self._given = study, metric, []
            self._advice.on_results(study, self._basis(study))
        return self._study

    def _checked_space(self, config: Config) -> SearchSpace:
        space = SearchSpace.from_tune(config, objects_behind_placeholders())
        self._settings.check_space(space)
        warm_start.locate([each for each in self._given if not each.trial_id], space, self._settings.seed_key)
        self._advice.on_space(space)
        return space

    def _going_on(self, live: SearchSpace | None, old: SearchSpace) -> SearchSpace:
        """The space in which to go on with results from ``old``."""
        space, changed = live.take_over(old) if live else (old.standalone(), [])
        self._advice.on_constants(changed)
        return space

    def _adopt(self, saved: Problem) -> Problem:
        """A saved problem, with this searcher's own arguments and live space."""
        _check_agree("metric", saved.metric, None if self._metric == DEFAULT_METRIC else self._metric)
        _check_agree("mode", saved.mode, self._mode)
        space, settings = self._going_on(self._space, saved.space), self._own_settings.over(saved.settings)
        settings.check_space(space)
        return replace(saved, space=space, settings=settings)

    def _add(self, given: list[Given]) -> None:
        if self._study is not None:
            warm_start.apply(given, self._study)
            self._advice.on_results(self._study, self._basis(self._study))
            return
        limits.check_trials(len(self._given) + len(given))
        if self._space is not None:
            given = [each for each, _ in warm_start.locate(given, self._space, self._settings.seed_key)]
        self._given += given

    def _basis(self, study: Study) -> str:
        return (self._target and self._target.basis) or study.optimizer.default_basis

    def _check_basis(self, basis: str, *, stopping: bool) -> None:
        variant = self._study.optimizer.variant if self._study else self._settings.variant
        self._settings.check_basis(basis, variant, stopping=stopping)

    def _ending(self, study: Study, reason: str) -> Ending:
        """The run ends for ``reason``, unless it has also met its target."""
        if self._target and (ending := study.check(self._target)):
            return ending
        proven = reason == EXHAUSTED and study.optimizer.meets(0.0, PROVEN)
        return Ending(reason, PROVEN if proven else self._basis(study))

    def _conclude(self, study: Study) -> None:
        experiment = self._experiment
        if experiment.ending is None and experiment.out_of_time:
            self._finish(self._ending(study, TIME))
        elif experiment.ending is None and experiment.out_of_trials and not study.is_waiting:
            self._finish(self._ending(study, BUDGET))
        self._announce("" if experiment.ending else "Tune was interrupted, or stopped by something else. ")

    def _finish(self, ending: Ending, preface: str = "") -> str:
        if self._target:
            self._experiment.epsilon = self._target.epsilon
        self._experiment.ending = ending
        if self._study and not self._study.evidence.running:
            self._announce(preface)
        return Searcher.FINISHED

    def _announce(self, preface: str = "") -> None:
        if not self._experiment.announced:
            self._experiment.announced = True
            print(f"cgp_ray: {preface}{self.certificate()}", flush=True)


def unwrap(searcher: Any) -> CGPSearcher:
    """The ``CGPSearcher`` that ``searcher`` is, or limits."""
    inner = searcher
    while isinstance(inner, ConcurrencyLimiter):
        inner = inner.searcher
    if not isinstance(inner, CGPSearcher):
        raise TypeError(
            f"searcher must be a CGPSearcher or a ConcurrencyLimiter around one, not {type(inner).__name__}. "
            "It repeats trials by itself, and a Repeater would hide the noise from it."
        )
    return inner


def _is_hopeless(study: Study) -> bool:
    evidence = study.evidence
    return evidence.n_results == 0 and (
        len(evidence.setbacks) >= _HOPELESS or evidence.outcomes["failed"] >= _BROKEN
    )


def _check_goal(metric: Any, mode: Any) -> None:
    if metric is not None and not isinstance(metric, str):
        raise TypeError(f"metric must be the name of one result, not {metric!r:.80}.")
    if mode is not None:
        one_of("mode", mode, MODES)


def _check_agree(argument: str, ours: str | None, theirs: str | None) -> None:
    if ours and theirs and ours != theirs:
        raise ValueError(f"{argument} is {theirs!r} here, but the searcher's is {ours!r}. Make them agree.")
