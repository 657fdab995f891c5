"""The space that some rows came from, as far as they show it.

A parameter that has a value only beside certain values of another is conditional on that one.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from ray import tune

from cgp_ray.space import domains
from cgp_ray.space.parameters import Stepped
from cgp_ray.space.paths import Config, Path
from cgp_ray.space.rows import Row
from cgp_ray.space.values import is_number, to_json

_MOST_LEVELS = 32  # of a grid, or of a parameter that others depend on
_LOG_RATIO = 8  # between the ends of a range, under which a log scale would change little


def infer(rows: Sequence[Row], complete: Sequence[Row], known: Mapping[str, Any]) -> Config:
    """``known`` has the domains of some columns. A trial that is not ``complete`` may lack some values."""
    keys = [key for key in dict.fromkeys(k for row in rows for k in row) if _values(complete, key)]
    count = len({tuple(_key(row.get(key)) for key in keys) for row in rows})
    found = {key: known[key] if key in known else domain_of(_values(rows, key), count) for key in keys}
    split = {key: tuple(key.split("/")) for key in keys}
    folders = {path[:n] for path in split.values() for n in range(1, len(path))}
    both = {path[0] for path in split.values() if path in folders}  # a value, and a dict of others too
    return _tree({key: (key,) if path[0] in both else path for key, path in split.items()}, complete, found)


def domain_of(values: Sequence[Any], configs: int) -> Any:
    """The smallest plain domain that holds these values of so many ``configs``, or their one value."""
    distinct = list({_key(each): each for each in values}.values())
    numbers = sorted(each for each in distinct if is_number(each) and math.isfinite(each))
    others = sorted((each for each in distinct if not (is_number(each) and math.isfinite(each))), key=repr)
    if all(each == int(each) and abs(each) < 2**53 for each in numbers):
        numbers = [int(each) for each in numbers]
    if len(distinct) == 1:
        return (numbers + others)[0]
    is_whole = all(isinstance(each, int) for each in numbers)
    is_grid = len(numbers) <= max(2, min(_MOST_LEVELS, configs // 2, len(values) // 2))
    is_dense = is_whole and len(numbers) > 2 and len(numbers) > (numbers[-1] - numbers[0] + 1) * 0.8
    if is_grid and not is_dense:
        return tune.choice(numbers + others)
    low, high = numbers[0], numbers[-1]
    log = _is_log([each for each in values if is_number(each) and math.isfinite(each)], is_whole)
    if is_whole:
        span = (tune.lograndint if log and high < 2**40 else tune.randint)(low, high + 1)
    else:
        span = (tune.loguniform if log else tune.uniform)(low, high)
    return tune.choice([*others, span]) if others else span


def _is_log(values: Sequence[float], is_whole: bool) -> bool:
    """Whether they are likelier as log-uniform draws than as uniform ones."""
    low, high = min(values), max(values) + is_whole
    if low <= 0 or high < _LOG_RATIO * low:
        return False
    typical = float(np.mean(np.log(np.array(values, dtype=float) + is_whole / 2)))
    return typical + math.log(math.log(high) - math.log(low)) < math.log(high - low)


def _tree(paths: dict[str, Path], rows: Sequence[Row], found: Mapping[str, Any], tag: Any = ()) -> Config:
    """The space of the columns in ``paths``, for the rows of one branch, which has the entries ``tag``."""
    paths = {key: path for key, path in paths.items() if _values(rows, key)}
    patchy = [key for key in paths if len(_values(rows, key)) < len(rows)]
    parents = {key: parent for key in patchy if (parent := _parent(key, list(paths), rows, found))}
    roots = {key: key for key in paths}
    for key in paths:
        while roots[key] in parents:
            roots[key] = parents[roots[key]]
    entries, placed = dict(tag), set[str]()
    for root in (key for key in paths if key in parents.values() and key not in parents):
        home, family = paths[root][:-1], [key for key in paths if roots[key] == root]
        inside = [key for key, path in paths.items() if path[: len(home)] == home]
        # Where a dict holds one choice and all that depends on it, the dict is what was chosen.
        is_alone = all(
            roots[key] in (key, root) and (key == root or key not in parents.values()) for key in inside
        )
        whole = home and set(family) <= set(inside) and is_alone
        whole = whole and not any(path[: len(home)] == home for path in dict(tag))
        inner = {
            key: paths[key][len(home) :] if key in inside else paths[key]
            for key in (inside if whole else family)
        }
        placed |= set(inner)
        own, options = inner.pop(root), []
        for value in [*_levels(found[root]), *([None] if root in patchy else [])]:
            theirs = [row for row in rows if _key(row.get(root)) == _key(value)]
            options.append(_tree(inner, theirs, found, {own: value}))
        entries[home if whole else paths[root]] = tune.choice(options)
    for key in (each for each in paths if each not in placed):
        entries[paths[key]] = _or_none(found[key]) if key in patchy else found[key]
    first = {
        path[0]: None for path in (*dict(tag), *paths.values()) if any(at[0] == path[0] for at in entries)
    }
    tree: Config = {}
    for path, value in entries.items():
        branch = tree
        for part in path[:-1]:
            branch = branch.setdefault(part, {})
        branch[path[-1]] = value
    return {key: tree[key] for key in first}


def _parent(child: str, keys: list[str], rows: Sequence[Row], found: Mapping[str, Any]) -> str | None:
    """The column with the fewest levels whose value always tells whether ``child`` has one."""
    fits = []
    for key in keys:
        if key == child or not (levels := _levels(found[key])):
            continue
        seen = {(_key(row.get(key)), row.get(child) is None) for row in rows}
        on = {value for value, is_blank in seen if not is_blank}
        off = {value for value, is_blank in seen if is_blank}
        # With no value of its own that turns the child off, it is a sibling.
        if not on & off and _key(None) not in on and off - {_key(None)} and len(seen) < len(rows):
            fits.append((len(levels), key))
    return min(fits, key=lambda each: each[0])[1] if fits else None


def _levels(domain: Any) -> list[Any]:
    """All its values but ``None``, if they are few."""
    if options := domains.options_of(domain):
        plain = not any(map(domains.is_domain, options)) and len(options) <= _MOST_LEVELS
        return [each for each in options if each is not None] if plain else []
    span = domains.to_range(domain) if domains.is_parameter(domain) else None
    if isinstance(span, Stepped) and span.last - span.first < _MOST_LEVELS:
        return [k * span.step for k in range(span.first, span.last + 1)]
    return []


def _or_none(domain: Any) -> Any:
    options = domains.options_of(domain) or [domain]
    return domain if any(each is None for each in options) else tune.choice([None, *options])


def _values(rows: Sequence[Row], key: str) -> list[Any]:
    return [row[key] for row in rows if row.get(key) is not None]


def _key(value: Any) -> Hashable:
    """Equal for equal values. A table does not tell 1 from 1.0."""
    if is_number(value) or isinstance(value, str):
        return value
    return (repr(to_json(value)),)
