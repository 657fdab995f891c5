"""Reads trials that ran elsewhere: in Tune, in Optuna, in a table or under another searcher of ours."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.sources import columns, delimited, optuna_studies, records, tables, tune_results
from cgp_ray.sources.source import Source
from cgp_ray.space.rows import flat
from cgp_ray.storage import places
from cgp_ray.study.setup import Setup
from cgp_ray.study.warm_start import Given

RELATED = "they were added with related=True"

_KINDS = (
    "what tune.run or Tuner.fit returned, a Trial or a list of them, an Optuna Study, a data frame, a "
    "Certificate, or the path of an experiment's folder, a CSV file, an Optuna SQLite file or a saved state"
)


def read(trials: Any, study_name: str | None = None) -> Source:
    if isinstance(trials, str | os.PathLike):
        return _at(trials, study_name)
    if isinstance(trials, Certificate):
        return records.of_certificate(trials)
    if optuna_studies.is_study(trials):
        return optuna_studies.of_study(trials)
    if (hasattr(trials, "iloc") and hasattr(trials, "columns")) or hasattr(trials, "to_pandas"):
        return tables.read(columns.of_frame(trials))
    if tune_results.is_result(trials):
        return tune_results.of_results(trials)
    raise TypeError(f"Give {_KINDS}, not {trials!r:.80}.")


def given(
    trials: Any,
    metric: Any,
    setup: Setup,
    *,
    related: bool = False,
    defaults: Mapping[Any, Any] | None = None,
) -> list[Given]:
    """For ``CGPSearcher.add_evaluated_trials``. ``metric`` is their name for the first objective."""
    further = setup.settings.objectives
    if isinstance(metric, list | tuple) and metric and list(metric[1:]) == list(further):
        metric = metric[0]
    others = [each for each in setup.settings.others if each != setup.metric]
    if not isinstance(metric, str):
        raise TypeError(f"metric must be the trials' name for the first objective, not {metric!r:.80}.")
    if metric in others:
        raise ValueError(
            f"metric must be the trials' name for the first objective, and {metric!r} is another."
        )
    if not isinstance(related, bool):
        raise TypeError(f"related must be True or False, not {related!r:.80}.")
    if not isinstance(defaults, Mapping | None):
        raise TypeError(f"defaults must be a dict of parameters and values, not {defaults!r:.80}.")
    source = read(trials)
    source.modes([metric, *further], [setup.mode, *further.values()])
    found = [replace(each, defaults=flat(defaults or {})) for each in source.trials([metric, *others], None)]
    if related:
        return [replace(each, experiment=replace(each.experiment, related=RELATED)) for each in found]
    return found


def _at(path: places.PathLike, study_name: str | None) -> Source:
    if isinstance(path, str):
        path = path.removeprefix("sqlite:///")  # as Optuna names its storage
    here = places.local(path)
    if here is not None and not here.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    if places.is_folder(path):
        return _in_folder(path)
    start = places.start_of(path, 64)
    if start.startswith(optuna_studies.SQLITE):
        if here is None:
            raise ValueError(f"{path} is a database. Copy it from the remote storage to this machine first.")
        return optuna_studies.of_file(here, study_name)
    words = start.replace(b"\0", b"")
    if b'"cgp_ray.' in words or os.fspath(path).endswith((".json", ".pkl")):
        return records.of_file(path)
    if b'"op_code"' in words:
        raise ValueError(f"{path} is an Optuna journal. Open it with optuna.load_study, and pass the study.")
    size, data = places.read(path, delimited.LARGEST_FILE)
    if max(size, len(data)) > delimited.LARGEST_FILE:
        raise ValueError(
            f"{path} is larger than the limit of {delimited.LARGEST_FILE // 2**20} MiB. Leave out the "
            "columns that are neither parameters nor metrics."
        )
    return tables.read(columns.of_file(os.fspath(path), data))


def _in_folder(folder: places.PathLike) -> Source:
    if places.matching(folder, tune_results.TABLE):
        return tune_results.of_folder(folder)
    if ours := records.in_folder(folder):
        return ours
    inner = places.matching(folder, f"*/{tune_results.TABLE}")
    hint = f"one inside it, such as {os.path.dirname(inner[-1][0])}" if inner else "a file, or such a folder"
    raise FileNotFoundError(f"{folder} is not the folder of an experiment. Give {hint}.")
