"""From a config, as people and Tune's tables pass it, to its point."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cgp_ray.space import domains
from cgp_ray.space.dimensions import Dimension, below
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import ABSENT, hollows, is_within, leaves, look_up, name, vanishes, where
from cgp_ray.space.values import is_blank, nearly, same
from searchers.space import Array


@dataclass
class _Fit:
    """Coordinates by dimension, and how well the config fits the branches that they choose.

    Attributes:
        left_out: parameters and constants that the config does not give.
        loose: constants that it gives only nearly, and empty entries that it adds or lacks.
    """

    coordinates: dict[int, float] = field(default_factory=dict)
    left_out: int = 0
    loose: int = 0

    def add(self, other: _Fit) -> None:
        self.coordinates |= other.coordinates
        self.left_out += other.left_out
        self.loose += other.loose


class _OtherBranch(Exception):
    """A constant shows that the config is not of this branch."""


@dataclass(frozen=True)
class Locator:
    """Reads one ``config``.

    Attributes:
        branches: names the options of each choice that has dimensions below it.
        near: where several options of a choice give this config, the option of this point is taken.
    """

    dimensions: Sequence[Dimension]
    branches: Mapping[int, Sequence[str]]
    config: Mapping[Any, Any]
    partial: bool
    near: Array | None = None

    def coordinates(self) -> dict[int, float]:
        """Of the dimensions that are on, or may be: NaN for each that a partial config leaves open."""
        return self._all(k for k, each in enumerate(self.dimensions) if each.when is None).coordinates

    def _all(self, ks: Iterable[int]) -> _Fit:
        fit = _Fit()
        for k in ks:
            fit.add(self._one(k))
        return fit

    def _one(self, k: int) -> _Fit:
        path, parameter = self.dimensions[k].path, self.dimensions[k].parameter
        value = look_up(self.config, path)
        if value is ABSENT and self.partial:
            return _Fit(self._open(k), left_out=1)
        if k in self.branches:
            return self._branch(k, value)
        if value is ABSENT:
            options = parameter.shown if isinstance(parameter, Choice) else []
            if empty := [index for index, each in enumerate(options) if vanishes(each)]:
                return _Fit({k: self._twin(k, float(empty[0]))})
            raise KeyError(where(path))
        try:
            return _Fit({k: self._twin(k, parameter.position(value))})
        except ValueError as error:
            raise ValueError(f"{where(path)} {error}") from None

    def _twin(self, k: int, position: float) -> float:
        """The option of ``near`` if it is the same value as the option at ``position``, else ``position``."""
        choice = self.dimensions[k].parameter
        if self.near is None or not isinstance(choice, Choice):
            return position
        found, preferred = choice.shown[int(position)], choice.shown[int(self.near[k])]
        return float(self.near[k]) if type(found) is type(preferred) and same(found, preferred) else position

    def _open(self, k: int) -> dict[int, float]:
        found = {k: math.nan}
        for child, each in enumerate(self.dimensions):
            if each.when and each.when.parent in found:
                found[child] = math.nan
        return found

    def _branch(self, k: int, value: Any) -> _Fit:
        """The option that fits best."""
        path, fits, errors = self.dimensions[k].path, [], list[KeyError | ValueError]()
        for option in range(len(self.branches[k])):
            try:
                fits.append(self._option(k, option, value))
            except _OtherBranch:
                continue
            except (KeyError, ValueError) as error:
                errors.append(error)
        preferred = None if self.near is None else self.near[k]
        fits.sort(key=lambda fit: (fit.left_out, fit.loose, fit.coordinates[k] != preferred))
        if fits and (self.partial or not fits[0].left_out or (len(fits) == 1 and value is not ABSENT)):
            return fits[0]
        if value is ABSENT:
            raise KeyError(where(path))
        if len(errors) == 1 and not fits:
            raise errors[0]
        options = [self.branches[k][int(fit.coordinates[k])] for fit in fits] or list(self.branches[k])
        how = "could be any of the branches" if fits else "fits none of the branches"
        raise ValueError(f"{where(path)} is {value!r:.200}, which {how} {options!r:.200}")

    def _option(self, k: int, option: int, value: Any) -> _Fit:
        at, choice = self.dimensions[k].path, self.dimensions[k].parameter
        assert isinstance(choice, Choice)
        children, shown = below(self.dimensions, k, option), choice.shown[option]
        holes = {self.dimensions[child].path for child in children}
        if at not in holes and not domains.is_sampled_later(shown) and _shapes_differ(shown, value):
            raise _OtherBranch
        fit, places = _Fit({k: float(option)}), list(leaves(shown, at))
        for (path, constant), (_, stand_in) in zip(places, leaves(choice.options[option], at), strict=True):
            if path in holes:
                continue
            given = look_up(self.config, path)
            if given is ABSENT:
                fit.left_out += 1
            elif domains.is_sampled_later(constant):
                fit.loose += 1
            elif not any(type(given) is type(each) and same(given, each) for each in (constant, stand_in)):
                if not (nearly(given, constant) or nearly(given, stand_in) or _may_be_copy(given, constant)):
                    raise _OtherBranch
                fit.loose += 1
        known, filled = [name(path) for path, _ in places], [name(path) for path in holes]
        for path, leaf in () if value is ABSENT else leaves(value, at):
            if is_within(name(path), known):
                continue
            if not is_blank(leaf):
                branch = self.branches[k][option]
                raise ValueError(f"{where(path)} is given, but the branch {branch!r} has no such entry")
            fit.loose += leaf is None
        if value is ABSENT:
            fit.left_out += isinstance(shown, (list, tuple)) or not (places or vanishes(shown))
        else:
            fit.loose += sum(not is_within(key, filled) for key, _ in hollows(shown, at) ^ hollows(value, at))
            fit.loose += type(value) is not type(shown) and at not in holes
        fit.add(self._all(children))
        return fit


def _shapes_differ(template: Any, value: Any) -> bool:
    """Whether one is a container and the other is not. A table has a blank where there was a container."""
    container = (Mapping, list, tuple)
    if value is ABSENT or (value is not None and is_blank(value)):
        return False
    if isinstance(template, container):
        return not isinstance(value, container) and not getattr(value, "ndim", 0)
    return isinstance(value, Mapping) or (isinstance(value, container) and not value)


def _may_be_copy(given: Any, constant: Any) -> bool:
    """Tune copies objects, and a copy need not compare equal. Classes and functions are never copied."""
    plain = (int, float, str, bytes, type(None))
    return type(given) is type(constant) and not (isinstance(given, plain) or hasattr(given, "__qualname__"))
