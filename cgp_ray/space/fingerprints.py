"""Constants as short text, by which two experiments are compared, in any process.

A plain value is its JSON. An object is its name and a hash of all that it holds, since a ``repr`` can stay
the same when the object does not. An object that a file only names has no hash.
"""

from __future__ import annotations

import copyreg
import functools
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cgp_ray.space.domains import is_sampled_later
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import Config, Path, is_within, leaves, name
from cgp_ray.space.placeholders import OBJECT, is_placeholder
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.space.values import Opaque, is_number, label, to_json, unboxed

Fingerprints = dict[str, str]

UNKNOWN, MISSING, _SAMPLED = "unknown", "missing", "sample_from"
_OBJECT, _HASH = "object ", " sha256:"
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_FETCH_S = 10.0


def fingerprint(value: Any, *, fetch: bool = False) -> str:
    """With ``fetch``, an ``ObjectRef`` is known to be of the running Ray, and its object is read."""
    if is_sampled_later(value):
        return _SAMPLED
    if is_placeholder(value, OBJECT):
        return UNKNOWN
    if isinstance(value, Opaque):
        return _OBJECT + value.label
    if isinstance(value, np.generic):
        value = unboxed(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if is_plain(value):
        return json.dumps(to_json(value))
    try:
        return f"{_OBJECT}{label(value)}{_HASH}{_Hasher(fetch).hash(value).hex()[:24]}"
    except Exception:  # a user's object may refuse to be read in any way
        return UNKNOWN


def is_plain(value: Any) -> bool:
    return type(value) in (type(None), bool, int, float, str) or isinstance(value, np.generic)


def are_same(a: str, b: str) -> bool | None:
    """Whether two fingerprints are of one value; ``None`` if that cannot be told."""
    if UNKNOWN in (a, b):
        return None
    if a == b:
        return True
    if not (a.startswith(_OBJECT) and b.startswith(_OBJECT)):
        return False
    (shown, _, content), (other_shown, _, other_content) = a.partition(_HASH), b.partition(_HASH)
    if content and other_content:
        return content == other_content
    if shown != other_shown:
        return False
    hides = len(shown) >= 200 or any(each in shown for each in ("...", "<", "ObjectRef"))
    return None if hides else True


def of_space(space: SearchSpace, earlier: Mapping[str, str]) -> Fingerprints:
    """Its constants, and the objects among its options. See ``of_leaves`` for ``earlier``."""
    parameters = set(space.paths)
    found = [(path, leaf) for path, leaf in leaves(space.shown) if path not in parameters]
    for key, choice in zip(space.names, space.parameters, strict=True):
        for index, option in enumerate(choice.shown) if isinstance(choice, Choice) else ():
            inside = leaves(option, (f"option {index} of {key}",))
            found += [(path, leaf) for path, leaf in inside if not (is_plain(leaf) or is_number(leaf))]
    return of_leaves(found, earlier)


def beyond_space(config: Config, space: SearchSpace, earlier: Mapping[str, str]) -> Fingerprints:
    """The entries of Tune's ``config`` that ``space`` lacks. Tune merges them into every trial."""
    ours = [name(path) for path, _ in leaves(space.shown)]
    return of_leaves([each for each in leaves(config) if not is_within(name(each[0]), ours)], earlier)


def of_leaves(found: Iterable[tuple[Path, Any]], earlier: Mapping[str, str]) -> Fingerprints:
    """By name. A stand-in for an object takes the fingerprint that the object had ``earlier``."""
    return {
        name(path): earlier[name(path)]
        if name(path) in earlier and (isinstance(leaf, Opaque) or is_placeholder(leaf, OBJECT))
        else fingerprint(leaf, fetch=True)
        for path, leaf in found
    }


class _Hasher:
    """Follows what pickle would store, but not its bytes, which depend on order and on identity."""

    def __init__(self, fetch: bool) -> None:
        self._fetch = fetch
        self._seen: dict[int, tuple[Any, bytes]] = {}  # holds each object, so that no id is used again

    def hash(self, value: Any) -> bytes:
        if type(value) in _PLAIN:
            return hashlib.sha256(value if type(value) is bytes else ascii(value).encode()).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"a cycle"
            total = hashlib.sha256(type(value).__name__.encode())
            for part in self._parts(value):
                total.update(part)
            self._seen[id(value)] = value, total.digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (list, tuple):
            return map(self.hash, value)
        if type(value) is dict:
            return sorted(map(self.hash, list(value.items())))
        if isinstance(value, (set, frozenset)):
            return sorted(map(self.hash, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            content = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return [self.hash((str(value.dtype), value.shape)), content]
        return map(self.hash, self._contents(value))

    def _contents(self, value: Any) -> list[Any]:
        torch, ray = sys.modules.get("torch"), sys.modules.get("ray")
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, FunctionType):
            # A function with a name of its own is known by that, as the trainable's code is not seen either.
            code = value.__code__ if "<" in value.__qualname__ else None
            captured = [cell.cell_contents for cell in value.__closure__ or ()]
            return [_full_name(value), value.__defaults__, value.__kwdefaults__, captured, code]
        if isinstance(value, type):
            return [_full_name(value)]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, np.ufunc):
            return [value.__name__]
        if torch and isinstance(value, torch.Tensor):  # whose pickle holds an address
            dense = value.detach().cpu().contiguous().reshape(-1)
            return [str(value.dtype), tuple(value.shape), dense.view(torch.uint8).numpy()]
        if ray and isinstance(value, ray.ObjectRef):  # whose id says nothing of its object
            if not (self._fetch and ray.is_initialized()):
                raise LookupError
            return [ray.get(value, timeout=_FETCH_S)]
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(each) if isinstance(each, Iterator) else each for each in reduced]


def _full_name(value: Any) -> str:
    """With the package but not the module, which a library may change. A script has many names."""
    package = str(value.__module__).partition(".")[0]
    return f"{'' if package.endswith('main__') else package}.{value.__qualname__}"
