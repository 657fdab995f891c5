"""Versioned, strict JSON files: written atomically, and read without ever running anything."""

from __future__ import annotations

import json
import math
import pickle
import pickletools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from cgp_ray.storage import places

PathLike = places.PathLike
Document = dict[str, Any]

VERSION = 3
LARGEST_FILE = 256 * 2**20


class OtherFormat(ValueError):
    """The file is sound, but its format is ``found``, which is ``None`` if it names none."""

    found: object = None


def encode(kind: str, body: Document) -> bytes:
    return json.dumps({"format": f"cgp_ray.{kind}", "version": VERSION, **body}, allow_nan=False).encode()


def write(path: PathLike, kind: str, body: Document) -> None:
    places.write_atomically(path, encode(kind, body))


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[Document]:
    """The document at ``path``. Whatever is wrong with it, here or in the block, becomes one ValueError."""
    size, data = places.read(path, LARGEST_FILE)
    try:
        if max(size, len(data)) > LARGEST_FILE:
            raise ValueError(f"it is larger than the limit of {LARGEST_FILE // 2**20} MiB")
        yield _decode(data, kind)
    except RecursionError:
        raise ValueError(f"Cannot read the {kind} in {path}: it is nested too deeply.") from None
    except KeyError as error:
        raise ValueError(f"Cannot read the {kind} in {path}: the field {error} is missing.") from None
    except (TypeError, IndexError, AttributeError, ArithmeticError) as error:
        cause = str(error).rstrip(".")
        raise ValueError(f"Cannot read the {kind} in {path}: a field has the wrong form ({cause}).") from None
    except OtherFormat as error:
        error.args = (f"Cannot read the {kind} in {path}: {error}.",)
        raise
    except ValueError as error:
        raise ValueError(f"Cannot read the {kind} in {path}: {str(error).rstrip('.')}.") from None


def _decode(data: bytes, kind: str) -> Document:
    if not data.strip():
        raise ValueError("the file is empty")
    if _is_whole_pickle(data):
        raise OtherFormat("it is a pickle, such as other searchers save, and a CGPSearcher saves JSON")
    try:  # given bytes, json tells UTF-8, -16 and -32 apart, with or without a byte-order mark
        document = json.loads(
            data, parse_constant=_refuse, parse_float=_finite, object_pairs_hook=_no_repeats
        )
    except UnicodeDecodeError:
        raise ValueError("it is not text in UTF-8 or UTF-16, so it is damaged or not ours") from None
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise ValueError(f"it is damaged or cut short: not strict JSON ({error.msg}: {where})") from None
    found = document.get("format") if isinstance(document, dict) else None
    if found != f"cgp_ray.{kind}":
        other = OtherFormat(f"its format is {found!r:.60}, not 'cgp_ray.{kind}'")
        other.found = found
        raise other
    check_version(document["version"])
    return document


def _is_whole_pickle(data: bytes) -> bool:
    """Goes through its instructions without running any."""
    try:
        return data.startswith(pickle.PROTO) and any(op.name == "STOP" for op, *_ in pickletools.genops(data))
    except ValueError:
        return False


def check_version(version: Any) -> None:
    if type(version) not in (int, float):
        raise ValueError(f"its version is {version!r:.20}, which is not a number")
    if version not in range(1, VERSION + 1):
        raise ValueError(
            f"it has format version {version!r:.20} and this release reads up to {VERSION}. Upgrade cgp_ray"
        )


def _refuse(text: str) -> NoReturn:
    raise ValueError(f"{text:.40} is not a number that strict JSON allows")


def _finite(text: str) -> float:
    number = float(text)
    return number if math.isfinite(number) else _refuse(text)


def _no_repeats(pairs: list[tuple[str, Any]]) -> Document:
    document = dict(pairs)
    if len(document) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f"the field {key!r:.60} appears twice")
            seen.add(key)
    return document
