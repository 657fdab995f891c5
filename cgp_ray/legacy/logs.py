"""Formats 1 and 2 kept each trial's label and curve, but no log. This writes the log that gives those labels.

They did not record what ended a trial. One that they took for complete counts as ended by its trainable,
unless a searcher's state shows that this was a guess.
"""

from __future__ import annotations

import math
from typing import Any

from cgp_ray.record.log import (
    GIVEN_VALUE,
    IMPORTED,
    LIVE,
    PLATEAU,
    POINTS,
    RETURNED,
    STOPPED,
    TOLD,
    Criteria,
    Entry,
    Experiment,
)
from cgp_ray.record.reports import ITERATION, Reports
from cgp_ray.record.settings import OF_A_RESULT
from cgp_ray.space import fingerprints, values
from cgp_ray.space.search_space import SearchSpace

Document = dict[str, Any]


def with_log(
    record: Document, lengths: Document | None = None, ids: dict[int, str] | None = None
) -> Document:
    """A record of format 2 in format 3. Only a searcher's state has ``lengths`` and ``ids``."""
    settings, clock, ids = record["settings"], record.get("time_attr", ITERATION), ids or {}
    known = lengths or _lengths_shown_by(record)
    now = Experiment(
        LIVE,
        record["metric"],
        constants=fingerprints.of_space(SearchSpace.from_json(record["space"]), {}, {}),
        criteria=known["tunes"] and {key: each for key, each in known["tunes"].items() if key != "done"},
        trials=known["stoppers"],
        time_attr=clock,
        unit=None if clock == ITERATION else clock,
        **{key: settings[key] for key in OF_A_RESULT},
    )
    goals = _goals_of(record["trials"]) if lengths else {}  # a certificate does not say what is declared now
    curves = {each["trial"]: each for each in record.get("curves", [])}
    sign, found = 1.0 if record["mode"] == "max" else -1.0, []
    for number, trial in enumerate(record["trials"]):
        progress = known["running"].get(ids.get(number)) if trial["ended"] is None else None
        entry = _entry(trial | _so_far(progress, now), now, curves.get(number), sign)
        entry.id, experiment = ids.get(number), now.to_json() | _source(trial, now, entry, goals)
        if entry.reports.reached(ITERATION) is not None:
            _note_length(entry, trial, now, known, is_state=lengths is not None)
        found.append((trial, entry, experiment))
    # The present experiment is the last that is live.
    others = {repr(each): each for *_, each in found if each != now.to_json()}
    index = {key: at for at, key in enumerate([*others, repr(now.to_json())])}
    trials = [
        {key: each for key, each in trial.items() if key not in ("capped", "goal")}
        | entry.to_json()
        | {"experiment": index[repr(experiment)]}
        for trial, entry, experiment in found
    ]
    rest = {key: each for key, each in record.items() if key not in ("curves", "time_attr")}
    return rest | {
        "requires": [],
        "trials": trials,
        "experiments": [*others.values(), now.to_json()],
        "outside": [],
    }


def upgrade_given(data: Document) -> Document:
    """A config or a trial that was waiting for a space."""
    fields = values.from_json(data)
    given = {"source": fields["source"], "config": values.to_json(dict(fields["config"]), live=True)}
    if not fields.get("outcome"):
        return given
    experiment = Experiment(POINTS, GIVEN_VALUE)
    entry = _entry(fields, experiment, None, 1.0)
    entry.id = fields["trial_id"]
    source = _source(fields | {"origin": "given"}, experiment, entry, _goals_of([fields]))
    return given | {"trial": entry.to_json(), "experiment": experiment.to_json() | source}


def upgrade_event(event: Document, metric: str) -> Document:
    """A line of the journal of ``run_tasks`` on which a trial ends."""
    return event if "log" in event else {"log": _entry(event, Experiment(LIVE, metric), None, 1.0).to_json()}


def _lengths_shown_by(record: Document) -> Document:
    """A limit on the length is the one criterion that a certificate shows."""
    trials = (each for each in record["trials"] if each.get("capped") and each["outcome"] == "ok")
    capped = [each["length"] for each in trials if each.get("origin") != "given" and not each.get("foreign")]
    stoppers = {ITERATION: min(capped)} if capped else {}
    return {"tunes": None, "stoppers": stoppers, "running": {}, "stopped": {}, "longest": 0.0}


