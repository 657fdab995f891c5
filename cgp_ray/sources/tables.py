"""Which columns of a table are parameters, metrics and states, as Optuna, Tune and others export them."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timezone
from functools import partial
from itertools import zip_longest
from typing import Any

from cgp_ray.record.log import IMPORTED, RETURNED, STOPPED, Entry, Experiment
from cgp_ray.record.reports import ITERATION, SECONDS
from cgp_ray.sources.cells import word
from cgp_ray.sources.columns import Table
from cgp_ray.sources.source import Source
from cgp_ray.space.rows import spelling
from cgp_ray.space.values import is_number
from cgp_ray.study.recorder import append
from cgp_ray.study.warm_start import COLUMNS, PARAMETERS, Given
from searchers.evidence.trials import ABANDONED, CUT_OFF

TUNES_ID = re.compile(r"[0-9a-f]{8}|[0-9a-f]{5}_\d{5,}")

_ENDS = {
    **dict.fromkeys(("complete", "completed", "finished", "ok", "success", "succeeded", "done"), RETURNED),
    **dict.fromkeys(("pruned", "stopped", "killed", "early stopped", "cancelled", "canceled"), CUT_OFF),
    **dict.fromkeys(("fail", "failed", "crashed", "error", "errored"), "failed"),
    **dict.fromkeys(("running", "waiting", "pending", "scheduled", "paused", "preempted"), ABANDONED),
    "terminated": STOPPED,
}
_STARTS = ("datetime_start", "Created", "created_at", "start_time")
_BOOKKEEPING = (
    *_STARTS,
    *("number", "trial", "trial_id", "id", "name", "state", "status", "notes", "user", "tags", "runtime"),
    *("sweep", "datetime_complete", "duration", "timestamp", "date", "pid", "done"),
)
_PREFIX = r"config[/.]|params[/.]"
_OPTUNAS_PREFIX = r"|params[_ ]|param "  # a plain table may have a metric such as "params_millions"
_METRIC_PREFIXES = ("", "value_", "values_", "user_attrs_", "UserAttribute ", "metrics.", "summary.")
_MOST_OTHERS, _MOST_NAMED = 32, 30
_FEWEST_SORTED = 8  # distinct results, which are in order by chance once in 20,000 times


def read(table: Table, modes: Sequence[str] = ()) -> Source:
    """``modes`` are those of an Optuna study's objectives."""
    names = {each: re.sub(r"(?i)^values?_(?!\d+$)", "", each) for each in _objectives(table)}

    def meant(metrics: Sequence[str]) -> list[str]:
        if len(metrics) < len(unnamed := _unnamed(table)) and not all(
            _named(table, each) for each in metrics
        ):
            raise table.error(
                f"its objectives have no names, so {listed(metrics)} could be any of them. Choose among "
                f"{listed(unnamed)}, or give a name for each, in their order"
            )
        return [names.get(_metric_column(table, metrics, i), "") for i in range(len(metrics))]

    goals = dict(zip_longest(names.values(), modes))
    return Source(partial(_trials, table), goals, meant=meant)


def _trials(table: Table, metrics: Sequence[str], chosen: Sequence[str] | None) -> list[Given]:
    wanted = {each: _metric_column(table, metrics, i) for i, each in enumerate(metrics)}
    if len(set(wanted.values())) < len(wanted):
        raise table.error(f"it has one column for two of {listed(metrics)}")
    ends, labelled = _ends(table), _labelled_parameters(table)
    if chosen is not None:
        parameters = dict(_chosen_column(table, labelled, each) for each in chosen)
    else:
        apart = {*wanted.values(), *map(table.find, _BOOKKEEPING)}
        parameters = labelled or {key: key for key in table.columns if key not in apart}
    is_clear = chosen is not None or bool(labelled)
    if is_clear and (both := set(parameters.values()) & set(wanted.values())):
        raise table.error(f"{both.pop()!r} cannot be both a parameter and a metric")
    settings = {key: table[at] if is_clear else table.columns[at] for key, at in parameters.items()}
    if chosen and (empty := [key for key, each in settings.items() if each.count(None) == len(each)]):
        raise table.error(f"the column {empty[0]!r} is empty, so it cannot be a parameter")
    numbers = _other_numbers(table, {*wanted.values(), *(parameters.values() if is_clear else ())})
    numbers |= {key: _numbers(table, at) for key, at in wanted.items()}
    experiment, found = Experiment(IMPORTED, metrics[0], table.name), list[Given]()
    for i in _order(table, numbers[metrics[0]]):
        trial, report = Entry(0, end=ends[i]), {key: each[i] for key, each in numbers.items()}
        append(trial, report, experiment, report)
        if (length := trial.reports.reached(ITERATION) or 1) > 1:
            trial.reports.marks[ITERATION], trial.reports.partial = (length - 1, length), True
        config = {key: each[i] for key, each in settings.items()}
        form = PARAMETERS if is_clear else COLUMNS
        found.append(Given(table.places[i], config, trial, experiment, form=form))
    return _identified(table, found, numbers[metrics[0]])


def _objectives(table: Table) -> list[str]:
    """The columns that Optuna gives to a study's values."""
    if not _labelled_parameters(table):
        return []
    return [key for key in table.columns if re.fullmatch(r"(?i)value|values?_.+", key)]


def _labelled_parameters(table: Table) -> dict[str, str]:
    """By name, the columns whose prefix says that they are parameters."""
    prefix = _PREFIX + (_OPTUNAS_PREFIX if table.find("state", "number", "value", "values_0") else "")
    prefix += "|param_" if table.find("params") else ""  # scikit-learn's cv_results_
    found = ((re.fullmatch(rf"(?i)(?:{prefix})(.+)", key), key) for key in table.columns)
    return {match[1]: key for match, key in found if match}


