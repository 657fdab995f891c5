"""A nested Tune space, and the way between its configs and the core's points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cgp_ray.space import dimensions as layout
from cgp_ray.space import domains, naming
from cgp_ray.space.dimensions import Dimension
from cgp_ray.space.locate import Locator
from cgp_ray.space.parameters import Choice, Continuous, Stepped, category
from cgp_ray.space.paths import ABSENT, Config, Path, fill, is_within, leaves, look_up, name, where
from cgp_ray.space.placeholders import FUNCTION, OBJECT, is_placeholder, reveal
from cgp_ray.space.values import Opaque, from_json, nearly, to_json
from cgp_ray.storage.files import Document
from searchers.space import Array, Axis, Space

__all__ = ["Config", "SearchSpace", "fill", "is_searchable", "leaves", "look_up", "name", "where"]


def is_searchable(config: Config) -> bool:
    return any(domains.is_domain(leaf) or isinstance(leaf, dict) for _, leaf in leaves(config))


class SearchSpace:
    """The ``dimensions`` of a space, one for each axis of ``core``, and the ``template`` of its constants.

    Attributes:
        shown: the template with the objects behind Tune's placeholders.
        branches: for each choice with dimensions below it, a name for each option.
        names: of the dimensions.
        sampled_later: the paths of ``sample_from`` entries, in any branch.
    """

    def __init__(self, template: Config, shown: Config, dimensions: Sequence[Dimension]) -> None:
        self.template = template
        self.shown = shown
        self.dimensions = list(dimensions)
        self.parameters = [each.parameter for each in dimensions]
        self.paths = [each.path for each in dimensions]
        conditions = {k: each.when for k, each in enumerate(dimensions) if each.when}
        tags = {k: naming.tags(dimensions, k) for k in sorted({each.parent for each in conditions.values()})}
        axes = [_fork(tags[k]) if k in tags else each.axis for k, each in enumerate(self.parameters)]
        self.core = Space(axes, conditions)
        self.branches = {k: naming.branch_names(dimensions, k, each) for k, each in tags.items()}
        self.names = naming.dimension_names(dimensions, self.branches)
        later = [(path, leaf) for path, leaf in self.all_leaves() if domains.is_sampled_later(leaf)]
        self.sampled_later = list(dict.fromkeys(path for path, _ in later))
        self._has_functions = any(domains.is_domain(leaf) for _, leaf in later)

    @classmethod
    def from_tune(cls, config: Config, objects: dict[str, Any]) -> SearchSpace:
        if not isinstance(config, dict):
            raise TypeError(f"space must be a dict of Tune domains, not {config!r:.80}.")
        template, dimensions = layout.from_tune(config, objects)
        return cls(fill(template, {}), reveal(fill(template, {}), objects), dimensions)

    # From a point.

    def config(self, point: Array) -> Config:
        """The config to hand to Tune."""
        values = {self.paths[k]: value for k, value in self._values(point).items()}
        return self.with_functions_run(fill(self.template, values))

    def with_functions_run(self, config: Config) -> Config:
        for path, leaf in list(leaves(config)) if self._has_functions else ():
            if domains.is_domain(leaf):  # Tune runs only those in the space that it was given
                config = fill(config, {path: leaf.sample(config=config)})
        return config

    def shown_config(self, point: Array) -> Config:
        """The config to show the user. A ``sample_from`` entry has no one value, so it reads ``None``."""
        config = self._shown_config(point)
        if not self.sampled_later:
            return config
        return fill(config, {path: None for path, leaf in leaves(config) if domains.is_sampled_later(leaf)})

    def shown_values(self, point: Array) -> dict[int, Any]:
        """The value of each dimension that is on. A branch is given by its name."""
        return {
            k: self.shown_options(k)[int(point[k])] if isinstance(self.parameters[k], Choice) else value
            for k, value in self._values(point).items()
        }

    def shown_options(self, k: int) -> list[Any]:
        choice = self.parameters[k]
        assert isinstance(choice, Choice)
        return [Opaque(each) for each in self.branches[k]] if k in self.branches else choice.shown

    def constants(self, point: Array) -> list[tuple[Path, Any]]:
        """Those of the space, and of the branches that ``point`` is in."""
        on = self._values(point)
        forks = {self.paths[k]: self._shown(k, point) if k in self.branches else ABSENT for k in on}
        return [
            (path, leaf)
            for path, leaf in leaves(fill(self.shown, forks))
            if leaf is not ABSENT and not domains.is_sampled_later(leaf)
        ]

    def _shown_config(self, point: Array) -> Config:
        return fill(self.shown, {self.paths[k]: self._shown(k, point) for k in self._values(point)})

    def _shown(self, k: int, point: Array) -> Any:
        each = self.parameters[k]
        return each.shown[int(point[k])] if isinstance(each, Choice) else each.value(float(point[k]))

    def _values(self, point: Array) -> dict[int, Any]:
        """Parents come first, so a domain that is itself an option takes its parent's place."""
        positions, on = point.tolist(), np.flatnonzero(self.core.active(point)).tolist()
        return {k: self.parameters[k].value(positions[k]) for k in on}

    # From a config.

    def config_in(self, row: Mapping[Any, Any]) -> Mapping[Any, Any]:
        """The "config/" columns, if ``row`` is a row of Tune's table of results. Otherwise ``row``."""
        if not isinstance(row, Mapping) or any(str(key).split("/")[0] == "config" for key in self.shown):
            return row
        return {key[7:]: each for key, each in row.items() if str(key).startswith("config/")} or row

    def point(self, config: Mapping[Any, Any], *, partial: bool = False, near: Array | None = None) -> Array:
        """The point of a config. With ``partial``, a parameter left out gets NaN.

        A config has several points if several options of a choice can give it. To tell whether it is the
        config of a certain point, pass that point as ``near``: its options are then preferred to the first.

        Raises:
            KeyError: a parameter is left out.
            ValueError: a value is not in its domain, or a choice's value is in none of its branches.
        """
        point = self.core.idle.copy()
        for k, coordinate in self._coordinates(config, partial, near).items():
            point[k] = coordinate
        return point

    def _coordinates(
        self, config: Mapping[Any, Any], partial: bool, near: Array | None = None
    ) -> dict[int, float]:
        if not isinstance(config, Mapping):
            raise TypeError(f"A config must be a dict, not {config!r:.80}.")
        return Locator(self.dimensions, self.branches, config, partial, near).coordinates()

    def keep_exact(self, config: Mapping[Any, Any]) -> None:
        """From now on give back this config's numbers to the last digit."""
        for k, coordinate in self._coordinates(config, True).items():
            parameter = self.parameters[k]
            if not isinstance(parameter, Choice) and not np.isnan(coordinate):
                parameter.keep_exact(look_up(config, self.paths[k]))

    def unknown_keys(self, config: Mapping[Any, Any]) -> list[str]:
        """The entries of ``config`` that are neither parameters nor constants. ``point`` checks branches."""
        known = [name(path) for path, _ in leaves(self.shown)]
        return [
            name(path)
            for path, leaf in leaves(dict(config))
            if not is_within(name(path), known)
            and not (
                isinstance(leaf, np.ndarray)
                and all(is_within(name((*path, i)), known) for i in range(leaf.size))
            )
        ]

    def check_constants(self, config: Mapping[Any, Any], seed_key: str | None) -> None:
        """Raise ValueError if ``config`` gives a plain constant another value: that is another objective."""
        for path, constant in self._plain_constants:
            value = look_up(config, path, constant)
            if name(path) != seed_key and not nearly(value, constant):
                raise ValueError(
                    f"{where(path)} is {value!r:.80}, but the space fixes it at {constant!r:.80}"
                )

    @cached_property
    def _plain_constants(self) -> list[tuple[Path, Any]]:
        return [(path, leaf) for path, leaf in leaves(self.shown) if isinstance(leaf, (int, float, str))]

    def by_dimension(self, slopes: Mapping[str, float]) -> list[float] | None:
        """The slope of each dimension, by its name or else its path. A choice of branches needs none."""
        keys = [(own, name(path)) for own, path in zip(self.names, self.paths, strict=True)]
        found = [
            0.0 if k in self.branches else slopes.get(own, slopes.get(plain))
            for k, (own, plain) in enumerate(keys)
        ]
        known = {key for pair in keys for key in pair}
        return None if None in found or set(slopes) - known else [each or 0.0 for each in found]

    # Between runs.

    def standalone(self) -> SearchSpace:
        """This space with objects in place of placeholders, for when Tune is not there to swap them."""
        dimensions = [
            replace(each, parameter=Choice(choice.shown, choice.shown))
            if isinstance(choice := each.parameter, Choice)
            else each
            for each in self.dimensions
        ]
        return SearchSpace(self.shown, self.shown, dimensions)

    @cached_property
    def has_stand_ins(self) -> bool:
        """Whether a config may hold a placeholder, or an object that a file could only name."""
        return any(is_stand_in(leaf) for _, leaf in self.all_leaves())

    def all_leaves(self, *, shown: bool = False) -> list[tuple[Path, Any]]:
        """Of the template, and of every option."""
        found = list(leaves(self.shown if shown else self.template))
        for path, each in zip(self.paths, self.parameters, strict=True):
            for option in (each.shown if shown else each.options) if isinstance(each, Choice) else ():
                found += leaves(option, path)
        return found

    def is_like(self, other: SearchSpace) -> bool:
        """Whether both have the same parameters."""
        return self._first_difference(other) is None

    def take_over(self, saved: SearchSpace) -> SearchSpace:
        """This space in the order of ``saved``, whose points then fit it."""
        if (path := self._first_difference(saved)) is not None:
            raise ValueError(
                f"{where(path)} is not the domain that the searcher's results came from. Use the same "
                "space, or give a new searcher the old trials with add_evaluated_trials."
            )
        ordered = []
        for key, old in saved._by_place.items():
            parameter = self._by_place[key].parameter
            if not isinstance(parameter, Choice):
                parameter.given.update(getattr(old.parameter, "given", {}))
            ordered.append(replace(old, parameter=parameter))
        return SearchSpace(self.template, self.shown, ordered)

    @cached_property
    def _by_place(self) -> dict[Any, Dimension]:
        """By keys that do not depend on the order in which the space was written."""
        keys: list[Any] = []
        for each in self.dimensions:
            keys.append((each.path, each.when and (keys[each.when.parent], each.when.categories)))
        return dict(zip(keys, self.dimensions, strict=True))

    def _first_difference(self, other: SearchSpace) -> Path | None:
        for key, each in {**other._by_place, **self._by_place}.items():
            ours, theirs = self._by_place.get(key), other._by_place.get(key)
            if not (ours and theirs) or _signature(ours.parameter) != _signature(theirs.parameter):
                return each.path
        return None

    def to_json(self, *, live: bool = False) -> Document:
        """The space as a document. With ``live`` it keeps the user's objects, for pickle to carry."""
        parameters = [each.to_json(live=live) for each in self.dimensions]
        template, shown = to_json(self.template, live=live), to_json(self.shown, live=live)
        return {"parameters": parameters, "template": template, "shown": shown}

    @classmethod
    def from_json(cls, data: Document) -> SearchSpace:
        template, shown = dict(from_json(data["template"])), dict(from_json(data["shown"]))
        return cls(template, shown, layout.from_documents(data["parameters"], (template, shown)))


def is_stand_in(value: Any) -> bool:
    return isinstance(value, Opaque) or is_placeholder(value, FUNCTION) or is_placeholder(value, OBJECT)


def _fork(tags: list[dict[Path, Any]]) -> Axis:
    """Branches that one number tells apart, such as a count of layers, have its order."""
    one = len({path for each in tags for path in each}) == 1
    return category([next(iter(each.values()), None) if one else None for each in tags])


def _signature(value: Any) -> object:
    """Equal for equal parameters, in any process and whatever the order of a dict."""
    if isinstance(value, Choice):
        return [_signature(each) for each in value.shown]
    if domains.is_sampled_later(value):
        return FUNCTION
    if isinstance(value, dict):
        return {repr(to_json(key)): _signature(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return isinstance(value, list), [_signature(each) for each in value]
    return value if isinstance(value, (Continuous, Stepped)) else to_json(value)
