"""Places in a nested config: naming them, reading them and filling them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cgp_ray.space.placeholders import FUNCTION, OBJECT, is_placeholder
from cgp_ray.storage import limits

Path = tuple[Any, ...]
Config = dict[Any, Any]

ABSENT = object()


def where(path: Path) -> str:
    """A path as it would be written in code."""
    return "config" + "".join(f'["{key}"]' if isinstance(key, str) else f"[{key!r}]" for key in path)


def name(path: Path) -> str:
    """A path as Tune's tables show it."""
    return "/".join(map(str, path))


def check_depth(path: Path, depth: int) -> None:
    if depth > limits.MAX_DEPTH:
        raise ValueError(
            f"{where(path[:3])} is nested more than {limits.MAX_DEPTH} levels deep, or contains itself. "
            "Flatten it, or build it in the trainable."
        )


def leaves(tree: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    check_depth(path, len(path))
    if isinstance(tree, dict) and "grid_search" not in tree:
        for key, branch in tree.items():
            yield from leaves(branch, (*path, key))
    elif isinstance(tree, (list, tuple)) and not (
        is_placeholder(tree, FUNCTION) or is_placeholder(tree, OBJECT)
    ):
        for index, branch in enumerate(tree):
            yield from leaves(branch, (*path, index))
    else:
        yield path, tree


def hollows(tree: Any, path: Path = ()) -> set[tuple[str, bool]]:
    """The empty containers, which have no leaves: each one's name, and whether it is a dict."""
    if not isinstance(tree, (dict, list, tuple)):
        return set()
    inner = tree.items() if isinstance(tree, dict) else enumerate(tree)
    found = {each for key, branch in inner for each in hollows(branch, (*path, key))}
    return found if tree else {(name(path), isinstance(tree, dict))}


def vanishes(tree: Any) -> bool:
    """Whether flattening leaves nothing of ``tree``, as it does of an empty dict."""
    return isinstance(tree, dict) and all(map(vanishes, tree.values()))


def fill(tree: Any, values: Mapping[Path, Any], path: Path = ()) -> Any:
    """A copy of the containers of ``tree``, with ``values`` at their paths, which may lie in one another."""
    tree = values.get(path, tree)
    if not isinstance(tree, (dict, list, tuple)):
        return tree
    check_depth(path, len(path))
    if isinstance(tree, dict):
        return {key: fill(branch, values, (*path, key)) for key, branch in tree.items()}
    branches = [fill(branch, values, (*path, index)) for index, branch in enumerate(tree)]
    if hasattr(tree, "_make"):
        return tree._make(branches)
    return branches if isinstance(tree, list) else tuple(branches)


def is_within(key: str, names: Iterable[str]) -> bool:
    """Whether the entry named ``key`` is one of ``names``, or lies below one."""
    return any((key + "/").startswith(each + "/") for each in names)


def flattened(tree: Any) -> dict[str, Any]:
    return {name(path): leaf for path, leaf in leaves(tree)}


def look_up(config: Any, path: Path, default: Any = ABSENT) -> Any:
    """The value at ``path`` in a config that is nested, flattened, or some of each.

    What was flattened below ``path`` comes back as a dict, by the rest of each name.
    """
    if not path:
        return config
    if isinstance(config, (list, tuple)) or (isinstance(config, np.ndarray) and config.ndim):
        inside = isinstance(path[0], int) and 0 <= path[0] < len(config)
        return look_up(config[path[0]], path[1:], default) if inside else default
    if not isinstance(config, Mapping):
        return default
    found = ABSENT
    for key, used in [(path[0], 1), *((name(path[:n]), n) for n in range(1, len(path) + 1))]:
        if key in config and (found := look_up(config[key], path[used:])) is not ABSENT:
            break
    blank = isinstance(found, float) and found != found  # a table's cell, where other rows have a value
    if found is not ABSENT and not blank:
        return found
    prefix = name(path) + "/"
    rest = {
        key[len(prefix) :]: x for key, x in config.items() if isinstance(key, str) and key.startswith(prefix)
    }
    if any(not (isinstance(each, float) and each != each) for each in rest.values()):
        return rest
    return default if found is ABSENT else found
