"""Documents of earlier format versions, rewritten in today's."""

from __future__ import annotations

from typing import Any

from cgp_ray.legacy import logs
from cgp_ray.record.settings import Settings
from cgp_ray.space.values import to_json

Document = dict[str, Any]


def upgrade_state(state: Document, version: int) -> Document:
    """A searcher's state."""
    if version > 2:
        return state
    state = state if version > 1 else _state_of_version_2(state)
    if (study := state["study"]) is not None:
        ids = {number: key for key, number in study["ids"].items()}
        study = study | {"record": logs.with_log(study["record"], state["lengths"], ids)}
    return state | {"given": [logs.upgrade_given(each) for each in state["given"]], "study": study}


def upgrade_pickle(pickled: Document) -> Document:
    """What a pickled searcher holds. ``pickles`` gives that of the first release as version 1."""
    version, setup, points = pickled["version"], pickled["setup"], pickled["points"]
    if version > 2:
        return pickled
    criteria = pickled["criteria"]
    if version == 1:
        setup = setup | {key: setup[key] | {"score": "last"} for key in ("arguments", "settings")}
        points, criteria = [to_json(each, live=True) for each in points], criteria or None
    named = [key for key, each in setup["arguments"].items() if each != getattr(Settings, key)]
    declared = {} if criteria is None else {"criteria": {k: v for k, v in criteria.items() if k != "done"}}
    return pickled | {
        "setup": setup | {"named": named, "declared": declared, "functions": {}},
        "points": [logs.upgrade_given(each) for each in points],
        "state": upgrade_state(pickled["state"], version),
    }


def upgrade_certificate(certificate: Document, version: int) -> Document:
    if version > 2:
        return certificate
    claim, record = certificate["claim"], certificate["record"]
    if version == 1:
        cuts = {"n_cut": claim["unused"].get("cut_off", 0), "epochs_run": 0.0, "epochs_saved": 0.0}
        claim, record = claim | cuts | {"model": 1, "importance": {}}, record and _upgrade_record(record)
    return {"claim": claim, "record": record and logs.with_log(record)}


def _state_of_version_2(state: Document) -> Document:
    """Version 1 kept neither a result's origin nor its length, but shows some of both."""
    lengths, study = state["lengths"], state["study"]
    upgraded = state | {
        "experiment": state["experiment"] | {"relative": None},
        "lengths": lengths | {"tunes": None, "stoppers": {}, "running": {}},
    }
    if study is None:
        return upgraded
    record, ids = _upgrade_record(study["record"]), {number: key for key, number in study["ids"].items()}
    for number, trial in enumerate(record["trials"]):
        trial["length"] = lengths["stopped"].get(ids.get(number), trial["length"])
    return upgraded | {"study": study | {"record": _with_given(record, ids)}}


def _upgrade_record(record: Document) -> Document:
    settings = record["settings"] | {"score": "last"}
    trials = [trial | {"length": settings["full_length"]} for trial in record["trials"]]
    return record | {"settings": settings, "trials": trials}


def _with_given(record: Document, ids: dict[int, str]) -> Document:
    """A trial with no id was given. A batch of those all started before any ended; now each ends at once."""
    batches: list[list[Document]] = []
    for number, trial in enumerate(record["trials"]):
        if number not in ids and trial["ended"] is not None:
            if not batches or trial["started"] != batches[-1][-1]["started"] + 1:
                batches.append([])
            batches[-1].append(trial)
    for batch in batches:
        ticks = sorted(each[key] for each in batch for key in ("started", "ended"))
        whole = ticks[-1] - ticks[0] + 1 == len(ticks)
        for at, trial in enumerate(batch):
            trial["origin"] = "given" if whole else "rerun"
            if whole:
                trial["started"], trial["ended"] = ticks[2 * at : 2 * at + 2]
    return record