def _named(table: Table, metric: str) -> str | None:
    return table.find(*(prefix + metric for prefix in _METRIC_PREFIXES))


def _unnamed(table: Table) -> list[str]:
    return [each for each in _objectives(table) if re.fullmatch(r"(?i)value|values_\d+", each)]


def _metric_column(table: Table, metrics: Sequence[str], index: int) -> str:
    """Objectives that Optuna has no names for take the user's, in order, if the table has none of those."""
    if found := _named(table, metrics[index]):
        return found
    unnamed = _unnamed(table)
    if index < len(unnamed) and not any(_named(table, each) for each in metrics[: len(unnamed)]):
        return unnamed[index]
    numeric = [key for key, each in table.columns.items() if any(map(is_number, each))]
    raise table.error(f"it has no column {metrics[index]!r}. Those with numbers are {listed(numeric)}")


def _chosen_column(table: Table, labelled: dict[str, str], wanted: str) -> tuple[str, str]:
    names = {at: key for key, at in labelled.items()}
    near = (at for key, at in labelled.items() if spelling(key) == spelling(wanted))
    if at := labelled.get(wanted) or table.find(wanted) or next(near, None):
        return names[at] if at in names and spelling(at) == spelling(wanted) else wanted, at
    raise table.error(
        f"it has no column {wanted!r}. It has {listed([names.get(k, k) for k in table.columns])}"
    )


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return (", ".join(names[:_MOST_NAMED]) or "none") + more


def _ends(table: Table) -> list[str]:
    """A row of Tune's does not say whether a scheduler stopped it. Only the others' lengths can."""
    for key in filter(None, map(table.find, ("state", "status"))):
        ends = [_ENDS.get(spelling(word(str(each)).rpartition(".")[2])) for each in table[key]]
        if all(ends):
            return [str(each) for each in ends]
        if any(ends):
            at = ends.index(None)
            raise table.error(
                f"{table.places[at]} has the {key} {table[key][at] or ''!r}, which does not say whether the "
                "trial finished. Write complete, pruned, failed or running"
            )
    return [STOPPED if table.find(ITERATION) else RETURNED] * len(table.places)


def _numbers(table: Table, key: str) -> list[Any]:
    for place, each in zip(table.places, table[key], strict=True):
        if not isinstance(each, int | float | None):
            raise table.error(
                f"{place} has {each!r:.60} for {key!r}, which is not a number. Correct it, or leave the cell "
                "empty if the trial gave none"
            )
    return table[key]


def _other_numbers(table: Table, taken: set[str]) -> dict[str, list[Any]]:
    """The columns that a limit or a stopping criterion may name later."""
    clocks = {key: at for key in (ITERATION, SECONDS) if (at := table.find(key)) and at not in taken}
    apart = {*taken, *clocks.values(), *table.faults, *map(table.find, _BOOKKEEPING)}
    others = [
        key
        for key, column in table.columns.items()
        if key not in apart and all(each is None or is_number(each) for each in column)
    ]
    found = {key.removeprefix("user_attrs_"): table[key] for key in others[:_MOST_OTHERS]}
    return found | {key: _numbers(table, at) for key, at in clocks.items()}


def _order(table: Table, results: list[Any]) -> list[int]:
    """The rows as they ran, since a gap allows for how much the search has gained lately."""
    rows = list(range(len(table.places)))
    for key in filter(None, map(table.find, ("number", "trial", *_STARTS, "timestamp"))):
        times: list[Any] = [each if is_number(each) else _time(each) for each in table.columns[key]]
        if None not in times and len(set(times)) > 1:
            return sorted(rows, key=times.__getitem__)
    known = [each for each in results if each is not None]
    if len(set(known)) >= _FEWEST_SORTED and known in (sorted(known), sorted(known, reverse=True)):
        rows.sort(key=lambda i: digest(results[i]))  # their order is lost, so take one that favours none
    return rows


def _time(value: Any) -> float | None:
    try:
        at = value if isinstance(value, datetime) else datetime.fromisoformat(value.replace("Z", "+00:00"))
    except (ValueError, AttributeError):
        return None
    return at.replace(tzinfo=at.tzinfo or timezone.utc).timestamp()


def _identified(table: Table, trials: list[Given], results: list[Any]) -> list[Given]:
    """Each once, with an id by which a searcher knows a trial that it is given again.

    Two rows that are alike may be one trial or two. They are one only if the table names them alike too.
    """
    rows = {place: i for i, place in enumerate(table.places)}
    keys = [key for key in map(table.find, ("number", "trial", "trial_id", "id", "name")) if key]
    start, tunes = table.find(*_STARTS), table.find(ITERATION) and table.find("trial_id")
    found, seen, before = dict[str, Given](), set[str](), ""
    for each in trials:
        assert each.trial is not None
        i = rows[each.source]
        names = [table.columns[key][i] for key in (*keys, start) if key]
        content = digest(names, sorted(each.config.items()), results[i], each.trial.end)
        if content in seen and any(name is not None for name in names):
            continue
        seen.add(content)
        # Without a time, only the rows before it tell it from an equal row of another table.
        before = trial_id = content if start and names[-1] else digest(before, content)
        if tunes and (own := table.columns[tunes][i]) is not None:
            trial_id = str(own) if TUNES_ID.fullmatch(str(own)) else digest(own, each.config)
        if trial_id not in found or _length(found[trial_id]) <= _length(each):  # a row for each report
            found[trial_id] = replace(each, trial=replace(each.trial, id=trial_id))
    return list(found.values())


def _length(given: Given) -> float:
    return (given.trial and given.trial.reports.reached(ITERATION)) or 0.0


def digest(*parts: Any) -> str:
    text = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(parts))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]