def _so_far(progress: Document | None, now: Experiment) -> Document:
    """What a running trial would give if it ended now."""
    if progress is None:
        return {}
    _, value, precision = (now.score == "best" and progress["best"]) or progress["last"]
    return {
        "value": value,
        "precision": precision,
        "length": progress["length"],
        "changed": progress["changed"],
    }


def _entry(trial: Document, now: Experiment, curve: Document | None, sign: float) -> Entry:
    outcome, value, length = trial["outcome"], trial["value"], trial.get("length")
    found = [math.nan if each is None else each for each in (curve or {}).get("values", [])]
    times = (curve or {}).get("times", range(1, len(found) + 1))
    rows = [{now.metric: each, now.time_attr: float(time)} for each, time in zip(found, times, strict=True)]
    if value is not None:  # thinning may have dropped it
        rows = rows or [{}]
        best = max(rows, key=lambda row: sign * y if (y := row.get(now.metric, math.nan)) == y else -math.inf)
        (best if now.score == "best" else rows[-1])[now.metric] = value
    if length is not None:
        rows += [] if rows and rows[-1].get(ITERATION, length) == length else [{}]
        rows[-1][ITERATION] = float(length)
    reports = Reports(precision=trial.get("precision", 0.0))
    for row in rows:
        reports.append(row, now.metric, row)
    end = {"running": None, "ok": RETURNED, "changed": STOPPED}.get(outcome, outcome)
    changed, role = (
        outcome == "changed" or bool(trial.get("changed")),
        "spared" if curve and curve.get("spared") else None,
    )
    return Entry(0, None, None, end, reports, trial.get("origin") == "rerun", changed, role)


def _source(trial: Document, now: Experiment, entry: Entry, goals: Criteria) -> Document:
    """How the trial's experiment differs from the present one."""
    found: Document = {"related": trial["foreign"]} if trial.get("foreign") else {}
    if trial.get("origin") != "given":
        return found
    if entry.id is None and trial.get("length") is None:
        return found | {"source": POINTS}
    if goals:
        found["criteria"] = (now.criteria or {}) | goals
        if own := _goals_of([trial]):
            _mark_as_met(entry, own)
    return found | {"source": IMPORTED}


def _goals_of(trials: list[Document]) -> Criteria:
    """The criteria, other than the length, that ended imported trials."""
    met = (each["goal"].rpartition(" >= ") for each in trials if each.get("goal"))
    return {key: float(bound) for key, _, bound in met}


def _note_length(entry: Entry, trial: Document, now: Experiment, known: Document, *, is_state: bool) -> None:
    reports, length = entry.reports, entry.reports.reached(ITERATION) or 0.0
    if trial.get("origin") != "given":
        reports.marks[ITERATION] = min(length, known["longest"]) or None, length
    if trial["outcome"] != "ok" or trial.get("foreign"):
        return
    short = isinstance(now.full_length, int) and length < now.full_length and trial.get("origin") != "given"
    if short and now.unit and not trial.get("capped"):  # so it was complete by the scheduler's clock
        times, full = (
            [each for each in reports.column(now.unit) if each is not None],
            float(now.full_length or 0),
        )
        if times[-2:-1] >= [
            full
        ]:  # which was there before its last report, so full_length is not in that unit
            entry.end = STOPPED
            return
        reports.marks[now.unit] = reports.marks.get(now.unit, (None,))[0], max([*times, full])
    if not is_state:
        return
    goals = {key: each for key, each in now.limits.items() if key != ITERATION}
    if trial.get("capped") or entry.id in known["stopped"]:
        entry.end = TOLD if known["tunes"] is None and trial.get("origin") != "given" else STOPPED
    elif "done" in (known["tunes"] or {}):
        entry.end = PLATEAU
    elif goals and trial.get("origin") != "given":
        _mark_as_met(entry, goals)
    elif short and not now.unit:  # no curve of one report was kept, nor the name of its clock
        del reports.columns[ITERATION], reports.marks[ITERATION]


def _mark_as_met(entry: Entry, goals: Criteria) -> None:
    """So that it is complete under these criteria, and under no others."""
    entry.end = STOPPED
    entry.reports.marks |= {key: (math.nextafter(bound, -math.inf), bound) for key, bound in goals.items()}
