"""The stand-ins that Tune puts in a space for objects and ``sample_from``, before a searcher sees it."""

from __future__ import annotations

import inspect
from typing import Any

OBJECT = "__ref_ph"
FUNCTION = "__fn_ph"


def is_placeholder(value: Any, token: str) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str) and value[0] == token


def objects_behind() -> dict[str, Any]:
    """The object behind each placeholder, when called from within ``tune.run`` (which ``Tuner`` calls too).

    Tune has no interface for this, and without it ``best_config`` would hold placeholders and
    ``points_to_evaluate`` could not name an object. So it is read from ``tune.run``'s own frame. If a
    later Ray moves it, the search still works, on the placeholders.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == "ray.tune.tune" and "placeholder_resolvers" in frame.f_locals:
            resolvers = [each for at in frame.f_locals["placeholder_resolvers"].values() for each in at]
            return {each.hash: each.resolve() for each in resolvers if getattr(each, "TOKEN", "") == OBJECT}
        frame = frame.f_back
    return {}


def reveal(value: Any, objects: dict[str, Any]) -> Any:
    """``value`` with each known placeholder replaced by its object, in new containers."""
    if is_placeholder(value, OBJECT):
        return objects.get(value[1], value)
    if type(value) is dict:
        return {key: reveal(each, objects) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(reveal(each, objects) for each in value)
    return value
