"""The Ray Tune searcher: Tune's calls, passed on to a study."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec

from ray.tune import ExperimentAnalysis, ResultGrid
from ray.tune.search import ConcurrencyLimiter, Repeater, Searcher

from cgp_ray import sources, tune_internals
from cgp_ray.certificate.certificate import Certificate
from cgp_ray.legacy import names, pickles
from cgp_ray.link import Link
from cgp_ray.record.settings import Lipschitz, Settings
from cgp_ray.record.target import BUDGET
from cgp_ray.space.search_space import Config
from cgp_ray.storage import places
from cgp_ray.storage.files import Document, PathLike
from cgp_ray.study import warm_start
from cgp_ray.study.setup import Goal, Setup
from cgp_ray.study.study import Pause, Study
from cgp_ray.tune_internals import Resumed, TuneRun

_Call = ParamSpec("_Call")


def _noting_keywords(init: Callable[_Call, None]) -> Callable[_Call, None]:
    """An argument that is named replaces a saved one, even if it equals its default."""

    @functools.wraps(init)
    def noting(*arguments: _Call.args, **keywords: _Call.kwargs) -> None:
        vars(arguments[0])["_named"] = list(keywords)
        init(*arguments, **keywords)

    return noting


class CGPSearcher(Searcher):
    """Certificate-Guided Pruning: searches a noisy objective and bounds how far from the best it is.

    Args:
        space: the search space, if it is not given to Tune.
        metric: the result to optimise, if it is not given to Tune. A list of 2 to 4 gives a front.
        mode: "max" or "min", if it is not given to Tune. A list, if ``metric`` is one.
        variant: "cgp", "adaptive", "hybrid" or "trust_region"; "auto" picks from the number of parameters
            and what is declared.
        lipschitz: the most that the true metric changes over a unit of distance, where each parameter
            spans 1. A number, or a dict with the slope along each parameter. For "adaptive", a first guess.
        noise: the standard deviation of one result (if it is not Gaussian, its sub-Gaussian scale). 0 means
            none; by default it is learned.
        metric_range: ``(low, high)`` that every result lies in.
        delta: the chance that any proven gap in the whole run is wrong. For other bases, a nominal level.
        seed: the same seed and the same results in the same order give the same suggestions.
        seed_key: a config entry, such as "seed" or "train/seed", in which each trial gets a fresh seed.
        full_length: the ``training_iteration`` of a complete trial, or the config entry that holds it. A
            shorter trial gives no result.
        points_to_evaluate: configs to run first.
        evaluated_rewards: their results, if they have run already.
        rule: "paper" runs the query and replication rules as printed.
        score: whether a trial's result is its "last" report of the metric, or its "best".
        baseline: the config in use today. It runs first, and stays the recommendation until repeated runs
            show another to be better. It may lie outside the space.
        outcome_constraints: limits on the true values of reported metrics, such as ``["latency_ms <= 5"]``.
            With these or several objectives, ``noise`` and ``metric_range`` may be dicts by metric.

    Example:
        >>> from ray import tune
        >>> searcher = CGPSearcher({"lr": tune.loguniform(1e-4, 1)}, metric="loss", mode="min")
        >>> config = searcher.suggest("a")
        >>> searcher.on_trial_complete("a", {"loss": 0.3})
        >>> searcher.certificate().best_config == config
        True
    """

    @_noting_keywords
    def __init__(
        self,
        space: Config | None = None,
        metric: Goal = None,
        mode: Goal = None,
        *,
        variant: str = "auto",
        lipschitz: Lipschitz = None,
        noise: float | Mapping[str, float] | None = None,
        metric_range: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
        delta: float = 0.05,
        seed: int | None = None,
        seed_key: str | None = None,
        full_length: int | str | None = None,
        points_to_evaluate: Sequence[Mapping[Any, Any]] | None = None,
        evaluated_rewards: Sequence[float] | None = None,
        rule: str = "balanced",
        score: str = "last",
        baseline: Mapping[Any, Any] | None = None,
        outcome_constraints: Sequence[str] | None = None,
    ) -> None:
        setup = Setup(Settings.checked(locals()), vars(self).pop("_named"), metric, mode, seed)
        points = warm_start.from_arguments(points_to_evaluate, evaluated_rewards, setup.keys_of_a_value)
        self._study = Study(setup, points, space)
        super().__init__(metric=setup.metric, mode=setup.mode)
        self._run_key: float | None = None
        self._failed_resume: str | None = None

    @property
    def metric(self) -> str | list[str] | None:  # type: ignore[override]
        setup = self._study.setup
        return setup.objectives if setup.settings.objectives else setup.metric

    @property
    def mode(self) -> str | list[str] | None:  # type: ignore[override]
        setup = self._study.setup
        further = setup.settings.objectives.values()
        return [setup.mode, *further] if further and setup.mode else setup.mode

    # What Tune calls.

    def set_search_properties(self, metric: Goal, mode: Goal, config: Config, **spec: Any) -> bool:
        """Begin an experiment. Results from earlier ones stay."""
        run = TuneRun.of(self)
        if run:
            spec = {**spec, "stop": run.criteria(), "time_attr": run.time_attr}
            spec |= {"only_rays_stoppers": run.has_only_rays_stoppers, "resumes": run.resumes}
        if not self._study.begin(metric, mode, config, spec, tune_internals.objects_behind_placeholders()):
            return False
        self._failed_resume = None
        if run:
            self._run_key = run.key
            run.free_limiters()
            run.mend_snapshot()
        self._running()
        return True

    def set_max_concurrency(self, max_concurrent: int) -> bool:
        """Leave that to the limiter. Where Tune has no config, this is its only call before it resumes."""
        if run := TuneRun.of(self):
            run.mend_snapshot()
        return False

    def suggest(self, trial_id: str) -> Config | str | None:  # type: ignore[override]
        run = self._join(TuneRun.of(self))
        if run and run.starts_afresh() and not self._failed_resume:
            self._resumed(run.resume_without_table(self.restore_from_dir))
            if self._study.run.out_of_trials:
                return Searcher.FINISHED
        if run:
            run.let_reports_lack_metrics(self._study.setup.settings.others)
        answer = self._running().ask(str(trial_id), run.unfinished() if run else None)
        if isinstance(answer, Pause):
            return Searcher.FINISHED if answer is Pause.FOR_GOOD else None
        return answer

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        run = TuneRun.of(self)
        self._study.report(str(trial_id), result, run.trial(trial_id) if run else None)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        run = TuneRun.of(self)
        known, otherwise = (run.trial(trial_id), run.meaning_of_done(trial_id)) if run else (None, None)
        self._running().complete(str(trial_id), result, error=error, known=known, otherwise=otherwise)

    def on_pause(self, trial_id: str) -> None:
        """``HyperBandForBOHB`` calls this. To us a paused trial is still running."""

    def on_unpause(self, trial_id: str) -> None:
        """See ``on_pause``."""

    # Results from elsewhere.

    def add_evaluated_point(
        self,
        parameters: dict[Any, Any],
        value: float | Sequence[float] | Mapping[str, float],
        error: bool = False,
        pruned: bool = False,
        intermediate_values: list[float] | None = None,
    ) -> None:
        """Record one result of a config. Add all you have of it before the next trial, in any order.

        With limits or several objectives, ``value`` is a dict by metric, or a list by objective.
        """
        names = self._study.setup.keys_of_a_value
        self._study.add([warm_start.from_point(parameters, value, names, error=error, pruned=pruned)])

    def add_evaluated_trials(
        self,
        trials_or_analysis: Any,
        metric: str | Sequence[str],
        related: bool = False,
        defaults: Mapping[Any, Any] | None = None,
    ) -> None:
        """Record the trials of an earlier experiment. Any that this searcher already has are skipped.

        Args:
            trials_or_analysis: anything that ``cgp_ray.certify`` takes.
            metric: their name for the objective, or for the first of several.
            related: whether they are of a like but different objective, such as one on other data.
            defaults: the value that they ran with, for each parameter that they do not name.
        """
        found = sources.given(
            trials_or_analysis, metric, self._study.setup, related=related, defaults=defaults
        )
        self._study.add(found)

    def certificate(self, basis: str | None = None) -> Certificate:
        """What can be said now about the best config.

        Args:
            basis: by default the one that ended the run, else the stopper's, else the searcher's own.
        """
        return self._study.certificate(basis)

    # Saving.

    def save(self, checkpoint_path: PathLike) -> None:
        """Write the whole state as JSON, replacing the file whole or not at all."""
        if self._failed_resume:
            raise RuntimeError(self._failed_resume)
        run = TuneRun.of(self)
        if run and run.is_over:  # the last save is the only sign of some endings
            self._study.conclude(BUDGET if run.has_run_all_trials else None)
        self._study.save(checkpoint_path)

    def restore(self, checkpoint_path: PathLike) -> None:
        """Load a saved state. Arguments that this searcher was given win over the saved ones."""
        self._study.restore(checkpoint_path)
        self._failed_resume = None
        self._running()

    def restore_from_dir(self, checkpoint_dir: PathLike | ResultGrid | ExperimentAnalysis) -> None:
        """Load the newest state of an experiment: from its folder, which may be a URI, or its results."""
        run = TuneRun.of(self)
        try:
            if run:
                self._join(run)
                run.after_resume(self._resumed)
            found = places.matching(checkpoint_dir, self.CKPT_FILE_TMPL.format("*"))
            # A kill can leave the newest empty or absent. Tune's own table then makes up for what is lost.
            if whole := [path for path, size in found if size or not run]:
                self.restore(whole[-1])
            elif not run:
                raise RuntimeError(f"Searcher unable to find checkpoint in {checkpoint_dir}")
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

    def __getstate__(self) -> Document:
        return self._study.to_pickle()

    def __setstate__(self, state: Document) -> None:
        self._study = Study.from_pickle(pickles.searcher(state))
        self._run_key = self._failed_resume = None

    def _running(self) -> Study:
        """The study, now that this copy of the searcher has shown itself to be the one in use."""
        if self._failed_resume:
            raise RuntimeError(self._failed_resume)
        RUNNING.register(self._study.tokens, self)
        return self._study

    def _resumed(self, resumed: Resumed) -> None:
        """Tune has restored everything, from files that were saved one by one and may disagree."""
        study = self._running()
        study.run.budget = resumed.budget
        tune_internals.let_reports_lack_metrics(resumed.controller, study.setup.settings.others)
        study.catch_up(resumed.trials, resumed.config, tune_internals.objects_behind_placeholders())
        resumed.count(study.run.suggested)
        if not study.run.out_of_trials and study.try_again():
            resumed.reopen()

    def _join(self, run: TuneRun | None) -> TuneRun | None:
        """Tune calls ``set_search_properties`` only if it has a config. Make up for that."""
        if run and run.key != self._run_key:
            self.set_search_properties(run.metric, run.mode, {}, **run.spec)
        return run


RUNNING: Link[CGPSearcher] = Link()
names.install()  # a pickle names the searcher, the stopper or the callback before anything inside them


def unwrap(searcher: Any) -> CGPSearcher:
    """The ``CGPSearcher`` that ``searcher`` is, or limits."""
    inner = searcher
    while isinstance(inner, ConcurrencyLimiter):
        inner = inner.searcher
    if not isinstance(inner, CGPSearcher):
        advice = (
            "Remove the Repeater: a CGPSearcher repeats trials by itself, and needs to see their noise."
            if isinstance(inner, Repeater)
            else "Only a CGPSearcher keeps a certificate. Pass one here, and the same one as search_alg."
        )
        raise TypeError(
            f"searcher must be a CGPSearcher or a ConcurrencyLimiter around one, not {type(inner).__name__}. "
            f"{advice}"
        )
    return inner


def study_of(searcher: Any) -> Study:
    """For our other adapters. It is not an attribute, since a study is no part of the public interface."""
    return unwrap(searcher)._study  # noqa: SLF001


def token_of(searcher: Any) -> str:
    """What to keep in place of ``searcher``: see ``link``."""
    tokens = study_of(searcher).tokens
    RUNNING.register(tokens, unwrap(searcher))
    return tokens[0]
