"""A table's columns, from a CSV file or a data frame."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cgp_ray.sources import cells, delimited
from cgp_ray.space.rows import flat, spelling
from cgp_ray.space.values import is_blank, unboxed
from cgp_ray.storage import limits

_NAMELESS = re.compile(r"|Unnamed: \d+")


@dataclass(frozen=True)
class Table:
    """``places`` name the rows in errors, and a blank is ``None``.

    Attributes:
        faults: why each column that cannot be read cannot. That matters only if the column is used.
    """

    name: str
    columns: dict[str, list[Any]]
    places: Sequence[str]
    faults: Mapping[str, str]

    def find(self, *wanted: str) -> str | None:
        """The first that is a column's name, exactly or else but for letter case and spaces."""
        exact = (each for each in wanted if each in self.columns)
        near = (key for each in wanted for key in self.columns if spelling(key) == spelling(each))
        return next(exact, None) or next(near, None)

    def __getitem__(self, key: str) -> list[Any]:
        if key in self.faults:
            raise self.error(f"in the column {key!r}, {self.faults[key]}")
        return self.columns[key]

    def error(self, cause: str) -> ValueError:
        return ValueError(f"Cannot read the trials in {self.name}: {cause}.")


def of_file(name: str, data: bytes) -> Table:
    try:
        header, lines = delimited.split(data)
    except ValueError as error:
        raise ValueError(f"Cannot read the trials in {name}: {error}.") from None
    places, faults = [f"line {number}" for number, _ in lines], dict[str, str]()
    texts = list(zip(*(each for _, each in lines), strict=True)) or [()] * len(header)
    marks = sum((cells.decimal_marks(set(each)) for each in texts), Counter[str]())
    columns = []
    for key, column in zip(header, texts, strict=True):
        try:
            columns.append((key, _one_spelling(cells.values(column, places, marks))))
        except ValueError as error:
            faults[key] = str(error)
            columns.append((key, list(column)))
    return _table(name, columns, places, faults)


def of_frame(frame: Any) -> Table:
    """Of pandas, or of any library whose frames have ``to_pandas``."""
    limits.check_trials(len(frame))
    frame = frame.to_pandas() if hasattr(frame, "to_pandas") else frame
    if any(frame.index.names):
        frame = frame.reset_index(drop=any(each in frame.columns for each in frame.index.names))
    columns = []
    for index, key in enumerate(frame.columns):
        column = frame.iloc[:, index]
        key = "_".join(str(each) for each in key if each != "") if isinstance(key, tuple) else str(key)
        pairs = zip(column.to_numpy(dtype=object), column.isna(), strict=True)
        found = [None if blank else _plain(each) for each, blank in pairs]
        if str(column.dtype).lower() in ("float32", "float16"):  # its shortest digits, not those of a double
            found = [each and float(str(raw)) for each, raw in zip(found, column.to_numpy(), strict=True)]
        columns.append((key.strip(), found))
    return _table("the data frame", columns, [f"row {each}" for each in frame.index], {})


def _plain(value: Any) -> Any:
    return value.tolist() if getattr(value, "ndim", 0) else unboxed(value)


def _table(
    name: str, named: Iterable[tuple[str, list[Any]]], places: list[str], faults: dict[str, str]
) -> Table:
    columns: dict[str, list[Any]] = {}
    for key, column in (
        each for pair in named if not _NAMELESS.fullmatch(pair[0]) for each in _spread(*pair)
    ):
        if columns.setdefault(key, column) != column:
            faults[key] = "there are two columns of that name. Rename or remove one"
    rows = [i for i in range(len(places)) if any(each[i] is not None for each in columns.values())]
    columns = {key: [each[i] for i in rows] for key, each in columns.items()}
    table = Table(name, columns, [places[i] for i in rows], faults)
    if not rows:
        raise table.error("it has no rows")
    return table


def _spread(key: str, column: list[Any]) -> list[tuple[str, list[Any]]]:
    """The API of Weights & Biases gives each run's "config" and "summary" as a dict in one cell."""
    kind = key.lower()
    if kind not in ("config", "summary") or not all(isinstance(each, dict | None) for each in column):
        return [(key, column)]
    rows = [flat(each or {}) for each in column]
    names = dict.fromkeys(name for row in rows for name in row if not name.startswith("_"))
    prefix = "config/" if kind == "config" else ""
    return [
        (prefix + each, [None if is_blank(row.get(each)) else row[each] for row in rows]) for each in names
    ]


def _one_spelling(column: list[Any]) -> list[Any]:
    """A word that was typed in several ways is one value. A single letter's case may differ on purpose."""
    counts = Counter(each for each in column if isinstance(each, str) and len(each) > 1)
    usual = {cells.word(each): each for each, _ in reversed(counts.most_common())}
    return [usual.get(cells.word(each), each) if isinstance(each, str) else each for each in column]
