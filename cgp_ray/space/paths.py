"""Places in a nested config: naming them, reading them and filling them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from cgp_ray.space.placeholders import FUNCTION, is_placeholder

Path = tuple[Any, ...]
Config = dict[Any, Any]

ABSENT = object()


def where(path: Path) -> str:
    """A path as it would be written in code."""
    return "config" + "".join(f'["{key}"]' if isinstance(key, str) else f"[{key!r}]" for key in path)


def name(path: Path) -> str:
    """A path as Tune's tables show it."""
    return "/".join(map(str, path))


def leaves(tree: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if isinstance(tree, dict) and "grid_search" not in tree:
        for key, branch in tree.items():
            yield from leaves(branch, (*path, key))
    elif isinstance(tree, (list, tuple)) and not is_placeholder(tree, FUNCTION):
        for index, branch in enumerate(tree):
            yield from leaves(branch, (*path, index))
    else:
        yield path, tree


def fill(tree: Any, values: Mapping[Path, Any], path: Path = ()) -> Any:
    """A copy of the containers of ``tree``, with ``values`` at their paths."""
    if path in values:
        return values[path]
    if isinstance(tree, dict):
        return {key: fill(branch, values, (*path, key)) for key, branch in tree.items()}
    if isinstance(tree, (list, tuple)):
        branches = [fill(branch, values, (*path, index)) for index, branch in enumerate(tree)]
        if hasattr(tree, "_make"):
            return tree._make(branches)
        return branches if isinstance(tree, list) else tuple(branches)
    return tree


def look_up(config: Mapping[Any, Any], path: Path, default: Any = ABSENT) -> Any:
    """The value at ``path`` in a nested config, or under its name in a flattened one."""
    node: Any = config
    for key in path:
        in_list = isinstance(node, (list, tuple)) and isinstance(key, int) and key < len(node)
        if in_list or (isinstance(node, Mapping) and key in node):
            node = node[key]
        else:
            return config.get(name(path), default)
    return node
