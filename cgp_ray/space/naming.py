"""Names for branches, and for dimensions that share a path."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from cgp_ray.space import domains
from cgp_ray.space.dimensions import Dimension, below
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import Path, leaves, name
from cgp_ray.space.values import label, to_json


def tags(dimensions: Sequence[Dimension], parent: int) -> list[dict[Path, Any]]:
    """For each option of ``parent``, as few of its constants as tell it from the others, by inner path."""
    at, choice = dimensions[parent].path, dimensions[parent].parameter
    assert isinstance(choice, Choice)
    constants = []
    for option, template in enumerate(choice.shown):
        holes = {dimensions[k].path[len(at) :] for k in below(dimensions, parent, option)}
        found = leaves(template)
        constants.append({p: x for p, x in found if p not in holes and not domains.is_sampled_later(x)})
    columns = {
        path: [_word(each[path]) if path in each else None for each in constants]
        for path in dict.fromkeys(path for each in constants for path in each)
    }
    chosen: list[Path] = []
    kinds = 1
    for path in sorted(columns, key=lambda path: -len(set(columns[path]) - {None})):
        if (more := len(set(zip(*(columns[p] for p in [*chosen, path]), strict=True)))) > kinds or not chosen:
            chosen, kinds = [*chosen, path], more
    return [{path: each[path] for path in chosen if path in each} for each in constants]


def branch_names(
    dimensions: Sequence[Dimension], parent: int, tagged: Sequence[dict[Path, Any]]
) -> list[str]:
    """By their constants, as in "rbf" or "layers=2"; a range by its ends; else by their place."""
    words = [
        ", ".join(
            _word(value) if not path or _speaks(value) else f"{path[-1]}={_word(value)}"
            for path, value in each.items()
        )
        for each in tagged
    ]
    for each in dimensions:
        bare = each.when and each.when.parent == parent and each.path == dimensions[parent].path
        if each.when and bare and not isinstance(each.parameter, Choice):
            words[each.when.categories[0]] = f"{each.parameter.low:g} to {each.parameter.high:g}"
    counts = Counter(words)
    return [word if word and counts[word] == 1 else f"option {i}" for i, word in enumerate(words)]


def dimension_names(dimensions: Sequence[Dimension], branches: dict[int, list[str]]) -> list[str]:
    """As in Tune's tables. Where branches have different domains at one path, the branch is added."""
    counts = Counter(each.path for each in dimensions)
    trails: list[list[str]] = []
    for each in dimensions:
        when = each.when
        here = " or ".join(branches[when.parent][i] for i in when.categories) if when else ""
        trails.append([*trails[when.parent], here] if when else [])
    return [
        f"{name(each.path)} ({', '.join(trail)})" if trail and counts[each.path] > 1 else name(each.path)
        for each, trail in zip(dimensions, trails, strict=True)
    ]


def _speaks(value: Any) -> bool:
    return not isinstance(to_json(value), (bool, int, float, type(None)))


def _word(value: Any) -> str:
    plain = to_json(value)
    return (label(value) if isinstance(plain, (dict, list)) else str(plain))[:60]
