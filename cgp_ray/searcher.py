"""The Ray Tune searcher."""

from __future__ import annotations

import uuid
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import ConcurrencyLimiter, Searcher

from cgp_ray import files, link, placeholders, warm_start, wording
from cgp_ray.certificate import Certificate
from cgp_ray.experiment import Experiment
from cgp_ray.issuing import issue
from cgp_ray.record import MODES, Problem, Record
from cgp_ray.results import Lengths, as_outcome, metric_of
from cgp_ray.search_space import Config, SearchSpace, is_searchable, where
from cgp_ray.settings import Lipschitz, Settings, one_of, whole
from cgp_ray.study import Study
from cgp_ray.target import BUDGET, EXHAUSTED, FAILING, TIME, Ending, Target
from cgp_ray.values import from_json, to_json
from cgp_ray.warm_start import Given
from searchers.claim import BASES, LOCAL, MODEL, PROVEN
from searchers.evidence import CUT_OFF

_KIND = "searcher"
_HOPELESS = 100  # trials without one usable result, after which the run ends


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
        self._settings = Settings.checked(locals())
        _check_goal(metric, mode)
        super().__init__(metric=metric, mode=mode)
        self._seed = None if seed is None else whole("seed", seed, 0)
        self._given = warm_start.from_arguments(points_to_evaluate, evaluated_rewards)
        self._tokens = [uuid.uuid4().hex]
        self._space: SearchSpace | None = None  # from this process, so with its objects
        self._study: Study | None = None
        self._experiment = Experiment()
        self._target: Target | None = None
        self._lengths = Lengths()
        self._warned: set[str] = set()
        self._failed_resume: str | None = None
        self._owns_space = bool(space)
        if space is not None and space != {}:
            self._space = self._checked_space(space)
            if metric and mode:
                self._ready()

    # What Tune calls.

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: Config, **spec: Any
    ) -> bool:
        _check_goal(metric, mode)
        _check_agree("metric", self._metric, metric)
        _check_agree("mode", self._mode, mode)
        space = self._space
        if config and (is_searchable(config) or not (self._owns_space or self._study)):
            space = self._checked_space(config)
            if self._owns_space and self._space and not _alike(space, self._space):
                return False
        if self._study is not None:  # earlier results start a new experiment
            if space is not None:
                self._study.move_to(self._take_over(space, self._study.problem.space))
            self._study.abandon_running()
        self._space, self._metric, self._mode = space, self._metric or metric, self._mode or mode
        self._experiment, self._failed_resume = Experiment.from_spec(spec), None
        link.register(self._tokens, self)
        if self._space and self._mode:
            self._ready()
        return True

    def suggest(self, trial_id: str) -> Config | str | None:  # type: ignore[override]
        study, target = self._ready(), self._target
        link.register(self._tokens, self)
        if self._space is None and study.problem.space.has_lost_objects():
            raise RuntimeError("The saved space held objects, which a file only names. Pass the space again.")
        evidence, optimizer = study.evidence, study.optimizer
        if target and target.drain and (ending := study.check(target)):
            return self._finish(ending)
        if evidence.n_results == 0 and len(evidence.setbacks) >= _HOPELESS:
            return self._finish(Ending(FAILING, self._basis(study)))
        optimizer.aim = (target and target.basis) or optimizer.default_basis
        optimizer.budget = self._experiment.budget
        self._warn_if_unprovable(study)
        config = study.start(trial_id)
        if config is not None:
            self._experiment.suggested += 1
            self._experiment.ending = None
            return config
        if evidence.running:  # one of them may fail and need another try
            return None
        basis = PROVEN if optimizer.meets(0.0, PROVEN) else self._basis(study)
        ending = Ending(EXHAUSTED if evidence.n_results else FAILING, basis)
        return self._finish((target and study.check(target)) or ending)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        self._lengths.went_on(trial_id, result)
        if self._study is not None:
            self._study.heard_from(trial_id)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        study = self._ready()
        cut_off = self._lengths.was_cut_off(trial_id, result, self._settings.full_length)
        if error:
            study.finish(trial_id, "failed", None)
        elif cut_off:
            study.finish(trial_id, CUT_OFF, None)
        else:
            study.finish(trial_id, *as_outcome(metric_of(result, study.problem.metric)))
        if cut_off and not error and self._settings.full_length is None:
            self._warn("cut off", wording.CUT_OFF_WARNING)
        self._warn_if_refuted(study)
        experiment = self._experiment
        if experiment.out_of_trials and not study.evidence.running and experiment.ending is None:
            experiment.ending = (self._target and study.check(self._target)) or Ending(
                BUDGET, self._basis(study)
            )
        if experiment.ending and not study.evidence.running:
            self._announce()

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
        outcome = ("failed", None) if error else (CUT_OFF, None) if pruned else as_outcome(value)
        self._add([Given("the evaluated point", parameters, *outcome)])

    def add_evaluated_trials(self, trials_or_analysis: Any, metric: str) -> None:
        """Record the trials of an earlier experiment. Any that this searcher already has are skipped."""
        self._add(warm_start.from_trials(trials_or_analysis, metric, self._settings.full_length))

    def certificate(self, basis: str | None = None) -> Certificate:
        """What can be said now about the best config.

        Args:
            basis: by default the one that ended the run, else the stopper's, else the searcher's own.
        """
        if basis is not None:
            one_of("basis", basis, BASES)
            self._check_basis(basis, stopping=False)
        if self._study is None and self._space and self._mode:
            self._ready()
        if self._study is None:
            basis = basis or (self._target and self._target.basis) or self._settings.default_basis
            return Certificate(basis=basis, delta=self._settings.delta, metric=self._metric, mode=self._mode)
        ending = self._experiment.ending
        basis = basis or (ending.basis if ending else self._basis(self._study))
        epsilon = self._target.epsilon if self._target else None
        return issue(self._study, basis, ending.reason if ending else None, epsilon)

    # Saving.

    def save(self, checkpoint_path: files.PathLike) -> None:
        """Write the whole state as JSON, replacing the file whole or not at all."""
        if self._failed_resume:
            raise RuntimeError(self._failed_resume)
        if self._study and self._experiment.out_of_time:  # the last save is the only sign of this ending
            self._experiment.ending = self._experiment.ending or Ending(TIME, self._basis(self._study))
            self._announce()
        body = {
            "tokens": self._tokens,
            "experiment": self._experiment.to_json(),
            "longest": self._lengths.longest,
            "given": [to_json(asdict(each)) for each in self._given],
            "study": self._study and self._study.to_json(),
        }
        files.write(checkpoint_path, _KIND, body)

    def restore(self, checkpoint_path: files.PathLike) -> None:
        """Load a saved state. Arguments that this searcher was given win over the saved ones."""
        with files.reading(checkpoint_path, _KIND) as data:
            study = data["study"] and Study.from_json(data["study"], self._adopt(data["study"]["record"]))
            experiment = Experiment.from_json(data["experiment"], self._experiment.seconds)
            given = [Given(**from_json(each)) for each in data["given"]]
            tokens, longest = [str(token) for token in data["tokens"]], float(data["longest"])
        self._study, self._experiment, self._given = study, experiment, given
        if study:
            problem = study.problem
            self._settings, self._metric, self._mode = problem.settings, problem.metric, problem.mode
        self._tokens = list(dict.fromkeys([*self._tokens, *tokens]))
        self._lengths.longest, self._failed_resume = longest, None
        link.register(self._tokens, self)

    def restore_from_dir(self, checkpoint_dir: str) -> None:
        """Load the newest state in an experiment's folder."""
        try:
            super().restore_from_dir(checkpoint_dir)
        except (ValueError, OSError, RuntimeError) as error:
            # Tune would log this and start afresh, over the experiment that the user wants back.
            self._failed_resume = f"The experiment cannot be resumed, and was left as it is. {error}"
            raise

    def _adopt(self, data: files.Document) -> Record:
        """A saved record, with this searcher's own arguments and live space."""
        record = Record.from_json(data)
        saved = record.problem
        _check_agree("metric", saved.metric, None if self._metric == DEFAULT_METRIC else self._metric)
        _check_agree("mode", saved.mode, self._mode)
        space = self._take_over(self._space, saved.space) if self._space else saved.space
        return replace(
            record, problem=replace(saved, space=space, settings=self._settings.over(saved.settings))
        )

    # What the stopper calls.

    def _aim_at(self, target: Target) -> str:
        """Work toward ``target``, and return the token by which to find this searcher."""
        if target.basis is not None:
            self._check_basis(target.basis, stopping=True)
        self._target = target
        link.register(self._tokens, self)
        return self._tokens[0]

    def _notice(self, trial_id: str, result: Mapping[str, Any]) -> bool:
        """See a result before Tune marks it done. Returns whether this searcher is the one in use."""
        if result.get("done"):
            self._lengths.ended_itself(trial_id, result)
        return self._experiment.suggested > 0

    def _should_stop(self, target: Target) -> bool:
        self._target = self._target or target
        study = self._study
        if study is None:
            return False
        if ending := study.check(target):
            self._experiment.ending = ending
        if ending is None or (target.drain and study.evidence.running):
            return False
        study.doubt_running()
        self._announce()
        return True

    # Private.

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
                    "mode is not set. Pass metric and mode ('max' or 'min') to CGPSearcher, or to Tune along "
                    "with the space: Tune passes them on only when it has a config."
                )
            self._metric = self._metric or DEFAULT_METRIC
            study = Study(Problem(self._space, self._metric, self._mode, self._settings), self._seed)
            warm_start.apply(self._given, study)
            self._study, self._given = study, []
            self._warn_if_refuted(study)
        return self._study

    def _checked_space(self, config: Config) -> SearchSpace:
        space = SearchSpace.from_tune(config, placeholders.objects_behind())
        seed_key = self._settings.seed_key
        if any(path[0] == seed_key for path in space.parameters):
            raise ValueError(f"seed_key={seed_key!r} is also a parameter. Take it out of the space.")
        self._settings.for_core(space, 1.0)
        warm_start.locate([each for each in self._given if each.trial_id is None], space, seed_key)
        if space.sampled_later:
            self._warn("sample_from", wording.sample_from_warning(map(where, space.sampled_later)))
        return space

    def _take_over(self, space: SearchSpace, saved: SearchSpace) -> SearchSpace:
        space, changed = space.take_over(saved)
        if changed:
            self._warn("constants", wording.changed_constants_warning(changed))
        return space

    def _add(self, given: list[Given]) -> None:
        if self._study is not None:
            warm_start.apply(given, self._study)
            self._warn_if_refuted(self._study)
            return
        if self._space is not None:
            given = [each for each, _ in warm_start.locate(given, self._space, self._settings.seed_key)]
        self._given += given

    def _basis(self, study: Study) -> str:
        return (self._target and self._target.basis) or study.optimizer.default_basis

    def _check_basis(self, basis: str, *, stopping: bool) -> None:
        settings = self._settings
        if basis == LOCAL and settings.variant != "trust_region":
            raise ValueError(
                "basis='local' is about a trust region. Use CGPSearcher(variant='trust_region')."
            )
        if stopping and basis == PROVEN and not settings.bounds_noise:
            raise ValueError(
                f"basis='proven' could never stop the run. Give CGPSearcher noise or metric_range, or use "
                f"basis={MODEL!r}."
            )

    def _finish(self, ending: Ending) -> str:
        self._experiment.ending = ending
        if self._study and not self._study.evidence.running:
            self._announce()
        return Searcher.FINISHED

    def _announce(self) -> None:
        if not self._experiment.announced:
            self._experiment.announced = True
            print(f"cgp_ray: {self.certificate()}", flush=True)

    def _warn(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(message, stacklevel=3)

    def _warn_if_refuted(self, study: Study) -> None:
        if "refuted" not in self._warned:
            found = study.optimizer.certifier.contradiction(self._basis(study))
            if found is not None:
                self._warn("refuted", wording.refutation(found, study.problem, study.evidence.points))

    def _warn_if_unprovable(self, study: Study) -> None:
        declared = study.evidence.assumptions
        capped = declared.slope or declared.value_range or study.evidence.space.size < float("inf")
        if study.optimizer.aim == PROVEN and not capped:
            self._warn("unprovable", wording.UNPROVABLE_WARNING)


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


def _check_goal(metric: Any, mode: Any) -> None:
    if metric is not None and not isinstance(metric, str):
        raise TypeError(f"metric must be the name of one result, not {metric!r:.80}.")
    if mode is not None:
        one_of("mode", mode, MODES)


def _check_agree(argument: str, ours: str | None, theirs: str | None) -> None:
    if ours and theirs and ours != theirs:
        raise ValueError(f"{argument} is {theirs!r} here, but the searcher's is {ours!r}. Make them agree.")


def _alike(a: SearchSpace, b: SearchSpace) -> bool:
    try:
        a.take_over(b)
    except ValueError:
        return False
    return True
