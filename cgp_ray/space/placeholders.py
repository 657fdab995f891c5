"""The stand-ins that Tune puts in a space for objects and ``sample_from``, before a searcher sees it."""

from __future__ import annotations

from typing import Any

OBJECT = "__ref_ph"
FUNCTION = "__fn_ph"


def is_placeholder(value: Any, token: str) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str) and value[0] == token


def reveal(value: Any, objects: dict[str, Any]) -> Any:
    """``value`` with each known placeholder replaced by its object, in new containers."""
    if is_placeholder(value, OBJECT):
        return objects.get(value[1], value)
    if type(value) is dict:
        return {key: reveal(each, objects) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(reveal(each, objects) for each in value)
    return value
