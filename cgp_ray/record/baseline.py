"""The config in use today, and where it lies in the space."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cgp_ray.space import domains
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import ABSENT, Config, fill, leaves, look_up, name, vanishes, where
from cgp_ray.space.placeholders import OBJECT, is_placeholder
from cgp_ray.space.search_space import SearchSpace, is_stand_in
from cgp_ray.space.values import from_json, nearly, same, to_json
from searchers.space import Array


@dataclass(frozen=True, eq=False)
class Baseline:
    """The config as it was ``given``, at ``point`` of ``space``, or at none and with the reason ``why``."""

    space: SearchSpace
    given: Config
    point: Array | None
    why: str | None = None

    @classmethod
    def of(cls, given: Config, space: SearchSpace, seed_key: str | None) -> Baseline:
        """Raises ValueError if a parameter is left out: any value for it would be a guess."""
        given = _without(dict(space.config_in(given)), seed_key)
        try:
            for each in space.dimensions:
                options = each.parameter.shown if isinstance(each.parameter, Choice) else []
                if not (each.when or any(map(vanishes, options))) and look_up(given, each.path) is ABSENT:
                    raise KeyError(where(each.path))
            if unknown := space.unknown_keys(given):
                raise ValueError(f"{unknown[0]!r} is not an entry of the space")
            point = space.core.canonical(space.point(given))
            for at, constant in space.constants(point):
                value = look_up(given, at, constant)
                if not _alike(value, constant):
                    raise ValueError(
                        f"{where(at)} is {value!r:.80}, but the space fixes it at {constant!r:.80}"
                    )
        except KeyError as error:
            raise ValueError(
                f"In baseline, {error.args[0]} is missing. Give the value that you use today for every "
                "parameter, even if it is outside the range searched."
            ) from None
        except ValueError as error:
            return cls(space, given, None, str(error))
        space.keep_exact(given)
        return cls(space, given, point)

    def config(self) -> Config:
        """Of one outside the space, to hand to Tune. The space's constants fill in for those left out."""
        return self.space.with_functions_run(self.with_placeholders())

    def with_placeholders(self) -> Config:
        """Where the space has objects, Tune takes only its own stand-ins for them. Otherwise ValueError."""
        space, config = self.space, self._over(self.space.template)
        pairs = zip(space.all_leaves(), space.all_leaves(shown=True), strict=False)
        objects = [(at, leaf, shown) for (at, leaf), (_, shown) in pairs if is_placeholder(leaf, OBJECT)]
        config = fill(config, {at: leaf for at, leaf, shown in objects if _alike(look_up(config, at), shown)})
        for at, _, _ in objects:
            value = look_up(config, at, None)
            if not (isinstance(value, str | None) or is_placeholder(value, OBJECT)):
                raise ValueError(
                    f"In baseline, {where(at)} is {value!r:.80}. Where the space has objects, Tune can pass "
                    "only those. Add it to the options, or put names in the config and look them up."
                )
        return config

    def shown_config(self) -> Config:
        config = self._over(self.space.shown)
        return fill(config, {at: None for at, leaf in leaves(config) if domains.is_sampled_later(leaf)})

    @cached_property
    def logged(self) -> Any:
        """What the log holds of a trial of one outside the space."""
        return to_json(self.shown_config())

    def is_logged_as(self, config: Any) -> bool:
        return config is not None and (
            config == self.logged or same(from_json(config), from_json(self.logged))
        )

    def is_run_by(self, config: Mapping[Any, Any]) -> bool:
        """Whether a trial with this config is one of a baseline outside the space."""
        pairs = ((look_up(config, at), leaf) for at, leaf in leaves(self.given))
        return self.point is None and all(a is not ABSENT and nearly(a, b) for a, b in pairs)

    @property
    def can_run(self) -> bool:
        """Not if a saved state has only the name of an object in it."""
        return self.point is not None or not any(is_stand_in(leaf) for _, leaf in leaves(self.given))

    def _over(self, template: Config) -> Config:
        space, given = self.space, self.given
        places = [at for at, leaf in leaves(space.shown) if not domains.is_sampled_later(leaf)]
        found = {at: each for at in places if (each := look_up(given, at)) is not ABSENT}
        config = fill(template, {each.path: {} for each in space.dimensions if not each.when} | found)
        return _merged(config, given, set(space.unknown_keys(given)), ())


def _alike(value: Any, other: Any) -> bool:
    return value is not ABSENT and (nearly(value, other) or to_json(value) == to_json(other))


def _merged(config: Any, given: Any, unknown: set[str], at: tuple[Any, ...]) -> Any:
    """``config`` with the entries of ``given`` that have the ``unknown`` names."""
    if not any(name(path) in unknown for path, _ in leaves(given, at)):
        return config
    if not (isinstance(config, dict) and isinstance(given, dict)):
        return fill(given, {})
    merged = {key: _merged(config.get(key, ABSENT), each, unknown, (*at, key)) for key, each in given.items()}
    return config | {key: each for key, each in merged.items() if each is not ABSENT}


def _without(config: Config, key: str | None, at: tuple[Any, ...] = ()) -> Config:
    return {
        k: _without(each, key, (*at, k)) if isinstance(each, dict) else each
        for k, each in config.items()
        if name((*at, k)) != key
    }


def checked_baseline(value: Any) -> Config | None:
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise TypeError(f"baseline must be one config, as a dict, not {value!r:.80}.")
    config: Config = fill(dict(value), {})
    for at, leaf in leaves(config):
        if domains.is_domain(leaf) or isinstance(leaf, dict):
            raise ValueError(
                f"In baseline, {where(at)} is a search domain. Give the value that you use today."
            )
    return config
