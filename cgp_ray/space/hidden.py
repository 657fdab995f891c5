"""Looks inside a config's objects, where Tune itself looks for no domain."""

from __future__ import annotations

import gc
from collections import deque
from collections.abc import Iterator
from types import BuiltinFunctionType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_MOST_PARTS = 2000  # settings have fewer; a data set or a model is looked into no further
_CONTAINERS = (dict, list, tuple, set, frozenset, deque)
# These lead to the whole program, in which the user's space itself is to be found.
_CODE = (type, ModuleType, FunctionType, BuiltinFunctionType, MethodType, FrameType)


def parts(value: Any) -> Iterator[tuple[str, Any]]:
    """What ``value`` holds, nearest first, each with the names on the way to it, such as "lora.rank"."""
    waiting, seen = deque([("", value)]), {id(value): value}
    while waiting:
        trail, holder = waiting.popleft()
        for key, part in _held_by(holder):
            if len(seen) > _MOST_PARTS:
                return
            if id(part) not in seen and not issubclass(type(part), _CODE):
                seen[id(part)] = part
                waiting.append((".".join(filter(None, (trail, key))), part))
                yield waiting[-1]


def _held_by(holder: Any) -> Iterator[tuple[str, Any]]:
    """Attributes and entries by name. The garbage collector knows the rest: slots, a partial's arguments."""
    kind = type(holder)  # a proxy may give isinstance another class
    if issubclass(kind, _CODE) or (kind in _CONTAINERS and len(holder) > _MOST_PARTS):
        return
    if kind is np.ndarray and holder.dtype == object and holder.size <= _MOST_PARTS:
        yield from (("", each) for each in holder.flat)
    try:  # not by getattr, which would wake a lazy object
        named = list((holder if kind is dict else object.__getattribute__(holder, "__dict__")).items())
    except Exception:  # it has no attributes, or a proxy refuses in its own way
        named = []
    yield from ((key if type(key) is str else "", each) for key, each in named)
    yield from (("", each) for each in gc.get_referents(holder))
