"""The runs of an earlier release, kept in the repository so that a change can be compared with it."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.harness.store import Record

KEPT = Path(__file__).with_name("baseline.json")
_FIELDS = ("trials", "regret", "gap", "width", "covered")

Runs = Mapping[tuple[str, int], Sequence[Record]]  # by task and number of workers


def read_baseline(path: Path = KEPT) -> Runs:
    if not path.exists():
        return {}
    kept = json.loads(path.read_text(encoding="utf-8"))["runs"]
    keys = {key: key.rpartition("/") for key in kept}
    return {
        (name, int(workers)): [_record(*run) for run in kept[key]] for key, (name, _, workers) in keys.items()
    }


def write_baseline(runs: Runs, label: str, path: Path = KEPT) -> None:
    """One line for each task and number of workers. ``label`` says which code made the runs."""
    lines = (
        f'"{name}/{workers}": {json.dumps([_row(run) for run in each], separators=(",", ":"))}'
        for (name, workers), each in sorted(runs.items())
        if each
    )
    path.write_text(f'{{"label": {json.dumps(label)},\n"runs": {{\n' + ",\n".join(lines) + "\n}}\n", "utf-8")


def _row(run: Record) -> list[Any]:
    def short(reading: Record | None) -> list[Any] | None:
        if reading is None:
            return None
        return [None if reading[key] is None else round(reading[key], 4) for key in _FIELDS]

    at, stops = ({key: short(each) for key, each in run[part].items()} for part in ("at", "stops"))
    return [run["seed"], at, stops, short(run["end"])]


def _record(seed: int, at: Record, stops: Record, end: list[Any]) -> Record:
    def long(row: list[Any] | None) -> Record | None:
        return None if row is None else dict(zip(_FIELDS, row, strict=True))

    at, stops = ({key: long(row) for key, row in part.items()} for part in (at, stops))
    return {"seed": seed, "at": at, "stops": stops, "end": long(end)}
