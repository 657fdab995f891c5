"""Everything that reads what Ray does not promise.

Given no config, Tune passes on neither the metric nor the budget. It never says that a run is over, which
trials it dropped on a resume, or what its placeholders stand for. All that is in the frame of ``tune.run``
(which ``Tuner`` calls too). Should a later Ray rename something, there is no ``TuneRun``, and the searcher
works as it does when driven by hand.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow.fs
from ray.tune import ExperimentAnalysis, ResultGrid
from ray.tune.experiment import Trial
from ray.tune.search import ConcurrencyLimiter

from cgp_ray.space.placeholders import OBJECT
from cgp_ray.study.warm_start import Earlier

_NAMES = ("all_start", "experiments", "metric", "mode", "placeholder_resolvers", "search_alg")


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
        frame = inspect.currentframe()
        while frame is not None:
            if frame.f_code.co_name == "run" and frame.f_globals.get("__name__") == "ray.tune.tune":
                names = frame.f_locals
                return cls(names) if all(name in names for name in _NAMES) else None
            frame = frame.f_back
        return None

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

    def reopen(self) -> None:
        """Have Tune ask for trials again. It restores its note that the searcher had finished after us."""
        generator = self._chain[0]

        def set_state(state: dict[str, Any]) -> None:
            del generator.set_state
            generator.set_state({**state, "finished": False})

        generator.set_state = set_state

    def free_limiters(self) -> None:
        """Give back the slots of trials that will never end. A limiter full of them never calls us again."""
        for each in self._chain:
            if isinstance(each, ConcurrencyLimiter):
                each.set_state({"live_trials": set(), "num_unfinished_live_trials": 0, "cached_results": {}})


def objects_behind_placeholders() -> dict[str, Any]:
    """Without them ``best_config`` would hold placeholders, and a starting point could not name an object."""
    run = TuneRun.current()
    resolvers = run.placeholders() if run else []
    return {each.hash: each.resolve() for each in resolvers if getattr(each, "TOKEN", "") == OBJECT}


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


def earlier_trials(source: Any) -> list[Earlier]:
    """The trials of an earlier experiment, in the order they were suggested."""
    if isinstance(source, ResultGrid):
        source = source._experiment_analysis
    if isinstance(source, ExperimentAnalysis):
        source = source.trials
    trials = [source] if isinstance(source, Trial) else source
    if not isinstance(trials, (list, tuple)) or not all(isinstance(each, Trial) for each in trials):
        raise TypeError(
            f"Give a Trial, a list of them, or what tune.run or fit returned, not {source!r:.80}."
        )
    trials = sorted(trials, key=_number_in_experiment)  # a resume lists them by when they ended
    return [
        Earlier(
            each.trial_id,
            each.config,
            each.last_result,
            each.status == Trial.ERROR,
            each.status == Trial.TERMINATED,
        )
        for each in trials
    ]


def _number_in_experiment(trial: Trial) -> int:
    head = str(trial.experiment_tag).partition("_")[0]
    return int(head) if head.isdecimal() else 0
