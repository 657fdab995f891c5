"""From whatever a trial reports to a number."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cgp_ray.space.paths import ABSENT, look_up
from searchers.evidence.trials import LARGEST_VALUE

# By a word in the name of a dtype, in NumPy, torch, JAX or TensorFlow: the share of a value that may be lost.
_SINGLE = 2.0**-22  # a few roundings, since arithmetic is done in it too
_PRECISIONS = {"bfloat16": 2.0**-7, "float16": 2.0**-10, "float32": _SINGLE, "float8": 2.0**-2}

Result = Mapping[str, Any]


class Parsed(NamedTuple):
    """``value`` is ``None`` if none was reported, and NaN if it is no finite number.

    ``fault`` says what was reported, if that could never be a metric.
    """

    value: float | None
    precision: float = 0.0
    fault: str | None = None


def parse(value: Any) -> Parsed:
    if value is None or value is ABSENT:
        return Parsed(None)
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        return Parsed(math.nan)
    try:
        plain = value.item() if hasattr(value, "item") else value  # which a tensor allows despite a gradient
        if isinstance(plain, (str, bytes, complex)):
            raise TypeError
        number = float(plain)
    except OverflowError:
        return Parsed(math.nan)
    except (TypeError, ValueError, RuntimeError):
        return Parsed(math.nan, fault=_fault(value))
    return Parsed(number, _precision(value, number)) if abs(number) <= LARGEST_VALUE else Parsed(math.nan)


def entry(result: Result | None, key: str) -> Any:
    """What a nested or a flattened result holds under ``key``, or ``ABSENT``."""
    if type(result) is dict and type(found := result.get(key)) in (int, float):
        return found
    return look_up(result, tuple(key.split("/")), ABSENT) if isinstance(result, Mapping) else ABSENT


def finite(value: Any) -> float | None:
    if type(value) in (int, float):
        return float(value) if abs(value) <= LARGEST_VALUE else None
    number = parse(value).value
    return number if number == number else None


def meets(result: Result | None, criteria: Mapping[str, float]) -> bool:
    """As Tune reads ``stop={...}``: some entry has reached its bound."""
    values = ((finite(entry(result, key)), bound) for key, bound in criteria.items())
    return any(value is not None and value >= bound for value, bound in values)


def _precision(value: Any, number: float) -> float:
    kind = str(getattr(value, "dtype", ""))
    if known := next((share for word, share in _PRECISIONS.items() if word in kind), None):
        return known
    # ``loss.item()`` hides the dtype. It shows in the digits: 24 bits, and not a round number's few.
    if number.is_integer() or not 1e-37 < abs(number) < 1e38:
        return 0.0
    single = struct.unpack("f", struct.pack("f", number))[0] == number
    return _SINGLE if single and not math.ldexp(math.frexp(number)[0], 14).is_integer() else 0.0


def _fault(value: Any) -> str:
    kind, shown = type(value).__name__, " ".join(repr(value).split())
    if isinstance(value, (str, bytes)):
        fix = "Report float(...) of it"
    elif isinstance(value, (tuple, list)):
        fix = "Report the one number in it that is the metric, and the rest under other keys"
    elif isinstance(value, Mapping):
        fix = "Name one of its entries, as metric='outer/inner'"
    elif getattr(value, "shape", ()) != ():
        kind, fix = f"{kind} of shape {tuple(value.shape)}", "Report one number, such as its mean"
    else:
        fix = "Report a real number"
    return f"a {kind}, {shown:.60}, which is not a number. {fix}"
