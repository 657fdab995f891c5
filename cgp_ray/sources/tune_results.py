"""An experiment of Tune's, by any searcher. Like ``tune_internals``, this reads what Ray does not promise."""

from __future__ import annotations

import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from ray import tune
from ray.tune import ExperimentAnalysis, ResultGrid
from ray.tune.experiment import Trial

from cgp_ray import tune_internals
from cgp_ray.record.problem import MODES
from cgp_ray.record.reports import ITERATION, SECONDS
from cgp_ray.sources import pickled, records
from cgp_ray.sources.source import Source
from cgp_ray.space import domains
from cgp_ray.space.paths import leaves, look_up
from cgp_ray.space.placeholders import FUNCTION, OBJECT, is_placeholder
from cgp_ray.space.values import Opaque
from cgp_ray.storage import files, limits, places
from cgp_ray.study import warm_start
from cgp_ray.study.recorder import TuneTrial
from cgp_ray.study.warm_start import Given

TABLE = "experiment_state-*.json"
_LARGEST_TABLE = 2**30


def is_result(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(isinstance(each, Trial) for each in value)
    return isinstance(value, ResultGrid | ExperimentAnalysis | Trial)


def of_results(results: Any) -> Source:
    if not isinstance(results, ResultGrid | ExperimentAnalysis):
        return Source(partial(_given, tune_internals.earlier_trials(results)))
    analysis = tune_internals.analysis_of(results)
    found = _of_experiment(places.place_of(results), analysis.trials)
    if analysis.default_metric and analysis.default_mode:
        return replace(found, goals=found.goals or {analysis.default_metric: analysis.default_mode})
    return found


def of_folder(folder: places.PathLike) -> Source:
    path, _ = places.matching(folder, TABLE)[-1]
    size, data = places.read(path, _LARGEST_TABLE)
    if size > _LARGEST_TABLE:
        raise ValueError(f"{path} is larger than the limit of {_LARGEST_TABLE // 2**20} MiB.")
    try:
        stored = pickled.load_json(data)["trial_data"]
        limits.check_trials(len(stored))
        trials = [_trial(folder, *each) for each in stored]
    except (ValueError, LookupError, TypeError) as error:
        raise ValueError(f"Cannot read Tune's table of trials, {path}: {error}") from None
    return _of_experiment(folder, trials)


def _trial(folder: places.PathLike, state: str, metadata: str) -> Trial:
    """With no more than ``tune_internals`` reads."""
    trial, (filesystem, at) = object.__new__(Trial), places.opened(folder)
    vars(trial).update(pickled.load_json(state))
    own = pickled.attributes(trial.storage).get("trial_dir_name")
    vars(trial)["run_metadata"] = SimpleNamespace(**pickled.load_json(metadata))
    vars(trial)["storage"] = SimpleNamespace(
        storage_filesystem=filesystem,
        experiment_fs_path=at,
        experiment_dir_name=posixpath.basename(at.rstrip("/")),
        trial_fs_path=f"{at}/{own}",
    )
    return trial


def _of_experiment(folder: places.PathLike, trials: Sequence[Trial]) -> Source:
    given = partial(_given, tune_internals.earlier_trials(trials))
    objects = {
        leaf[1]: look_up(each.config, path)
        for each in trials
        for path, leaf in leaves(_with_tuples(vars(each).get("_Trial__unresolved_config")))
        if is_placeholder(leaf, OBJECT)
    }
    tuner = pickled.attributes(_newest(folder, "tuner.pkl").get("_tune_config"))
    searcher = _newest(folder, "searcher-state-*.pkl")
    ours = records.in_folder(folder, damaged_ok=True) or Source(given)
    goals = ours.goals or _goals(tuner.get("metric"), tuner.get("mode"))
    goals = goals or _goals(searcher.get("_metric"), searcher.get("_mode"))
    if (space := _space(folder)) is not None and _has_domains(space):
        return Source(given, goals, _revealed(space, objects), arguments=ours.arguments)
    return replace(ours, trials=given, goals=goals)


def _given(trials: Sequence[TuneTrial], metrics: Sequence[str], _: Sequence[str] | None) -> list[Given]:
    return [warm_start.from_trial(_showing(each, metrics[1:]), metrics[0]) for each in trials]


def _showing(trial: TuneTrial, others: Sequence[str]) -> TuneTrial:
    """The log keeps only so many entries of a report, and the ``others`` must be among them."""

    def reports(metric: str) -> tuple[Sequence[Mapping[str, Any]], bool]:
        found, whole = trial.reports(metric)
        wanted = {metric, *others, *trial.criteria, ITERATION, SECONDS}
        return [{key: each for key, each in report.items() if key in wanted} for report in found], whole

    return replace(trial, reports=reports) if others else trial


def _newest(folder: places.PathLike, pattern: str) -> dict[str, Any]:
    """The attributes in a pickle, if there is one. What it would have told is otherwise inferred or asked."""
    found = places.matching(folder, pattern)
    return pickled.attributes(pickled.load(places.read(found[-1][0], files.LARGEST_FILE)[1])) if found else {}


def _goals(metric: Any, mode: Any) -> dict[str, str | None]:
    metrics, modes = (each if isinstance(each, list) else [each] for each in (metric, mode))
    pairs = zip(metrics, modes, strict=False)
    return {key: each if each in MODES else None for key, each in pairs if isinstance(key, str)}


def _space(folder: places.PathLike) -> Any:
    """Tune's ``config``, with placeholders for its objects."""
    if experiment := pickled.attributes(_newest(folder, "search_gen_state-*.json").get("experiment")):
        return pickled.attributes(experiment.get("spec")).get("config")
    iterators = _newest(folder, "basic-variant-state-*.json").get("_iterators") or []
    specs = [pickled.attributes(pickled.attributes(each).get("unresolved_spec")) for each in iterators]
    return specs[0].get("config") if len(specs) == 1 else None


def _has_domains(space: Any) -> bool:
    """Whether it has any, and all are Tune's own."""
    kinds = [leaf for _, leaf in leaves(space) if domains.is_domain(leaf) or isinstance(leaf, dict)]
    unknown = any(isinstance(leaf, pickled.Inert) for _, leaf in leaves(space))
    return isinstance(space, dict) and bool(kinds) and not unknown


def _with_tuples(tree: Any) -> Any:
    """JSON has made a list of each placeholder."""
    if isinstance(tree, dict):
        return {key: _with_tuples(each) for key, each in tree.items()}
    if not isinstance(tree, list | tuple):
        return tree
    is_one = any(is_placeholder(tuple(tree), token) for token in (OBJECT, FUNCTION))
    return tuple(tree) if is_one else [_with_tuples(each) for each in tree]


def _revealed(tree: Any, objects: Mapping[str, Any]) -> Any:
    """With the objects that trials ran with in place of placeholders, and a choice for each grid."""
    if is_placeholder(tree, OBJECT):
        return objects.get(tree[1], Opaque(f"object {tree[1]}, which no trial had"))
    if isinstance(tree, dict) and "grid_search" in tree:
        return tune.choice(_revealed(list(tree["grid_search"]), objects))
    if domains.is_domain(tree, "Categorical"):
        return tune.choice(_revealed(list(tree.categories), objects))
    if isinstance(tree, dict):
        return {key: _revealed(each, objects) for key, each in tree.items()}
    if type(tree) in (list, tuple) and not is_placeholder(tree, FUNCTION):
        return type(tree)(_revealed(each, objects) for each in tree)
    return tree
