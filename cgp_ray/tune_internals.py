"""Everything that reads what Ray does not promise.

Given no config, Tune passes on neither the metric nor the budget. It never says that a run is over, which
trials it dropped on a resume, or what its placeholders stand for. All that is in the frame of ``tune.run``
(which ``Tuner`` calls too). Should a later Ray rename something, there is no ``TuneRun``, and the searcher
works as it does when driven by hand.
"""

from __future__ import annotations

import inspect
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow.fs
from ray import cloudpickle
from ray.tune import ExperimentAnalysis, ResultGrid
from ray.tune.experiment import Trial
from ray.tune.search import ConcurrencyLimiter, Searcher, SearchGenerator
from ray.tune.stopper import MaximumIterationStopper

from cgp_ray import tune_reports
from cgp_ray.record.log import INTERRUPTED, PLATEAU, RETURNED, STOPPED
from cgp_ray.record.reports import ITERATION
from cgp_ray.space.placeholders import FUNCTION, OBJECT
from cgp_ray.storage import places, torn
from cgp_ray.study.metrics import meets
from cgp_ray.study.recorder import TuneTrial

_NAMES = ("all_start", "experiments", "metric", "mode", "placeholder_resolvers", "search_alg")
_TABLE, _GENERATOR = "experiment_state-{}.json", "search_gen_state-{}.json"
_CALLBACKS = "callback-states-{}.pkl"
# What never stops a trial at a report, or only in a way that the searcher is told of. A subclass may.
_HARMLESS = (
    "FIFOScheduler",
    "CertificateScheduler",
    "NoopStopper",
    "TimeoutStopper",
    "CombinedStopper",
    "CertificateStopper",
)


