"""Configs and trials that the user brings, held until the space is known."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cgp_ray.record import objective
from cgp_ray.record.log import GIVEN_VALUE, IMPORTED, POINTS, TOLD, WITHOUT_RESULT, Entry, Experiment
from cgp_ray.record.reports import ITERATION
from cgp_ray.record.results import result_of
from cgp_ray.record.settings import Settings
from cgp_ray.space import values
from cgp_ray.space.paths import ABSENT, fill, is_within, leaves, look_up, name, where
from cgp_ray.space.rows import RowReader
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from cgp_ray.study.metrics import finite, parse
from cgp_ray.study.recorder import TuneTrial, append
from cgp_ray.study.trials import Search
from searchers.evidence.trials import ABANDONED, CUT_OFF
from searchers.space import Array

_POINTS = Experiment(POINTS, GIVEN_VALUE)

# The forms of a given config: as a trainable gets it, a row of parameters, or a row with other columns too.
CONFIG, PARAMETERS, COLUMNS = "config", "parameters", "columns"


@dataclass(frozen=True)
class Given:
    """A config to run, or one that has run as ``trial`` of ``experiment``. ``source`` names it in errors.

    Attributes:
        fault: what it gave that could never be a metric.
        defaults: by name, the values of parameters that ``config`` lacks.
        alias: the id that it had in the searcher that ran it.
    """

    source: str
    config: Mapping[Any, Any]
    trial: Entry | None = None
    experiment: Experiment = _POINTS
    fault: str | None = None
    form: str = CONFIG
    defaults: Mapping[str, Any] = field(default_factory=dict)
    alias: str | None = None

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
        ran: Document = {}
        if self.trial:
            ran = {"trial": self.trial.to_json(), "experiment": self.experiment.to_json()}
        if ran and (self.form != CONFIG or self.defaults):
            ran |= {"form": self.form, "defaults": values.to_json(dict(self.defaults), live=live)}
        return {"source": self.source, "config": values.to_json(dict(self.config), live=live), **ran}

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
            form=data.get("form", CONFIG),
            defaults=dict(values.from_json(data.get("defaults", []))),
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


def from_arguments(points: Any, rewards: Any, objectives: Sequence[str] = ()) -> list[Given]:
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
    return [_evaluated(*each, objectives) for each in zip(sources, map(dict, points), rewards, strict=True)]


def from_point(
    parameters: Any, value: Any, objectives: Sequence[str] = (), *, error: bool, pruned: bool
) -> Given:
    if not isinstance(parameters, Mapping):
        raise TypeError(f"parameters must be a config, as a dict, not {parameters!r:.80}.")
    end = "failed" if error else CUT_OFF if pruned else TOLD
    return _evaluated(
        "the evaluated point", fill(dict(parameters), {}), value if end == TOLD else None, objectives, end
    )


def _evaluated(
    source: str, config: Mapping[Any, Any], value: Any, objectives: Sequence[str], end: str = TOLD
) -> Given:
    others: dict[str, Any] = {}
    if len(objectives) > 1 and isinstance(value, (list, tuple, np.ndarray)):
        if len(value) != len(objectives):
            raise ValueError(f"{source} has {len(value)} values. Give one for each of {list(objectives)}.")
        value = dict(zip(objectives, value, strict=True))
    if isinstance(value, Mapping) and objectives:
        others = {name(at): each for at, each in leaves(dict(value))}
        value = others.pop(objectives[0], None)
    report = others | {_POINTS.metric: value}
    append(trial := Entry(0, end=end), report, _POINTS, others)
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
    rows = RowReader(space)
    for each in given:
        try:
            each = replace(each, config=_config(each, space, rows))
            keys = [] if each.trial else space.unknown_keys(each.config)
            if unknown := [key for key in keys if key != settings.seed_key]:
                raise ValueError(f"{unknown[0]!r} is not in the space, whose parameters are {space.names}")
            space.check_constants(each.config, settings.seed_key)
            located.append((each, space.point(each.config, partial=each.trial is None)))
        except KeyError as error:
            missing = f"{each.source}, {error.args[0]} is missing"
            if each.trial is None or each.experiment.source == POINTS:
                raise ValueError(f"In {missing}. Give every parameter.") from None
            if each.trial.end not in WITHOUT_RESULT and len(each.trial.reports):
                raise ValueError(
                    f"In {missing}. If that parameter is new, give add_evaluated_trials the value that the "
                    "trials ran with, as defaults={name: value}."
                ) from None
            located.append((each, f"in {missing}"))  # it may have ended before it had them all
        except ValueError as error:
            if each.experiment.source == POINTS:
                raise ValueError(f"In {each.source}, {error}.") from None
            located.append((each, f"in {each.source}, {error}"))
    return located


def _config(given: Given, space: SearchSpace, rows: RowReader) -> Mapping[Any, Any]:
    """As the space has it, with the defaults that it needs."""
    if given.form != CONFIG:
        lacking = {key: each for key, each in given.defaults.items() if given.config.get(key) is None}
        return rows.config({**given.config, **lacking}, keep_others=given.form == PARAMETERS)
    config = space.config_in(given.config)
    lacking = {k: x for k, x in given.defaults.items() if look_up(config, tuple(k.split("/"))) is ABSENT}
    forks = [name(space.paths[k]) + "/" for k in space.branches]
    if whole := [each[:-1] for each in forks if look_up(config, tuple(each[:-1].split("/"))) is ABSENT]:
        forks = [each for each in forks if not is_within(each[:-1], whole)]
    inner = {key: lacking.pop(key) for key in list(lacking) if key.startswith(tuple(forks))}
    config, names = {**config, **lacking} if lacking else config, {where(at): name(at) for at in space.paths}
    while inner:  # the default of a conditional parameter is only for the trials in its branch
        try:
            space.point(config)
            break
        except KeyError as error:
            if (key := names.get(error.args[0])) not in inner:
                raise
            config = {**config, key: inner.pop(key)}
    return config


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
        whole = experiment.source == IMPORTED and each.form == CONFIG
        constants = objective.constants_in(each.config, point, space, now, whole=whole)
        # One of our own records knows more of its constants than their names.
        constants |= {key: known for key, known in each.experiment.constants.items() if key in constants}
        if each.alias and search.knows(each.alias) and _is_same(search, each.alias, point, trial):
            trial.id = each.alias
        trials.append((point, replace(experiment, constants=constants), trial))
    search.add(trials)
    for each, point in located:
        if not isinstance(point, str):
            space.keep_exact(each.config)
            search.queue += [] if each.trial else [point]
    return [why for _, why in located if isinstance(why, str)]


def _is_same(search: Search, trial_id: str, point: Array, trial: Entry) -> bool:
    ours = search.entry(trial_id).reports.columns
    return np.allclose(search.point_of(trial_id), point) and repr(ours) == repr(trial.reports.columns)
