"""From a table's row, which has a cell for each parameter under a plain name, to a config of a space.

A column may leave out part of a parameter's path: "gamma" fills ``config["kernel"]["gamma"]``. Its parts may
be joined by dots, and its letter case may differ.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from cgp_ray.space import domains
from cgp_ray.space.dimensions import below
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import ABSENT, Config, Path, fill, is_within, leaves, look_up, name, where
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.space.values import label, nearly

Row = Mapping[str, Any]


def flat(config: Mapping[Any, Any], at: Path = ()) -> dict[str, Any]:
    """A config as a row. A list stays in one cell."""
    row: dict[str, Any] = {}
    for key, each in config.items():
        row |= flat(each, (*at, key)) if isinstance(each, dict) and each else {name((*at, key)): each}
    return row


@lru_cache(maxsize=4096)
def spelling(text: str) -> str:
    """The same for names that differ only in letter case, or in how their words are joined."""
    return re.sub(r"[\s_-]+", " ", text).strip().casefold()


def _parts(key: str) -> list[str]:
    return [spelling(each) for each in re.split(r"[/.]", key)]


@dataclass
class _Cells:
    """What a row gives for one part of the space, from the columns ``used``, and the constants it lacks."""

    values: dict[Path, Any] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    unseen: int = 0


class RowReader:
    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        forks = {space.paths[k] for k in space.branches}
        self._paths = {path for path, _ in space.all_leaves(shown=True)} | forks
        self._exact = {name(path) for path in self._paths - forks}
        self._columns: dict[tuple[str, ...], dict[Path, str]] = {}
        self._others: dict[tuple[str, ...], list[str]] = {}

    def config(self, row: Row, *, keep_others: bool) -> Config:
        """With ``keep_others``, a cell whose column is nothing in the space stays, as a constant.

        Raises:
            KeyError: a parameter has no cell.
            ValueError: the row is in no branch of some choice.
        """
        columns, space = self._columns_in(tuple(row)), self._space
        top = [k for k, each in enumerate(space.dimensions) if each.when is None]
        config = fill(space.shown, self._cells(row, columns, space.shown, (), top).values)
        others = self.others(tuple(row)) if keep_others else ()
        return config | {key: row[key] for key in others if row[key] is not None}

    def others(self, keys: tuple[str, ...]) -> list[str]:
        """The columns that are nothing in the space."""
        if keys not in self._others:
            used, ours = self._columns_in(keys).values(), [name(path) for path in self._paths]
            self._others[keys] = [
                key
                for key in keys
                if not (key in used or is_within(key, ours) or any(is_within(each, [key]) for each in ours))
            ]
        return self._others[keys]

    def _columns_in(self, keys: tuple[str, ...]) -> dict[Path, str]:
        """For each path, the column that names the most of it."""
        if keys not in self._columns:
            loose = [(key, _parts(key)) for key in keys if key not in self._exact]
            found = self._columns[keys] = {}
            for path in self._paths:
                ours = _parts(name(path))
                fits = [each for each in loose if each[1][-1] == ours[-1] and _is_in_order(each[1], ours)]
                if name(path) in keys:
                    found[path] = name(path)
                elif fits:
                    found[path] = max(fits, key=lambda each: len(each[1]))[0]
        return self._columns[keys]

    def _cells(self, row: Row, columns: dict[Path, str], tree: Any, at: Path, ks: Iterable[int]) -> _Cells:
        """Of ``tree``, the space or one option of a choice, whose dimensions are ``ks``."""
        space, found = self._space, _Cells()
        holes = {space.paths[k]: k for k in ks}
        for path, constant in leaves(tree, at):
            key = columns.get(path)
            value = row[key] if key else look_up(row, path)
            if path in holes:
                own = self._parameter(row, columns, holes[path], value, inner=bool(at))
                if own.used & found.used:  # one column cannot stand for two parameters
                    raise KeyError(where(path))
                found = _Cells(found.values | own.values, found.used | own.used, found.unseen + own.unseen)
            elif domains.is_sampled_later(constant):
                found.values[path] = None
            elif not at:
                found.values |= {} if value is ABSENT or value is None else {path: _among(value, [constant])}
            elif value is not ABSENT:
                if not nearly(_among(value, [constant]), constant):
                    raise LookupError
                found.used.add(key or name(path))
            elif at in columns and nearly(_among(row[columns[at]], [constant]), constant):
                found.used.add(columns[at])  # as in kernel="rbf", for {"kernel": {"name": "rbf"}}
            else:
                found.unseen += 1
        return found

    def _parameter(self, row: Row, columns: dict[Path, str], k: int, value: Any, *, inner: bool) -> _Cells:
        path, parameter = self._space.paths[k], self._space.parameters[k]
        if k in self._space.branches:
            return self._branch(row, columns, k)
        options = parameter.shown if isinstance(parameter, Choice) else []
        if isinstance(value, dict):
            value = {key: each for key, each in value.items() if each is not None} or None
        if value is ABSENT or (value is None and not any(each is None for each in options)):
            raise KeyError(where(path))
        value = _among(value, options)
        if inner:  # its range may be all that tells this branch from the next
            try:
                parameter.position(value)
            except ValueError as error:
                raise ValueError(f"{where(path)} {error}") from None
        return _Cells({path: value}, {columns.get(path, name(path))})

    def _branch(self, row: Row, columns: dict[Path, str], k: int) -> _Cells:
        """The option that accounts for the most cells. A table may have values for the other branches too."""
        space, fits, errors = self._space, list[_Cells](), list[Exception]()
        path, choice = space.paths[k], space.parameters[k]
        assert isinstance(choice, Choice)
        for option, tree in enumerate(choice.shown):
            try:
                found = self._cells(row, columns, tree, path, below(space.dimensions, k, option))
                fits.append(_Cells({path: tree} | found.values, found.used, found.unseen))
            except (KeyError, ValueError) as error:
                errors.append(error)
            except LookupError:  # a constant shows that the row is of another branch
                continue
        tag = columns.get(path)
        fits.sort(key=lambda each: (tag not in each.used, -len(each.used)))
        if not fits:
            raise next(iter(errors), ValueError(f"{where(path)} is in none of {space.branches[k]!r:.200}"))
        if fits[0].unseen and len(fits) > 1 and len(fits[0].used) == len(fits[1].used):
            raise KeyError(where(path))
        if fits[0].unseen and tag and row[tag] is not None and tag not in fits[0].used:
            raise next(
                iter(errors), ValueError(f"{where(path)} is {row[tag]!r}, which is none of its branches")
            )
        return fits[0]


def _is_in_order(some: list[str], whole: list[str]) -> bool:
    rest = iter(whole)
    return all(each in rest for each in some)


def _among(value: Any, options: list[Any]) -> Any:
    """The option that a cell spells, if it is not one as it stands: a file keeps no types."""
    if not isinstance(value, str | int | float) or any(nearly(value, each) for each in options):
        return value
    text = str(value).casefold()
    spelled = (each for each in options if text in (str(each).casefold(), label(each).casefold()))
    return next(spelled, value)
