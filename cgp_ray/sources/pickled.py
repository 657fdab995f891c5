"""Opens Tune's pickles without running what they name, so that reading a folder needs none of its code."""

from __future__ import annotations

import hashlib
import io
import json
import pickle
from typing import Any

from ray.tune.search import sample

from cgp_ray.space.values import Opaque

_DATA = {
    "builtins": ("set", "frozenset", "complex"),
    "collections": ("deque", "OrderedDict"),
    "numpy": ("dtype", "ndarray"),
    **{f"numpy.{core}.multiarray": ("scalar", "_reconstruct") for core in ("core", "_core")},
    **{f"numpy.{core}.numeric": ("_frombuffer",) for core in ("core", "_core")},
}
_DOMAINS = {
    each.__qualname__: each
    for holder in (sample, sample.Float, sample.Integer, sample.Categorical)
    for each in vars(holder).values()
    if isinstance(each, type) and each.__module__ == sample.__name__
}


class Inert:
    """Stands for any other class or function, and its instances. ``state`` is what they were to be given."""

    state: Any = None

    def __init__(self, *_: Any, **__: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __call__(self, *_: Any) -> Any:
        return None

    __setitem__ = append = extend = add = __call__


def _named(name: str) -> type:
    return type(str(name).rpartition(".")[2], (Inert,), {"__qualname__": str(name)})


def _name_function(function: Any, state: Any) -> None:
    function.__qualname__ = state[1]["__qualname__"]


# How cloudpickle builds the classes and functions of a script.
_BUILDERS = {
    "_make_skeleton_class": lambda _, name, *rest: _named(name),
    "_make_function": lambda *_: _named("function"),
    "_function_setstate": _name_function,
}


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name in _DATA.get(module, ()):
            return super().find_class(module, name)
        if module == sample.__name__ and name in _DOMAINS:
            return _DOMAINS[name]
        return _BUILDERS[name] if "cloudpickle" in module and name in _BUILDERS else _named(name)


def load(data: bytes) -> Any:
    """What is in a pickle, or an ``Inert`` with no state if it needs its own code to open."""
    try:
        return _Reader(io.BytesIO(data)).load()
    except Exception:  # it may be damaged in any way
        return Inert()


def load_json(text: str | bytes) -> Any:
    """Tune's JSON, which holds a pickle for each value that JSON cannot. An object becomes its name."""
    return json.loads(text, object_hook=_unpacked)


def _unpacked(entry: dict[str, Any]) -> Any:
    if entry.get("_type") != "CLOUDPICKLE_FALLBACK":
        return entry
    data = bytes.fromhex(entry["value"])
    found, digest = load(data), hashlib.sha256(data).hexdigest()[:6]
    if isinstance(found, type):
        name = found.__qualname__
        return Opaque(f"{name} {digest}" if "<lambda>" in name else name)
    if isinstance(found, Inert):
        stored = _Stored(f"{type(found).__qualname__} {digest}")
        object.__setattr__(stored, "state", found.state)
        return stored
    return found


class _Stored(Opaque):
    """An object's name, with the ``state`` that it was pickled with."""


def attributes(value: Any) -> dict[str, Any]:
    """Of a pickled object or dict; none of anything else."""
    state = getattr(value, "state", value)
    return state if isinstance(state, dict) else {}
