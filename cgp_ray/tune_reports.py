"""The reports of a stored trial. Like ``tune_internals``, this reads what Ray does not promise."""

from __future__ import annotations

import json
import math
from numbers import Number
from typing import Any

from ray.tune.experiment import Trial
from ray.tune.result import AUTO_RESULT_KEYS
from ray.tune.utils import flatten_dict

from cgp_ray.record.reports import ITERATION, SECONDS, steps
from cgp_ray.study.metrics import finite, parse

Report = dict[str, Any]

_TUNES_OWN = {*AUTO_RESULT_KEYS, "done", "should_checkpoint"} - {ITERATION, SECONDS}


def of(trial: Trial, metric: str) -> tuple[list[Report], bool]:
    """Flattened, and whether they are known to hold every value of ``metric``."""
    if not trial.run_metadata.last_result:
        return [], True
    last = _flat(trial.run_metadata.last_result, metric)
    if (logged := _logged(trial, metric, last)) is not None:
        return [*logged[:-1], last], True
    return _summarised(trial, metric, last)


def _logged(trial: Trial, metric: str, last: Report) -> list[Report] | None:
    """Those in result.json, unless it is absent, or does not run without a gap up to the ``last`` one."""
    if trial.storage is None or (length := finite(last.get(ITERATION))) is None:
        return None
    try:
        with trial.storage.storage_filesystem.open_input_stream(
            f"{trial.storage.trial_fs_path}/result.json"
        ) as file:
            reports = [_flat(json.loads(line), metric) for line in file.readall().splitlines()]
    except (OSError, ValueError, AttributeError):
        return None
    counts = [finite(each.get(ITERATION)) for each in reports]
    # Tune writes a tensor as its repr, and a NaN in single precision as the string "null".
    legible = not any(parse(each.get(metric)).fault and each[metric] != "null" for each in reports)
    return reports if legible and counts[-1:] == [length] and max(steps([0, *counts])) <= 1 else None


def _summarised(trial: Trial, metric: str, last: Report) -> tuple[list[Report], bool]:
    """From Tune's table, which has each entry's last ten numbers and its extremes.

    It skips arrays and tensors, and its extremes start again after a NaN.
    """
    earlier, whole = list[Report](), isinstance(last.get(metric), Number | None)
    for key, windows in trial.run_metadata.metric_n_steps.items():
        if key != metric and (key == ITERATION or key not in last):
            continue
        latest, seen = list(max(windows.values(), key=len)), trial.metric_analysis[key]
        if len(latest) == max(map(int, windows)):
            whole = whole and not (key == metric and math.isnan(seen["avg"]))
            latest = [seen[each] for each in ("min", "max") if seen[each] not in latest] + latest
        latest = latest[:-1] if isinstance(last.get(key), Number) else latest
        earlier[:0] = [{} for _ in range(len(latest) - len(earlier))]
        for report, value in zip(reversed(earlier), reversed(latest), strict=False):
            report[key] = value
    return [*earlier, last], whole or finite(last.get(ITERATION)) == 1


def _flat(result: Report, metric: str) -> Report:
    flat = flatten_dict({key: each for key, each in result.items() if key != "config"})
    return {key: each for key, each in flat.items() if key == metric or key not in _TUNES_OWN}
