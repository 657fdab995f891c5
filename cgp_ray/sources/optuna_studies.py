"""An Optuna study, live or in its SQLite file. The file is only read, and needs no Optuna."""

from __future__ import annotations

import json
import math
import sqlite3
import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ray import tune

from cgp_ray.sources import tables
from cgp_ray.sources.columns import Table
from cgp_ray.sources.source import Source
from cgp_ray.space.values import is_number
from cgp_ray.storage import limits

SQLITE = b"SQLite format 3\0"
_MOST_LEVELS = 256
_INFINITE = {"INF_POS": math.inf, "INF_NEG": -math.inf}


@dataclass
class _Trial:
    """``distributions`` are in Optuna's JSON."""

    number: int
    state: str
    started: str | None
    values: list[float | None] = field(default_factory=list)
    params: dict[str, Any] = field(default_factory=dict)
    distributions: dict[str, str] = field(default_factory=dict)
    user_attrs: dict[str, Any] = field(default_factory=dict)
    system_attrs: dict[str, Any] = field(default_factory=dict)


def is_study(value: Any) -> bool:
    optuna = sys.modules.get("optuna")
    return optuna is not None and isinstance(value, optuna.Study)


def of_study(study: Any) -> Source:
    from optuna.distributions import distribution_to_json

    trials = [
        _Trial(
            each.number,
            each.state.name,
            each.datetime_start and str(each.datetime_start),
            each.values or [],
            each.params,
            {key: distribution_to_json(_as_stored(kind)) for key, kind in each.distributions.items()},
            each.user_attrs,
            each.system_attrs,
        )
        for each in study.get_trials(deepcopy=False)
    ]
    directions = [each.name for each in study.directions]
    found = _source(study.study_name, trials, directions, getattr(study, "metric_names", None))
    kinds = {
        key: kind for each in study.get_trials(deepcopy=False) for key, kind in each.distributions.items()
    }
    choices = {
        key: tune.choice(list(each.choices)) for key, each in kinds.items() if hasattr(each, "choices")
    }
    return replace(found, domains={**found.domains, **choices})


def _as_stored(distribution: Any) -> Any:
    """In memory a study may have options that JSON cannot hold."""
    return type(distribution)([None]) if hasattr(distribution, "choices") else distribution


def of_file(path: Path, study_name: str | None) -> Source:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            database.execute("BEGIN")  # the study may still be running
            return _stored(database, path, study_name)
    except (sqlite3.Error, json.JSONDecodeError, LookupError, TypeError) as error:
        raise ValueError(
            f"Cannot read {path} as a database of Optuna 3 or later: {error}. If it is of an earlier one, "
            "run `optuna storage upgrade` on a copy."
        ) from None


def _stored(database: sqlite3.Connection, path: Path, name: str | None) -> Source:
    studies = dict(database.execute("SELECT study_name, study_id FROM studies"))
    if name is None and len(studies) == 1:
        (name,) = studies
    if name is None or name not in studies:
        raise ValueError(
            f"{path} holds {len(studies)} studies: {tables.listed(list(studies))}. Name one of them with "
            "--study or certify(study_name=...), or pass optuna.load_study(...)."
        )

    def select(columns: str, table: str, rest: str = "") -> list[Any]:
        query = f"SELECT {columns} FROM {table} WHERE study_id = ? {rest}"
        return database.execute(query, [studies[name]]).fetchall()

    def of_trials(columns: str, table: str, rest: str = "") -> list[Any]:
        return select(f"trial_id, {columns}", f"{table} JOIN trials USING (trial_id)", rest)

    limits.check_trials(select("COUNT(*)", "trials")[0][0])
    rows = select("trial_id, number, state, datetime_start", "trials", "ORDER BY number")
    trials = {key: _Trial(*rest) for key, *rest in rows}
    for key, value, kind in of_trials("value, value_type", "trial_values", "ORDER BY objective"):
        trials[key].values.append(_INFINITE.get(kind, value))
    parameters = of_trials("param_name, param_value, distribution_json", "trial_params", "ORDER BY param_id")
    for key, parameter, value, text in parameters:
        kind = json.loads(text)
        value = int(value) if "Int" in kind["name"] else value
        choices = kind["attributes"].get("choices")
        trials[key].params[parameter] = choices[int(value)] if choices else value
        trials[key].distributions[parameter] = text
    for owner in ("user", "system"):
        for key, attribute, text in of_trials("key, value_json", f"trial_{owner}_attributes"):
            getattr(trials[key], f"{owner}_attrs")[attribute] = json.loads(text)
    directions = [each for (each,) in select("direction", "study_directions", "ORDER BY objective")]
    names = select("value_json", "study_system_attributes", "AND key = 'study:metric_names'")
    return _source(name, list(trials.values()), directions, json.loads(names[0][0]) if names else None)


def _source(name: str, trials: list[_Trial], directions: list[str], names: Sequence[str] | None) -> Source:
    """By way of the table that Optuna would export, so that all its forms read alike."""
    limits.check_trials(len(trials))
    if not any(each.params for each in trials):
        raise ValueError(f"The study {name!r} has no trials with parameters.")
    objectives = [f"values_{each}" for each in names or range(len(directions))]
    objectives = ["value"] if objectives == ["values_0"] else objectives
    rows = [
        {
            "number": each.number,
            "state": each.state,
            "datetime_start": each.started,
            **dict.fromkeys(objectives),
            **dict(zip(objectives, each.values, strict=False)),
            **{f"params_{key}": value for key, value in each.params.items()},
            **{f"user_attrs_{key}": value for key, value in each.user_attrs.items() if is_number(value)},
        }
        for each in trials
    ]
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = {key: [row.get(key) for row in rows] for key in keys}
    table = Table(f"the study {name!r}", columns, [f"trial {each.number}" for each in trials], {})
    kinds: dict[str, set[str]] = {}
    for trial in trials:
        for key, text in trial.distributions.items():
            kinds.setdefault(key, set()).add(text)
    domains = {key: _domain([json.loads(each) for each in sorted(texts)]) for key, texts in kinds.items()}
    modes = ["max" if each == "MAXIMIZE" else "min" for each in directions]
    return replace(tables.read(table, modes), domains=domains)


def _domain(kinds: Sequence[Mapping[str, Any]]) -> Any:
    """One that holds them all: a study may change a parameter's range from trial to trial."""
    first, ranges = kinds[0]["attributes"], [each["attributes"] for each in kinds]
    if "choices" in first:
        return tune.choice(first["choices"])
    low, high = min(each["low"] for each in ranges), max(each["high"] for each in ranges)
    is_whole, log = "Int" in kinds[0]["name"], first.get("log") or "Log" in kinds[0]["name"]
    step = first.get("step") or first.get("q")
    if step and all(each.get("step") == step and _divides(step, each["low"] - low) for each in ranges):
        count = round((high - low) / step)
        if step != 1 and _divides(step, low):
            return (tune.qrandint if is_whole else tune.quniform)(low, high, step)
        if not (step == 1 and is_whole) and count <= _MOST_LEVELS:  # Tune's steps count from zero
            return tune.choice([min(low + k * step, high) for k in range(count + 1)])
    if is_whole:
        return (tune.lograndint if log else tune.randint)(low, high + 1)
    return (tune.loguniform if log else tune.uniform)(low, high)


def _divides(step: float, length: float) -> bool:
    return math.isclose(length / step, round(length / step), abs_tol=1e-9)