class TuneRun:
    """The call of ``tune.run`` that the caller is inside. Never keep one: it holds the whole experiment."""

    def __init__(self, names: Mapping[str, Any]) -> None:
        self._names = names
        self.key: float = names["all_start"]  # tells one call from the next
        self.metric: str | None = names["metric"]
        self.mode: str | None = names["mode"]
        self._chain = [names["search_alg"]]
        while hasattr(self._chain[-1], "searcher"):
            self._chain.append(self._chain[-1].searcher)
        self.searcher = self._chain[-1]

    @classmethod
    def current(cls) -> TuneRun | None:
        names = _locals_of("ray.tune.tune", "run")
        return cls(names) if all(name in names for name in _NAMES) else None

    @classmethod
    def of(cls, searcher: object) -> TuneRun | None:
        """The current run, if it takes its trials from ``searcher``."""
        run = cls.current()
        return run if run is not None and run.searcher is searcher else None

    @property
    def spec(self) -> dict[str, Any]:
        """The keywords of ``set_search_properties``."""
        return self._names["experiments"][0].public_spec

    @property
    def folder(self) -> str:
        return self._names["experiments"][0].storage.experiment_fs_path

    @property
    def is_over(self) -> bool:
        """Whether the loop has ended, so that only the last snapshot is to come."""
        return "tune_taken" in self._names

    def placeholders(self) -> list[Any]:
        return [each for at in self._names["placeholder_resolvers"].values() for each in at]

    def unfinished(self) -> set[str] | None:
        """The ids of the trials that Tune may still report on, or ``None`` before its loop is set up."""
        runner = self._names.get("runner")
        return runner and {trial.trial_id for trial in runner.get_live_trials() if not trial.is_finished()}

    def trial(self, trial_id: str) -> TuneTrial | None:
        """One that Tune is still running."""
        runner = self._names.get("runner")
        live = (each for each in (runner.get_live_trials() if runner else ()) if each.trial_id == trial_id)
        return next(map(_plain, live), None)

    def meaning_of_done(self, trial_id: str) -> str:
        """What a report that Tune has marked done means, going by all that could stop the trial."""
        runner: Any = self._names.get("runner")
        if not (hasattr(runner, "_stopper") and hasattr(runner, "_scheduler_alg")):
            return STOPPED
        trial = next((each for each in runner.get_live_trials() if each.trial_id == trial_id), None)
        own = (
            {key: at for key, at in (trial.stopping_criterion or {}).items() if key != "done"}
            if trial
            else {}
        )
        if trial and meets(trial.last_result, own):
            return STOPPED  # after a resume, that may not be a criterion of this run
        kinds = {type(each) for each in (runner._scheduler_alg, *_stoppers(runner._stopper))}
        names = {each.__name__ if each.__module__.startswith(("ray.", "cgp_ray.")) else "" for each in kinds}
        names -= set(_HARMLESS)
        if not (runner.resumed or (trial and _was_retried(trial))):  # it counts the reports of every attempt
            names.discard("MaximumIterationStopper")
        return STOPPED if names - {"TrialPlateauStopper"} else PLATEAU if names else RETURNED

    @property
    def has_run_all_trials(self) -> bool:
        """Whether ``num_samples`` is spent. Under a ``Repeater``, the searcher has seen only some of them."""
        trials = runner.get_trials() if (runner := self._names.get("runner")) else []
        whole = all(each.status == Trial.ERROR or each.last_result.get("done") for each in trials)
        return whole and len(trials) >= self.spec["num_samples"] > 0

    @property
    def time_attr(self) -> str | None:
        """The entry by which the scheduler tells how far a trial has got, if it has one."""
        scheduler = self._names.get("scheduler")
        return getattr(getattr(scheduler, "_base_scheduler", scheduler), "_time_attr", None)

    @property
    def has_only_rays_stoppers(self) -> bool:
        stoppers = _stoppers(self._names["experiments"][0].stopper)
        return all(each is None or type(each).__module__.startswith("ray.") for each in stoppers)

    def criteria(self) -> dict[str, Any]:
        """What ends a trial that was not cut short: ``stop={...}``, and limits of stoppers and schedulers."""
        scheduler = self._names.get("scheduler")
        scheduler = getattr(scheduler, "_base_scheduler", scheduler)
        limits = [*self.spec.get("stop", {}).items()]
        most = getattr(scheduler, "_max_t", None) or getattr(scheduler, "_max_t_attr", None)
        if most and getattr(scheduler, "_stop_last_trials", True):
            limits.append((getattr(scheduler, "_time_attr", ITERATION), most))
        for stopper in _stoppers(self._names["experiments"][0].stopper):
            if isinstance(stopper, MaximumIterationStopper):
                limits.append((ITERATION, stopper._max_iter))
        return {key: min(bound for each, bound in limits if each == key) for key, _ in limits}

    def mend_snapshot(self) -> None:
        """Before a resume, deal with files that a kill cut short. At any of them Tune would start afresh."""
        experiment = self._names["experiments"][0]
        if not self.resumes or "runner" in self._names or _controller_in_resume():
            return
        filesystem, folder = experiment.storage.storage_filesystem, self.folder
        table = torn.newest_whole(filesystem, folder, _TABLE.format("*"), json.loads)
        torn.newest_whole(filesystem, folder, _CALLBACKS.format("*"), torn.read_pickle)
        if not torn.newest_whole(filesystem, folder, _GENERATOR.format("*"), torn.read_pickle) and table:
            # Without one Tune restores no searcher, and asks for no trial. ``Resumed`` corrects the count.
            generator = SearchGenerator(Searcher())
            generator.add_configurations([experiment])
            name = _GENERATOR.format(table.removeprefix("experiment_state-").removesuffix(".json"))
            places.write_to(filesystem, f"{folder}/{name}", cloudpickle.dumps(generator.get_state()))

    def after_resume(self, then: Callable[[Resumed], None]) -> None:
        """While Tune restores the searcher: call ``then`` once the trials are back and before any runs."""
        if (controller := _controller_in_resume()) is None:
            return
        chain = self._chain

        def requeue(*arguments: Any) -> None:
            del controller._requeue_restored_trials
            controller._requeue_restored_trials(*arguments)
            then(Resumed(controller, chain))

        controller._requeue_restored_trials = requeue

    def starts_afresh(self) -> bool:
        """Whether this run was to resume another, found no table of trials, and has yet to make a trial."""
        runner = self._names.get("runner")
        return bool(self.resumes and runner and not runner.resumed and not runner.get_trials())

    def resume_without_table(self, restore: Callable[[str], None]) -> Resumed:
        """Have ``restore`` read the folder of the stored states, which Tune has passed over."""
        runner = self._names["runner"]
        runner._checkpoint_manager.sync_down_experiment_state()
        restore(runner._storage.experiment_driver_staging_path)
        return Resumed(runner, self._chain)

    @property
    def resumes(self) -> bool:
        return bool(self._names.get("resume") or self._names.get("resume_config"))

    def let_reports_lack_metrics(self, others: Sequence[str]) -> None:
        let_reports_lack_metrics(self._names.get("runner"), others)

    def free_limiters(self) -> None:
        """Give back the slots of trials that will never end. A limiter full of them never calls us again."""
        _fill_limiters(self._chain, set())


class Resumed:
    """An experiment that Tune has just restored, its search algorithm brought in line with its trials."""

    def __init__(self, controller: Any, chain: list[Any]) -> None:
        self.trials = [_plain(each) for each in sorted(controller.get_trials(), key=_number_in_experiment)]
        self.controller, self._generator = controller, chain[0]
        state = self._generator.get_state()
        self.config = state["experiment"].spec.get("config") or {}  # which Tune goes on merging into trials
        if tuner := _locals_of("ray.tune.impl.tuner_internal", "_fit_resume").get("self"):
            wanted = tuner._tune_config.num_samples  # which it does not pass on
            state["total_samples"] = sys.maxsize if wanted == -1 else wanted
        self.budget: int | None = state["total_samples"] if state["total_samples"] < sys.maxsize else None
        # Tune would store new trials where the experiment was before it was moved.
        state["experiment"].storage = state["experiment"].spec["storage"] = controller._storage
        self._generator.set_state(state)
        # A limiter drops the result of a trial that it does not know, and waits for ever on one that is lost.
        _fill_limiters(chain, {each.trial_id for each in self.trials if each.end is None})

    def count(self, spent: int) -> None:
        """Say how much of the budget is gone."""
        self._generator.set_state({**self._generator.get_state(), "counter": spent})

    def reopen(self) -> None:
        """Have Tune ask for trials again, though the searcher had finished."""
        self._generator.set_state({**self._generator.get_state(), "finished": False})


