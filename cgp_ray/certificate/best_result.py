"""Finds, among Tune's results, the trial behind a certificate's recommendation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cgp_ray.record.labels import Label
from cgp_ray.record.record import Record
from cgp_ray.record.reports import ITERATION
from cgp_ray.space.paths import look_up
from cgp_ray.space.values import is_blank
from searchers.evidence.trials import OK, Trial

if TYPE_CHECKING:
    from ray.tune import Result


def best_result(record: Record, row: int | None, results: Any) -> Result:
    """The best complete trial of the config ``row``, of those with a checkpoint if any has one.

    With no ``row`` it is of the baseline outside the space.

    A record names no trial of Tune's, and a trainable may edit the config that its result shows. So a trial
    is known by its length, with its config, its value or both.
    """
    from ray.tune import ExperimentAnalysis, ResultGrid

    if not isinstance(results, ResultGrid | ExperimentAnalysis):
        raise TypeError(f"results must be what Tuner.fit or tune.run returned, not {results!r:.80}.")
    grid = results if isinstance(results, ResultGrid) else ResultGrid(results)
    complete = [
        each for each in _trials_of(record, row) if each.outcome == OK and not each.provenance.foreign
    ]
    found = []
    for result in (grid[i] for i in range(len(grid))):
        if result.error is None and result.metrics:
            placed = _is_at(record, row, result)
            for trial in complete:
                agrees = _has_value(record, trial, result)
                as_long = trial.provenance.length in (None, result.metrics.get(ITERATION))
                if as_long and (agrees or (placed and agrees is None)):
                    found.append(((placed, result.checkpoint is not None, trial.value), result))
    if not found:
        raise ValueError(
            f"None of these {len(grid)} trials is a complete run of the recommended config. Pass the results "
            "of the experiment that ran it, which may be an earlier one, or train best_config again."
        )
    (*_, value), best = max(found, key=lambda each: each[0])
    return _at_its_best(record, best, value or 0.0) if record.problem.settings.score == "best" else best


def _trials_of(record: Record, row: int | None) -> Sequence[Trial | Label]:
    if row is not None or (baseline := record.problem.baseline) is None:
        return [trial for trial in record.trials if trial.row == row]
    pairs = zip(record.labels().of, record.log.trials, strict=True)
    return [label.outside for label, entry in pairs if label.outside and baseline.is_logged_as(entry.config)]


def _is_at(record: Record, row: int | None, result: Result) -> bool:
    if row is None:
        return bool(record.problem.baseline and record.problem.baseline.is_run_by(result.config or {}))
    try:
        point = record.problem.space.point(result.config or {}, near=record.points[row])
    except (KeyError, ValueError):
        return False
    return bool(np.allclose(point, record.points[row], rtol=0, atol=1e-9))


def _has_value(record: Record, trial: Trial | Label, result: Result) -> bool | None:
    """Whether it reported the trial's result. ``None`` if Tune need not have kept that report."""
    last = _value(record, result.metrics)
    if last is not None and record.problem.settings.score == "last":
        return last == trial.value
    kept = [_value(record, metrics) for _, metrics in result.best_checkpoints or []]
    return trial.value in [last, *kept] or None


def _value(record: Record, metrics: Any) -> float | None:
    """In the core's sign."""
    try:
        value = float(look_up(metrics or {}, tuple(record.problem.metric.split("/"))))
    except (TypeError, ValueError):
        return None
    return None if np.isnan(value) else record.problem.sign * value


def _at_its_best(record: Record, result: Result, value: float) -> Result:
    """With the best checkpoint that Tune kept, and the report that came with it, in place of the last.

    If Tune kept none, the trainable may name its own in its reports, so the best report takes that place.
    """
    from ray.tune.utils.util import unflatten_dict

    kept: list[tuple[Any, Any]] = list(result.best_checkpoints or [])
    if not kept and (table := result.metrics_dataframe) is not None:
        rows = [{k: v for k, v in row.items() if not is_blank(v)} for row in table.to_dict("records")]
        kept = [(None, unflatten_dict({k: v for k, v in row.items() if k[:7] != "config/"})) for row in rows]
    if scored := [each for each in kept if _value(record, each[1]) is not None]:
        checkpoint, metrics = max(scored, key=lambda each: _value(record, each[1]) or 0.0)
        result = replace(result, checkpoint=checkpoint, metrics={**(result.metrics or {}), **metrics})
    found = _value(record, result.metrics)
    if found is None or not math.isclose(found, value, rel_tol=1e-6):
        warnings.warn(
            f"The trial's best {record.problem.metric!r} was {record.problem.sign * value:.6g}, but Tune did "
            "not keep that report or its checkpoint, so this result has another. Keep it with "
            "CheckpointConfig(checkpoint_score_attribute=...), and leave Tune's loggers on.",
            stacklevel=4,
        )
    return result
