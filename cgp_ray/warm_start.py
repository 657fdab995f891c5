"""Configs and results that the user brings, held until the space is known."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ray.tune import ExperimentAnalysis, ResultGrid
from ray.tune.experiment import Trial

from cgp_ray.results import as_outcome, iteration_of, metric_of
from cgp_ray.search_space import SearchSpace
from cgp_ray.study import Study
from searchers.evidence import ABANDONED, CUT_OFF
from searchers.space import Array


@dataclass(frozen=True)
class Given:
    """A config to run (``outcome`` is ``None``), or one that has run. ``source`` names it in errors."""

    source: str
    config: Mapping[Any, Any]
    outcome: str | None = None
    value: float | None = None
    trial_id: str | None = None


def from_arguments(points: Any, rewards: Any) -> list[Given]:
    if points is None and rewards is None:
        return []
    if not isinstance(points, (list, tuple)) or not all(isinstance(each, Mapping) for each in points):
        raise TypeError(f"points_to_evaluate must be a list of configs, not {points!r:.80}.")
    sources = [f"points_to_evaluate[{i}]" for i in range(len(points))]
    if rewards is not None and not hasattr(rewards, "__len__"):
        raise TypeError(f"evaluated_rewards must be a list of numbers, not {rewards!r:.80}.")
    if rewards is None or len(rewards) == 0:
        return [Given(source, dict(point)) for source, point in zip(sources, points, strict=True)]
    if len(rewards) != len(points):
        raise ValueError(
            f"evaluated_rewards has {len(rewards)} values for {len(points)} points_to_evaluate. "
            "Give one for each, or none."
        )
    triples = zip(sources, points, rewards, strict=True)
    return [Given(source, dict(point), *as_outcome(reward)) for source, point, reward in triples]


def from_trials(source: Any, metric: str, full_length: int | None) -> list[Given]:
    """The trials of an earlier experiment. Without ``full_length``, the longest one sets it."""
    if isinstance(source, ResultGrid):
        source = source._experiment_analysis
    if isinstance(source, ExperimentAnalysis):
        source = source.trials
    trials = [source] if isinstance(source, Trial) else source
    if not isinstance(trials, (list, tuple)) or not all(isinstance(each, Trial) for each in trials):
        raise TypeError(
            f"Give a Trial, a list of them, or what tune.run or fit returned, not {source!r:.80}."
        )
    lengths = [iteration_of(trial.last_result) for trial in trials]
    full = full_length or max((length or 0 for length in lengths), default=0)
    given = []
    for trial, length in zip(trials, lengths, strict=True):
        outcome, value = as_outcome(metric_of(trial.last_result, metric))
        if trial.status == Trial.ERROR:
            outcome, value = "failed", None
        elif trial.status != Trial.TERMINATED or not trial.last_result.get("done"):
            outcome, value = ABANDONED, None
        elif length is not None and length < full:
            outcome, value = CUT_OFF, None
        given.append(Given(f"trial {trial.trial_id}", trial.config, outcome, value, trial.trial_id))
    if trials and all(each.value is None for each in given):
        warnings.warn(
            f"None of the {len(trials)} trials ran to its end with a finite {metric!r}.", stacklevel=3
        )
    return given


def locate(given: Sequence[Given], space: SearchSpace, seed_key: str | None) -> list[tuple[Given, Array]]:
    """Each entry with its point. Changes nothing, so that one bad entry spoils no other.

    An old trial outside the space is left out with a warning, since spaces get narrowed.
    """
    located, outside = [], []
    for each in given:
        try:
            unknown = (
                [] if each.outcome else [key for key in space.unknown_keys(each.config) if key != seed_key]
            )
            if unknown:
                raise ValueError(f"{unknown[0]!r} is not in the space, whose parameters are {space.names}")
            located.append((each, space.point(each.config, partial=each.outcome is None)))
        except KeyError as error:
            raise ValueError(f"In {each.source}, {error.args[0]} is missing. Give every parameter.") from None
        except ValueError as error:
            if each.trial_id is None:
                raise ValueError(f"In {each.source}, {error}.") from None
            outside.append(f"in {each.source}, {error}")
    if outside:
        warnings.warn(
            f"Left out {len(outside)} trials that are outside the space: {outside[0]}.", stacklevel=3
        )
    return located


def apply(given: Sequence[Given], study: Study) -> None:
    space = study.problem.space
    for each, point in locate(given, space, study.problem.settings.seed_key):
        space.keep_exact(each.config)
        if each.outcome is None:
            study.queue.append(point)
        else:
            study.add(point, each.outcome, each.value, each.trial_id)