def let_reports_lack_metrics(controller: Any, others: Sequence[str]) -> None:
    """Tune ends the experiment at a report that lacks an objective. With ``others``, the searcher checks.

    Tune saves the controller's attributes, so the check is replaced in its class.
    """
    if others and "_validate_result_metrics" in vars(kind := type(controller)) and not hasattr(kind, "_lax"):
        members = {"_validate_result_metrics": lambda *_: None, "_lax": True}
        controller.__class__ = type(kind.__name__, (kind,), members)


def _locals_of(module: str, function: str) -> Mapping[str, Any]:
    """Those of the innermost call that the caller is inside, or none."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == function and frame.f_globals.get("__name__") == module:
            return frame.f_locals
        frame = frame.f_back
    return {}


def _controller_in_resume() -> Any:
    controller = _locals_of("ray.tune.execution.tune_controller", "resume").get("self")
    return controller if hasattr(controller, "_requeue_restored_trials") else None


def _fill_limiters(chain: list[Any], live: set[str]) -> None:
    for each in chain:
        if isinstance(each, ConcurrencyLimiter):
            each.set_state(
                {"live_trials": set(live), "num_unfinished_live_trials": len(live), "cached_results": {}}
            )


def _stoppers(stopper: Any) -> Iterator[Any]:
    yield stopper
    for each in getattr(stopper, "_stoppers", ()):
        yield from _stoppers(each)


def _plain(trial: Trial, *, resumed: bool = False) -> TuneTrial:
    done = bool((trial.run_metadata.last_result or {}).get("done"))
    # When a function returns, Tune marks its last report done after it has taken that report's figures.
    returned = done and not trial.metric_analysis.get("done", {}).get("max", True)
    end = RETURNED if returned else STOPPED if done else INTERRUPTED
    return TuneTrial(
        trial.trial_id,
        trial.config,
        "failed" if trial.status == Trial.ERROR else end if trial.is_finished() else None,
        trial.stopping_criterion or {},
        partial(tune_reports.of, trial),
        retried=_was_retried(trial),
        perturbed="@perturbed" in str(trial.experiment_tag),
        experiment=trial.storage.experiment_dir_name if trial.storage else None,
        resumed=resumed,
    )


def _was_retried(trial: Trial) -> bool:
    """The loss of a preempted node is not counted as a failure, but leaves an error file all the same."""
    return trial.num_failures > 0 or bool(trial.run_metadata.error_filename)


def _was_resumed(filesystem: pyarrow.fs.FileSystem, folder: str) -> bool:
    """Each sitting of an experiment leaves a state file of its own. No Ray need be running."""
    found = filesystem.get_file_info(pyarrow.fs.FileSelector(folder, allow_not_found=True))
    return sum(each.base_name.startswith("experiment_state-") for each in found) > 1


def objects_behind_placeholders() -> dict[str, Any]:
    """Without them ``best_config`` would hold placeholders, and a starting point could not name an object."""
    run = TuneRun.current()
    resolvers = run.placeholders() if run else []
    tokens = [(getattr(each, "TOKEN", ""), each) for each in resolvers]
    functions = {each.hash: getattr(each, "_fn", None) for token, each in tokens if token == FUNCTION}
    return functions | {each.hash: each.resolve() for token, each in tokens if token == OBJECT}


@dataclass(frozen=True)
class Folders:
    """Where an experiment is stored, and the local folder that Tune keeps copying there."""

    filesystem: pyarrow.fs.FileSystem
    stored: str
    staging: str

    @classmethod
    def of(cls, trial: Trial) -> Folders | None:
        storage = trial.storage
        if storage is None:
            return None
        return cls(
            storage.storage_filesystem, storage.experiment_fs_path, storage.experiment_driver_staging_path
        )


def analysis_of(results: ResultGrid | ExperimentAnalysis) -> ExperimentAnalysis:
    return results._experiment_analysis if isinstance(results, ResultGrid) else results


def earlier_trials(source: Trial | Sequence[Trial]) -> list[TuneTrial]:
    """The trials of earlier experiments, in the order they were suggested."""
    trials = [source] if isinstance(source, Trial) else source
    trials = sorted(trials, key=_number_in_experiment)  # a resume lists them by when they ended
    stores = {
        each.storage.experiment_fs_path: each.storage.storage_filesystem for each in trials if each.storage
    }
    resumed = {folder for folder, filesystem in stores.items() if _was_resumed(filesystem, folder)}
    return [
        _plain(each, resumed=bool(each.storage and each.storage.experiment_fs_path in resumed))
        for each in trials
    ]


def _number_in_experiment(trial: Trial) -> int:
    head = str(trial.experiment_tag).partition("_")[0]
    return int(head) if head.isdecimal() else 0
