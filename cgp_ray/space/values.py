"""Config values as JSON, and comparison of values that may be any object."""

from __future__ import annotations

import math
import numbers
import re
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Opaque:
    """Stands in for an object that a file can only name."""

    label: str

    def __repr__(self) -> str:
        return f"<{self.label}>"


def label(value: Any) -> str:
    """A name for an object that is the same in every process."""
    if isinstance(value, Opaque):
        return value.label
    if hasattr(value, "__qualname__"):
        return str(value.__qualname__)
    if isinstance(value, (set, frozenset)):
        return f"{{{', '.join(sorted(map(label, value)))}}}"[:200]
    return re.sub(r" at 0x[0-9a-fA-F]+|(?<=^ObjectRef)\(\w+\)", "", repr(value))[:200]


def to_json(value: Any, *, live: bool = False) -> Any:
    """Plain values stay as they are; anything else becomes an object with one key that says what it is.

    With ``live``, what JSON would change or only name is kept as it is, for pickle to carry.
    """
    if live and type(value) not in (type(None), bool, int, float, str, list, tuple, dict, Opaque):
        return {"live": value}
    if isinstance(value, np.generic) and isinstance(value.item(), (bool, int, float, str)):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, list):
        return [to_json(each, live=live) for each in value]
    if isinstance(value, tuple):
        return {"tuple": [to_json(each, live=live) for each in value]}
    if isinstance(value, dict):
        return {"dict": [[to_json(key, live=live), to_json(each, live=live)] for key, each in value.items()]}
    return {"object": label(value)}


def from_json(data: Any) -> Any:
    if isinstance(data, list):
        return [from_json(each) for each in data]
    if not isinstance(data, dict):
        return data
    if "live" in data:
        return data["live"]
    if "tuple" in data:
        return tuple(from_json(each) for each in data["tuple"])
    if "dict" in data:
        return {from_json(key): from_json(each) for key, each in data["dict"]}
    return float(data["float"]) if "float" in data else Opaque(str(data["object"]))


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_blank(value: Any) -> bool:
    """Whether ``value`` is what a table holds where a row has no entry."""
    return value is None or (is_number(value) and value != value)


def unboxed(value: Any) -> Any:
    """The Python number in a NumPy scalar, or in an array or a tensor with no axes. Else ``value``."""
    if getattr(value, "ndim", None) == 0 and not isinstance(value, type) and hasattr(value, "item"):
        return value.item()
    return value


def is_rounded(value: float, exact: float) -> bool:
    """Whether ``value`` is ``exact`` in single precision, or as a text file gives it back."""
    with np.errstate(over="ignore"):
        return float(np.float32(exact)) == value or math.isclose(value, exact, rel_tol=1e-15)


def nearly(given: Any, option: Any) -> bool:
    """Whether ``given`` is ``option``, perhaps after a trip through NumPy or a table."""
    if same(given, option) or (option is None and is_blank(given)):
        return True
    if isinstance(option, (list, tuple)):
        items = given.tolist() if isinstance(given, np.ndarray) else given
        return (
            isinstance(items, (list, tuple)) and len(items) == len(option) and all(map(nearly, items, option))
        )
    given, option = unboxed(given), unboxed(option)
    if isinstance(given, float) and isinstance(option, float):
        return is_rounded(given, option) or is_rounded(option, given)
    return same(given, option)


def same(a: Any, b: Any) -> bool:
    """Whether two config values are one choice. Tune copies objects, so identity is not enough."""
    if a is b:
        return True
    if isinstance(a, Opaque) or isinstance(b, Opaque):
        return to_json(a) == to_json(b)
    if isinstance(a, (list, tuple)) and isinstance(b, (list, tuple)):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if is_number(a) and is_number(b):
        return bool(a == b or (a != a and b != b))
    if type(a) is not type(b) or a is None or isinstance(a, (str, bool)):
        return isinstance(a, (str, bool, np.generic)) and not is_number(a) and not is_number(b) and a == b
    from ray import cloudpickle  # live objects only, so never while a file is read

    try:
        return (a == b) is True or cloudpickle.dumps(a) == cloudpickle.dumps(b)
    except Exception:  # a user's object may refuse to be compared or pickled in any way
        return False
