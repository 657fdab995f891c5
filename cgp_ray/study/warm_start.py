"""Configs and results that the user brings, held until the space is known."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgp_ray.space.search_space import SearchSpace, fill
from cgp_ray.space.values import to_json
from cgp_ray.storage import limits
from cgp_ray.study.results import as_outcome, iteration_of, metric_of
from cgp_ray.study.search import Search
from searchers.evidence.trials import ABANDONED, CUT_OFF
from searchers.space import Array


@dataclass(frozen=True)
class Given:
    """A config to run (``outcome`` is ``None``), or one that has run. ``source`` names it in errors."""

    source: str
    config: Mapping[Any, Any]
    outcome: str | None = None
    value: float | None = None
    trial_id: str | None = None

    @property
    def fingerprint(self) -> str:
        content = to_json([dict(self.config), self.outcome, self.value])
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Earlier:
    """A trial of an earlier experiment, as Tune left it."""

    trial_id: str
    config: Mapping[Any, Any]
    last_result: Mapping[str, Any]
    failed: bool
    ended: bool


def not_among(given: Sequence[Given], fingerprints: Sequence[str]) -> list[Given]:
    """Each fingerprint stands for one entry, since a config may be given more than once."""
    left, rest = Counter(fingerprints), []
    for each in given:
        left[key := each.fingerprint] -= 1
        if left[key] < 0:
            rest.append(each)
    return rest


def from_arguments(points: Any, rewards: Any) -> list[Given]:
    if points is None and rewards is None:
        return []
    if not isinstance(points, (list, tuple)) or not all(isinstance(each, Mapping) for each in points):
        raise TypeError(f"points_to_evaluate must be a list of configs, not {points!r:.80}.")
    limits.check_trials(len(points))
    sources = [f"points_to_evaluate[{i}]" for i in range(len(points))]
    if rewards is not None and (isinstance(rewards, (str, Mapping)) or not np.iterable(rewards)):
        raise TypeError(f"evaluated_rewards must be a list of numbers, not {rewards!r:.80}.")
    rewards = [] if rewards is None else list(rewards)
    if not rewards:
        return [Given(source, dict(point)) for source, point in zip(sources, points, strict=True)]
    if len(rewards) != len(points):
        raise ValueError(
            f"evaluated_rewards has {len(rewards)} values for {len(points)} points_to_evaluate. "
            "Give one for each, or none."
        )
    triples = zip(sources, points, rewards, strict=True)
    return [Given(source, dict(point), *as_outcome(reward)) for source, point, reward in triples]


def from_point(parameters: Any, value: Any, *, error: bool, pruned: bool) -> Given:
    if not isinstance(parameters, Mapping):
        raise TypeError(f"parameters must be a config, as a dict, not {parameters!r:.80}.")
    outcome = ("failed", None) if error else (CUT_OFF, None) if pruned else as_outcome(value)
    return Given("the evaluated point", fill(dict(parameters), {}), *outcome)


def from_trials(trials: Sequence[Earlier], metric: str, full_length: int | None) -> list[Given]:
    """The trials of an earlier experiment. Without ``full_length``, the longest one sets it."""
    lengths = [iteration_of(trial.last_result) for trial in trials]
    full = full_length or max((length or 0 for length in lengths), default=0)
    given = []
    for trial, length in zip(trials, lengths, strict=True):
        outcome, value = as_outcome(metric_of(trial.last_result, metric))
        if trial.failed:
            outcome, value = "failed", None
        elif not trial.ended or not trial.last_result.get("done"):
            outcome, value = ABANDONED, None
        elif length is not None and length < full:
            outcome, value = CUT_OFF, None
        given.append(Given(f"trial {trial.trial_id}", trial.config, outcome, value, trial.trial_id))
    if trials and all(each.value is None for each in given):
        warnings.warn(
            f"None of the {len(trials)} trials ran to its end with a finite {metric!r}.", stacklevel=3
        )
    elif full_length is None and (short := sum(each.outcome == CUT_OFF for each in given)):
        warnings.warn(
            f"{short} of the {len(trials)} trials are shorter than the longest, so they count as cut off. If "
            "they are complete, use CGPSearcher(full_length=1).",
            stacklevel=3,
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
            space.check_constants(each.config, seed_key)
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


def apply(given: Sequence[Given], search: Search) -> None:
    space = search.problem.space
    located = locate(given, space, search.problem.settings.seed_key)
    search.add([(point, each.outcome, each.value, each.trial_id) for each, point in located if each.outcome])
    for each, point in located:
        space.keep_exact(each.config)
        if each.outcome is None:
            search.queue.append(point)
