"""Configs and trials that the user brings, held until the space is known."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cgp_ray.record import objective
from cgp_ray.record.log import IMPORTED, POINTS, TOLD, Entry, Experiment
from cgp_ray.record.reports import ITERATION
from cgp_ray.record.results import result_of
from cgp_ray.record.settings import Settings
from cgp_ray.space import values
from cgp_ray.space.paths import fill, leaves, name
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from cgp_ray.study.metrics import finite, parse
from cgp_ray.study.recorder import TuneTrial, append
from cgp_ray.study.trials import Search
from searchers.evidence.trials import ABANDONED, CUT_OFF
from searchers.space import Array

_POINTS = Experiment(POINTS, "value")


@dataclass(frozen=True)
class Given:
    """A config to run, or one that has run as ``trial`` of ``experiment``. ``source`` names it in errors.

    ``fault`` says what it gave that could never be a metric.
    """

    source: str
    config: Mapping[Any, Any]
    trial: Entry | None = None
    experiment: Experiment = _POINTS
    fault: str | None = None

    @property
    def fingerprint(self) -> str:
        """The same however the config's keys are ordered."""
        flat = {name(at): each for at, each in leaves(dict(self.config))}
        return self.fingerprint_of(dict(sorted(flat.items(), key=lambda pair: pair[0])))

    def fingerprint_of(self, config: Mapping[Any, Any]) -> str:
        result = self.trial and result_of(self.trial, self.experiment.metric, ITERATION, 1.0, best=False)
        content = values.to_json(
            [dict(config), *((result.outcome, result.value) if result else (None, None))]
        )
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]

    def to_json(self, *, live: bool = False) -> Document:
        ran = self.trial and {"trial": self.trial.to_json(), "experiment": self.experiment.to_json()}
        return {"source": self.source, "config": values.to_json(dict(self.config), live=live), **(ran or {})}

    @classmethod
    def from_json(cls, data: Document) -> Given:
        source, config = str(data["source"]), dict(values.from_json(data["config"]))
        if "trial" not in data:
            return cls(source, config)
        return cls(
            source,
            config,
            Entry.from_json(data["trial"], source),
            Experiment.from_json(data["experiment"], source),
        )


def not_among(given: Sequence[Given], fingerprints: Sequence[str]) -> list[Given]:
    """Each fingerprint stands for one entry, since a config may be given more than once."""
    left, rest = Counter(fingerprints), []
    for each in given:
        as_written = each.fingerprint_of(each.config)  # which is what format 1 holds
        left[key := as_written if left[as_written] > 0 else each.fingerprint] -= 1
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
    return [_evaluated(*each) for each in zip(sources, map(dict, points), rewards, strict=True)]


def from_point(parameters: Any, value: Any, *, error: bool, pruned: bool) -> Given:
    if not isinstance(parameters, Mapping):
        raise TypeError(f"parameters must be a config, as a dict, not {parameters!r:.80}.")
    end = "failed" if error else CUT_OFF if pruned else TOLD
    return _evaluated("the evaluated point", fill(dict(parameters), {}), value if end == TOLD else None, end)


def _evaluated(source: str, config: Mapping[Any, Any], value: Any, end: str = TOLD) -> Given:
    append(trial := Entry(0, end=end), {_POINTS.metric: value}, _POINTS, ())
    return Given(source, config, trial, fault=parse(value).fault)


def from_trial(known: TuneTrial, metric: str) -> Given:
    """One of an earlier experiment."""
    criteria = {key: at for key, bound in sorted(known.criteria.items()) if (at := finite(bound)) is not None}
    experiment = Experiment(
        IMPORTED, metric, known.experiment, extras={}, criteria=criteria, resumed=known.resumed
    )
    fault = known.write_to(trial := Entry(0, id=known.trial_id, end=known.end or ABANDONED), experiment)
    return Given(f"trial {known.trial_id}", known.config, trial, experiment, fault)


def locate(given: Sequence[Given], space: SearchSpace, settings: Settings) -> list[tuple[Given, Array | str]]:
    """Each entry with its point. Changes nothing, so that one bad entry spoils no other.

    Since spaces get narrowed, an old trial that lies outside is no error. It comes with the reason instead.
    """
    located: list[tuple[Given, Array | str]] = []
    for each in (replace(entry, config=space.config_in(entry.config)) for entry in given):
        try:
            keys = [] if each.trial else space.unknown_keys(each.config)
            if unknown := [key for key in keys if key != settings.seed_key]:
                raise ValueError(f"{unknown[0]!r} is not in the space, whose parameters are {space.names}")
            space.check_constants(each.config, settings.seed_key)
            located.append((each, space.point(each.config, partial=each.trial is None)))
        except KeyError as error:
            raise ValueError(f"In {each.source}, {error.args[0]} is missing. Give every parameter.") from None
        except ValueError as error:
            if each.experiment.source == POINTS:
                raise ValueError(f"In {each.source}, {error}.") from None
            located.append((each, f"in {each.source}, {error}"))
    return located


def apply(given: Sequence[Given], search: Search) -> list[str]:
    """Put them in the log, or in the queue. Returns why each that lies outside the space does."""
    space, settings, now = search.problem.space, search.problem.settings, search.log.present
    located, trials = locate(given, space, settings), list[tuple[Array | None, Experiment, Entry]]()
    for each, point in located:
        if each.trial is None:
            continue
        if isinstance(point, str):
            trials.append(
                (None, each.experiment, replace(each.trial, config=values.to_json(dict(each.config))))
            )
            continue
        trial, experiment = replace(each.trial, reports=each.trial.reports.copy()), each.experiment
        if experiment.source == POINTS:  # the user vouches that they are of the objective as it is now
            experiment = replace(now, source=POINTS, metric=experiment.metric, time_attr=ITERATION, unit=None)
        elif isinstance(settings.full_length, str):
            trial.reports.marks[f"config/{settings.full_length}"] = None, settings.length_of(each.config)
        constants = objective.constants_in(
            each.config, point, space, now, whole=experiment.source == IMPORTED
        )
        trials.append((point, replace(experiment, constants=constants), trial))
    search.add(trials)
    for each, point in located:
        if not isinstance(point, str):
            space.keep_exact(each.config)
            search.queue += [] if each.trial else [point]
    return [why for _, why in located if isinstance(why, str)]
