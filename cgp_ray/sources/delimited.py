"""From the bytes of a CSV file, however it was saved, to its header and its lines of text."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from cgp_ray.sources.cells import is_value
from cgp_ray.storage import limits

Line = tuple[int, list[str]]  # its number in the file, and its cells

LARGEST_FILE = 64 * 2**20
_SEPARATORS = "\t;|,"  # a comma may also be inside a number, so it loses a tie
_SAMPLE = 200  # lines from which the separator and the header are found
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def split(data: bytes) -> tuple[list[str], list[Line]]:
    """The names of the columns, and the lines below them. Raises ValueError with the cause."""
    text = _decoded(data).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise ValueError("it is not text. Give a CSV file, an Optuna SQLite file or an experiment's folder")
    if not text.strip():
        raise ValueError("the file is empty")
    if re.match(r'\s*(\{\s*"|\[\s*[{\[])', text):
        raise ValueError("it is JSON, but not a certificate or a searcher's state. Save the trials as CSV")
    separator = max(_SEPARATORS, key=lambda each: _regularity(text, each))
    lines = list(islice(_lines(text, separator), limits.MAX_TRIALS + _SAMPLE))
    start = _header(lines[:_SAMPLE])
    header, body = lines[start][1], lines[start + 1 :]
    if len(body) > limits.MAX_TRIALS:
        raise ValueError(f"it has more than the limit of {limits.MAX_TRIALS:,} rows. Leave some out")
    body = [each for each in body if each[1] != header]  # files that were joined
    while body and _is_remark(body[-1][1], header):
        body.pop()
    for number, cells in body:
        if any(cells[len(header) :]):
            raise ValueError(
                f"line {number} has {len(cells)} cells, but the header has {len(header)}. Put quotes around "
                f"any value that holds {separator!r}"
            )
    if body and len(body[-1][1]) < len(header) and all(len(each) >= len(header) for _, each in body[:-1]):
        raise ValueError(f"its last line, {body[-1][0]}, is cut short. Remove it, or save the file again")
    return header, [(number, (cells + [""] * len(header))[: len(header)]) for number, cells in body]


def _decoded(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("it is a workbook or an archive. Save or unpack the trials as a CSV file")
    encoding = next((each for mark, each in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2] and data[:2] != b"\0\0":
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError("it is not text, or is damaged. Save it again as CSV in UTF-8") from None
        return data.decode("cp1252", errors="replace")  # as Windows saves it in most of the West


def _lines(text: str, separator: str) -> Iterator[Line]:
    """Those that hold anything but a comment."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [each.strip() for each in cells]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} is not CSV ({error}). A quote may be left open") from None


def _regularity(text: str, separator: str) -> int:
    """How many of the first lines this separator splits into the same number of cells."""
    try:
        widths = Counter(len(cells) for _, cells in islice(_lines(text[: 2**20], separator), _SAMPLE))
    except ValueError:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _header(lines: list[Line]) -> int:
    """Of the lines before the first trial, the one that names the most columns. A title names few."""
    widest = max((_filled(cells) for _, cells in lines), default=0)
    if widest < 2:
        raise ValueError("it has only one column. Separate the cells with commas, semicolons or tabs")
    names = {}
    for index, (_, cells) in enumerate(lines):
        if not any(is_value(each) for each in cells):
            names[index] = _filled(cells)
        elif max(names.values(), default=0) > widest / 2:
            break
    else:
        if max(names.values(), default=0) <= widest / 2:
            raise ValueError("it has no header. Put a line with the names of the columns first")
    most = max(names.values())
    return next(index for index, count in names.items() if count == most)


def _is_remark(cells: list[str], header: list[str]) -> bool:
    """Whether a line at the end is a note or a spreadsheet's summary, and no trial."""
    first = next(each for each in cells if each)
    summary = re.fullmatch(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", first, re.IGNORECASE)
    return (_filled(cells) == 1 and not is_value(first)) or bool(
        summary and (_filled(cells) < _filled(header) or "total" in first.lower())
    )


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))
