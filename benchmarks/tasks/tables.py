"""Read a full grid of real training results from a folder that holds `index.json` and one CSV a table.

A CSV has one row a config: hyperparameter columns, then repeats `y0`, `y1`, ... Each entry of the index
gives `file`, `mode` and `hyperparameters`, as `{name: {"kind": "ordinal" | "categorical"}}`.
"""

import csv
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Axis:
    """One hyperparameter. A config holds the rank of an ordinal level, or the label of a category."""

    name: str
    ordinal: bool
    labels: tuple[str, ...]

    def position(self, value: Any) -> int:
        allowed = range(len(self.labels)) if self.ordinal else self.labels
        if value not in allowed:
            raise ValueError(f"config[{self.name!r}] is {value!r}. Use one of {list(allowed)}.")
        return allowed.index(value)


@dataclass(frozen=True, eq=False)
class Table:
    """`results` has one dimension for each of `axes`, then one for the repeats."""

    mode: str
    axes: tuple[Axis, ...]
    results: NDArray[np.float64]

    def repeats(self, config: Mapping[str, Any]) -> NDArray[np.float64]:
        return self.results[tuple(axis.position(config[axis.name]) for axis in self.axes)]


def table_names(folder: str | Path) -> list[str]:
    return list(_read_index(folder))


def load_table(name: str, folder: str | Path) -> Table:
    index = _read_index(folder)
    if name not in index:
        raise ValueError(f"There is no table {name!r} in {folder}. Use one of {list(index)}.")
    entry = index[name]
    path = Path(folder, entry["file"])
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    axes = tuple(
        _axis(column, about["kind"], [row[column] for row in rows])
        for column, about in entry["hyperparameters"].items()
    )
    shape = tuple(len(axis.labels) for axis in axes)
    cells = {tuple(axis.labels.index(row[axis.name]) for axis in axes): row for row in rows}
    if not rows or not len(rows) == len(cells) == math.prod(shape):
        raise ValueError(
            f"{path} is not a full grid: it has {len(rows)} rows for {len(cells)} of "
            f"{math.prod(shape)} configs. List every config once."
        )

    repeats = [column for column in rows[0] if re.fullmatch(r"y\d+", column)]
    results = np.empty((*shape, len(repeats)))
    for cell, row in cells.items():
        results[cell] = [float(row[column]) for column in repeats]
    return Table(entry["mode"], axes, results)


def _axis(name: str, kind: str, column: list[str]) -> Axis:
    if kind not in ("ordinal", "categorical"):
        raise ValueError(f"The kind of {name!r} is {kind!r}. Use 'ordinal' or 'categorical'.")
    ordinal = kind == "ordinal"
    return Axis(name, ordinal, tuple(sorted(set(column), key=float) if ordinal else sorted(set(column))))


def _read_index(folder: str | Path) -> dict[str, dict[str, Any]]:
    entries = json.loads(Path(folder, "index.json").read_text(encoding="utf-8"))
    return {Path(entry["file"]).stem: entry for entry in entries}
