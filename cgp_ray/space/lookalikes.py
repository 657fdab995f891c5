"""Constants that look meant to be searched. Any may be a real constant, so none is refused."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgp_ray.space import domains, hidden
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import Path
from cgp_ray.space.search_space import SearchSpace, is_stand_in
from cgp_ray.space.values import is_number, unboxed

# By module: whose search domains it holds.
_LIBRARIES = {
    "optuna.distributions": "Optuna",
    "scipy.stats": "SciPy",
    "hyperopt": "hyperopt",
    "skopt.space": "scikit-optimize",
    "ConfigSpace": "ConfigSpace",
    "nevergrad.parametrization": "Nevergrad",
    "ax.core.parameter": "Ax",
    "flaml.tune.sample": "FLAML",
    "syne_tune.config_space": "Syne Tune",
}
_ANY_DOMAIN = "tune.uniform, tune.loguniform, tune.randint or tune.choice"
_MOST_ITEMS = 1000  # more than these are data
# Keys under which a sequence is usual: "betas" and "input_shape", but not "num_layers" or "loss".
_SEQUENCE_KEY = re.compile(
    r"(?!n_|num|max_|min_|(epochs|steps)$).*([^s]s|shape|hidden|arch|mean|std|range|list|schedule)$"
)


@dataclass(frozen=True)
class Lookalike:
    """What lies at ``path``, in words, and the ``domain`` to write in its place."""

    path: Path
    what: str
    domain: str


def lookalikes(space: SearchSpace) -> list[Lookalike]:
    """Beside real domains, a sequence counts only if neither its key nor its items speak against that."""
    trees: list[tuple[Path, Any]] = [((), space.shown)]
    for k in space.branches:
        choice = space.parameters[k]
        assert isinstance(choice, Choice)
        trees += [(space.paths[k], each) for each in choice.shown if isinstance(each, dict)]
    holes, every = set(space.paths), space.core.size == 1
    found = {each.path: each for at, tree in trees for each in _sequences(tree, at, holes, every)}
    for path, leaf in space.all_leaves(shown=True):
        if library := _library_of(leaf):
            found[path] = Lookalike(
                path, f"a distribution from {library} ({type(leaf).__name__})", _ANY_DOMAIN
            )
        elif not domains.is_domain(leaf) and (hiding := _hiding_a_domain(path, leaf)):
            found[path] = hiding
    return list(found.values())


def _library_of(value: Any) -> str | None:
    module = f"{type(value).__module__}."
    return next((name for key, name in _LIBRARIES.items() if module.startswith(key + ".")), None)


def _hiding_a_domain(path: Path, leaf: Any) -> Lookalike | None:
    for trail, part in hidden.parts(leaf):
        if domains.is_domain(part) or (type(part) is dict and "grid_search" in part):
            under = f" under {trail!r:.80}" if trail else ""
            what = f"an object of the class {type(leaf).__name__} (it hides a domain{under})"
            return Lookalike(path, what, "a dict in its place, and build the object in the trainable")
    return None


def _sequences(tree: dict[Any, Any], at: Path, holes: set[Path], every: bool) -> Iterator[Lookalike]:
    for key, value in tree.items():
        path = (*at, key)
        if isinstance(value, dict):
            yield from _sequences(value, path, holes, every)
            continue
        items = [] if any(hole[: len(path)] == path for hole in holes) else _items(value)
        if items and (every or (_could_be_options(items) and not _SEQUENCE_KEY.match(str(key)))):
            kind = "an array" if isinstance(value, np.ndarray) else f"a {type(value).__name__}"
            yield Lookalike(path, f"{kind}, {value!r:.60}", _domain_for(value, items))


def _could_be_options(items: list[Any]) -> bool:
    """Distinct plain values. Whole numbers that do not rise are more often the widths of layers."""
    if not all(each is None or isinstance(each, (int, float, str)) for each in items):
        return False
    widths = all(type(each) is int for each in items) and items != sorted(items)
    return len(set(items)) == len(items) > 1 and not widths


def _items(value: Any) -> list[Any]:
    sequence = isinstance(value, (list, tuple, range, set)) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    )
    return (
        [unboxed(each) for each in value]
        if sequence and len(value) <= _MOST_ITEMS and not is_stand_in(value)
        else []
    )


def _domain_for(value: Any, items: list[Any]) -> str:
    if isinstance(value, range) and value.step == 1:
        return f"tune.randint({value.start}, {value.stop})"
    choice = f"tune.choice({items!r})" if len(repr(items)) <= 80 else "tune.choice([...])"
    low, high, *rest = [*items, None]
    if not (is_number(low) and is_number(high) and low < high) or any(map(is_number, rest)):
        return choice
    if isinstance(low, int) and isinstance(high, int) and high > low + 1:
        between = f"tune.randint({low}, {high + 1})"
    else:
        between = f"tune.{'loguniform' if 0 < 100 * low <= high else 'uniform'}({low!r}, {high!r})"
    return between if len(items) > 2 else f"{between} or {choice}"
