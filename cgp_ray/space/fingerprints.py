"""Constants as short text, by which two experiments are compared, in any process.

A plain value is its JSON. An object is its name and a hash of all that it holds, since a ``repr`` can stay
the same when the object does not. An object that a file only names has no hash.
"""

from __future__ import annotations

import copyreg
import hashlib
import json
import random
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cgp_ray.space.domains import is_domain, is_sampled_later
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import Config, Path, is_within, leaves, name
from cgp_ray.space.placeholders import FUNCTION, OBJECT, is_placeholder
from cgp_ray.space.search_space import SearchSpace, is_stand_in
from cgp_ray.space.values import Opaque, is_number, label, to_json, unboxed

Fingerprints = dict[str, str]

UNKNOWN, MISSING = "unknown", "missing"
_OBJECT, _HASH = "object ", " sha256:"
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_FETCH_S = 10.0
_PROCESS = uuid.uuid4().hex


def fingerprint(value: Any, *, fetch: bool = False) -> str:
    """With ``fetch``, an ``ObjectRef`` is known to be of the running Ray, and its object is read."""
    if is_sampled_later(value):
        hashed = is_domain(value) and fingerprint(value.func, fetch=fetch).partition(_HASH)[2]
        return f"{_OBJECT}sample_from{_HASH + hashed if hashed else ''}"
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
        content = (hasher := _Hasher(fetch)).hash(value).hex()[:24]
        return f"{_OBJECT}{label(value)}{_HASH}{content}" if hasher.read_all else f"{UNKNOWN} {content}"
    except Exception:  # a user's object may refuse to be read in any way
        return UNKNOWN


def is_plain(value: Any) -> bool:
    return type(value) in (type(None), bool, int, float, str) or isinstance(value, np.generic)


def are_same(a: str, b: str) -> bool | None:
    """Whether two fingerprints are of one value; ``None`` if that cannot be told."""
    if a == b != UNKNOWN:
        return True
    if a.startswith(UNKNOWN) or b.startswith(UNKNOWN):
        return None
    if not (a.startswith(_OBJECT) and b.startswith(_OBJECT)):
        return False
    (shown, _, content), (other_shown, _, other_content) = a.partition(_HASH), b.partition(_HASH)
    if content and other_content:
        return content == other_content
    if shown != other_shown:
        return False
    hides = len(shown) >= 200 or any(each in shown for each in ("...", "<", "ObjectRef"))
    return None if hides else True


def of_space(space: SearchSpace, earlier: Fingerprints, functions: Fingerprints) -> Fingerprints:
    """Its constants, and the objects among its options. See ``_of_leaves`` for the rest."""
    parameters = set(space.paths)
    found = [(path, leaf) for path, leaf in leaves(space.shown) if path not in parameters]
    for key, choice in zip(space.names, space.parameters, strict=True):
        for index, option in enumerate(choice.shown) if isinstance(choice, Choice) else ():
            inside = leaves(option, (f"option {index} of {key}",))
            found += [(path, leaf) for path, leaf in inside if not (is_plain(leaf) or is_number(leaf))]
    return _of_leaves(found, earlier, functions)


def beyond_space(
    config: Config, space: SearchSpace, earlier: Fingerprints, functions: Fingerprints
) -> Fingerprints:
    """The entries of Tune's ``config`` that ``space`` lacks. Tune merges them into every trial."""
    ours = [name(path) for path, _ in leaves(space.shown)]
    return _of_leaves(
        [each for each in leaves(config) if not is_within(name(each[0]), ours)], earlier, functions
    )


def of_functions(objects: Mapping[str, Any]) -> Fingerprints:
    """Of each ``sample_from`` among the ``objects`` behind Tune's placeholders."""
    return {key: fingerprint(each, fetch=True) for key, each in objects.items() if is_sampled_later(each)}


def _of_leaves(
    found: Iterable[tuple[Path, Any]], earlier: Fingerprints, functions: Fingerprints
) -> Fingerprints:
    """By name. A stand-in for an object takes the fingerprint that the object had ``earlier``."""

    def of(key: str, leaf: Any) -> str:
        if is_placeholder(leaf, FUNCTION) and leaf[1] in functions:
            return functions[leaf[1]]
        return earlier[key] if key in earlier and is_stand_in(leaf) else fingerprint(leaf, fetch=True)

    return {name(path): of(name(path), leaf) for path, leaf in found}


class _Hasher:
    """Follows what pickle would store, but not its bytes, which depend on order and on identity."""

    def __init__(self, fetch: bool) -> None:
        self.read_all = True  # or else the hash means something only in this process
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
            return map(self.hash, list(value.items()))
        if isinstance(value, (set, frozenset)):
            return sorted(map(self.hash, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            content = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return [self.hash((str(value.dtype), value.shape)), content]
        return map(self.hash, self._contents(value))

    def _contents(self, value: Any) -> list[Any]:
        torch, ray, pandas, sparse = map(sys.modules.get, ("torch", "ray", "pandas", "scipy.sparse"))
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
            return [_full_name(value), _settings_of(value)]
        if isinstance(value, partial):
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
        if pandas and isinstance(value, pandas.DataFrame):  # whose pickle depends on how it was built
            return [value.index.to_numpy(), [(key, each.to_numpy()) for key, each in value.items()]]
        if sparse and sparse.issparse(value):
            rows = value.tocsr().sorted_indices()
            return [rows.shape, rows.data, rows.indices, rows.indptr]
        if value is np.random.random.__self__ or value is random.random.__self__:  # type: ignore[attr-defined]
            return []  # the global generators, whose state is no part of what refers to them
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except TypeError:  # such as a lock or a connection
            self.read_all = False
            return [_PROCESS, id(value)]
        if isinstance(reduced, str):
            return [reduced]
        parts = [list(each) if isinstance(each, Iterator) else each for each in reduced]
        if len(parts) > 2 and type(parts[2]) is dict:  # its attributes, less those that only cache others
            kept = (
                key
                for key in parts[2]
                if not isinstance(getattr(type(value), str(key), None), cached_property)
            )
            parts[2] = [(key, parts[2][key]) for key in sorted(kept, key=str)] or None
        return parts


def _settings_of(kind: type) -> list[tuple[str, Any]]:
    """The plain, public attributes of a class, since people keep settings there."""
    found = {key: each for base in reversed(kind.__mro__) for key, each in vars(base).items()}
    return [
        (key, each)
        for key, each in sorted(found.items())
        if not key.startswith("_") and all(type(leaf) in _PLAIN for _, leaf in leaves(each))
    ]


def _full_name(value: Any) -> str:
    """With the package but not the module, which a library may change. A script has many names."""
    package = str(value.__module__).partition(".")[0]
    return f"{'' if package.endswith('main__') else package}.{value.__qualname__}"
