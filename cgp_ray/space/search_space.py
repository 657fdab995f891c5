"""A nested Tune space, and the way between its configs and the core's points."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from cgp_ray.space import domains
from cgp_ray.space.parameters import Choice, Parameter, parameter_from_json
from cgp_ray.space.paths import ABSENT, Config, Path, fill, leaves, look_up, name, where
from cgp_ray.space.placeholders import FUNCTION, OBJECT, is_placeholder, reveal
from cgp_ray.space.values import Opaque, from_json, same, to_json
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from searchers.space import Array, Space

__all__ = ["Config", "SearchSpace", "fill", "is_searchable", "leaves", "look_up", "name", "where"]


def is_searchable(config: Config) -> bool:
    return any(domains.is_domain(leaf) or isinstance(leaf, dict) for _, leaf in leaves(config))


class SearchSpace:
    """The parameters of a space, by path, and the ``template`` that holds its constants.

    Attributes:
        shown: the template with the objects behind Tune's placeholders.
        sampled_later: the paths of ``sample_from`` entries.
    """

    def __init__(self, template: Config, shown: Config, parameters: dict[Path, Parameter]) -> None:
        self.template = template
        self.shown = shown
        self.parameters = parameters
        self.core = Space([parameter.axis for parameter in parameters.values()])
        self.names = [name(path) for path in parameters]
        self.sampled_later = [path for path, leaf in leaves(template) if domains.is_sampled_later(leaf)]
        self._functions = {path: leaf for path, leaf in leaves(template) if domains.is_domain(leaf)}

    @classmethod
    def from_tune(cls, config: Config, objects: dict[str, Any]) -> SearchSpace:
        if not isinstance(config, dict):
            raise TypeError(f"space must be a dict of Tune domains, not {config!r:.80}.")
        entries = list(leaves(config))
        limits.check_parameters(sum(domains.is_parameter(leaf) for _, leaf in entries))
        parameters = {}
        for path, leaf in entries:
            domains.refuse_unsearchable(path, leaf)
            if domains.is_parameter(leaf):
                try:
                    parameters[path] = domains.to_parameter(leaf, objects)
                except ValueError as error:
                    raise ValueError(f"{where(path)} {error}.") from None
        template = fill(config, dict.fromkeys(parameters))
        return cls(template, reveal(template, objects), parameters)

    def config(self, point: Array) -> Config:
        """The config to hand to Tune."""
        config = fill(self.template, self._values(point))
        for path, function in self._functions.items():  # Tune runs only those in the space that it was given
            config = fill(config, {path: function.sample(config=config)})
        return config

    def shown_config(self, point: Array) -> Config:
        """The config to show the user. A ``sample_from`` entry has no one value, so it reads ``None``."""
        return fill(self.shown, {**self.shown_values(point), **dict.fromkeys(self.sampled_later)})

    def shown_values(self, point: Array) -> dict[Path, Any]:
        values = self._values(point)
        for (path, parameter), position in zip(self.parameters.items(), point, strict=True):
            if isinstance(parameter, Choice):
                values[path] = parameter.shown[int(position)]
        return values

    def _values(self, point: Array) -> dict[Path, Any]:
        pairs = zip(self.parameters.items(), point.tolist(), strict=True)
        return {path: fill(parameter.value(position), {}) for (path, parameter), position in pairs}

    def point(self, config: Mapping[Any, Any], *, partial: bool = False) -> Array:
        """The point of a config. With ``partial``, a parameter left out gets NaN.

        Raises:
            KeyError: a parameter is left out.
            ValueError: a value is not in its domain.
        """
        if not isinstance(config, Mapping):
            raise TypeError(f"A config must be a dict, not {config!r:.80}.")
        point = np.full(len(self.parameters), np.nan)
        for k, (path, parameter) in enumerate(self.parameters.items()):
            value = look_up(config, path)
            if value is ABSENT and not partial:
                raise KeyError(where(path))
            try:
                point[k] = np.nan if value is ABSENT else parameter.position(value)
            except ValueError as error:
                raise ValueError(f"{where(path)} {error}") from None
        return point

    def keep_exact(self, config: Mapping[Any, Any]) -> None:
        """From now on give back this config's numbers to the last digit."""
        for path, parameter in self.parameters.items():
            value = look_up(config, path)
            if not isinstance(parameter, Choice) and value is not ABSENT:
                parameter.keep_exact(value)

    def unknown_keys(self, config: Mapping[Any, Any]) -> list[str]:
        """The entries of ``config`` that are neither parameters nor constants of this space."""
        known = [name(path) + "/" for path, _ in leaves(self.shown)]
        given = [name(path) for path, _ in leaves(dict(config))]
        return [key for key in given if not any((key + "/").startswith(each) for each in known)]

    def check_constants(self, config: Mapping[Any, Any], seed_key: str | None) -> None:
        """Raise ValueError if ``config`` gives a plain constant another value: that is another objective."""
        for path, constant in self._plain_constants:
            value = look_up(config, path, constant)
            if path != (seed_key,) and not same(value, constant):
                raise ValueError(
                    f"{where(path)} is {value!r:.80}, but the space fixes it at {constant!r:.80}"
                )

    @cached_property
    def _plain_constants(self) -> list[tuple[Path, Any]]:
        plain = ((path, leaf) for path, leaf in leaves(self.shown) if isinstance(leaf, (int, float, str)))
        return [(path, leaf) for path, leaf in plain if leaf != OBJECT]

    def standalone(self) -> SearchSpace:
        """This space with objects in place of placeholders, for when Tune is not there to swap them."""
        parameters = {
            path: Choice(each.shown, each.shown) if isinstance(each, Choice) else each
            for path, each in self.parameters.items()
        }
        return SearchSpace(self.shown, self.shown, parameters)

    @cached_property
    def has_stand_ins(self) -> bool:
        """Whether a config may hold a placeholder, or an object that a file could only name."""
        options = [each.options for each in self.parameters.values() if isinstance(each, Choice)]
        return any(
            isinstance(leaf, Opaque) or is_placeholder(leaf, FUNCTION) or same(leaf, OBJECT)
            for _, leaf in leaves([self.template, options])
        )

    def is_like(self, other: SearchSpace) -> bool:
        """Whether both have the same parameters."""
        paths = {**self.parameters, **other.parameters}
        return all(
            _signature(self.parameters.get(at)) == _signature(other.parameters.get(at)) for at in paths
        )

    def take_over(self, saved: SearchSpace) -> tuple[SearchSpace, list[str]]:
        """This space in the order of ``saved``, whose points then fit it, and the constants that differ."""
        for path in [*saved.parameters, *self.parameters]:
            if _signature(saved.parameters.get(path)) != _signature(self.parameters.get(path)):
                raise ValueError(
                    f"{where(path)} is not the domain that the searcher's results came from. Use the same "
                    "space, or give a new searcher the old trials with add_evaluated_trials."
                )
        for path, parameter in self.parameters.items():
            if not isinstance(parameter, Choice):
                parameter.given.update(getattr(saved.parameters[path], "given", {}))
        then, now = ({path: to_json(leaf) for path, leaf in leaves(each.shown)} for each in (saved, self))
        changed = [where(path) for path in {**then, **now} if then.get(path) != now.get(path)]
        ordered = {path: self.parameters[path] for path in saved.parameters}
        return SearchSpace(self.template, self.shown, ordered), changed

    def to_json(self, *, live: bool = False) -> Document:
        """The space as a document. With ``live`` it keeps the user's objects, for pickle to carry."""
        parameters = [
            {"path": to_json(list(path), live=live), **each.to_json(live=live)}
            for path, each in self.parameters.items()
        ]
        template, shown = to_json(self.template, live=live), to_json(self.shown, live=live)
        return {"parameters": parameters, "template": template, "shown": shown}

    @classmethod
    def from_json(cls, data: Document) -> SearchSpace:
        limits.check_parameters(len(data["parameters"]))
        template, shown = dict(from_json(data["template"])), dict(from_json(data["shown"]))
        slots = {path for path, _ in leaves(template)} & {path for path, _ in leaves(shown)}
        parameters = {}
        for each in data["parameters"]:
            path = tuple(from_json(each["path"]))
            try:
                if path not in slots or path in parameters:
                    raise ValueError("has no place of its own in the template")
                parameters[path] = parameter_from_json(each)
            except ValueError as error:
                raise ValueError(f"{where(path)} {error}") from None
        return cls(template, shown, parameters)


def _signature(parameter: Parameter | None) -> object:
    return to_json(parameter.shown) if isinstance(parameter, Choice) else parameter
