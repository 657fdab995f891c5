"""The searcher's arguments: checked once, and turned into the core's terms."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from cgp_ray.record.baseline import Baseline, checked_baseline
from cgp_ray.record.constraints import Constraint, checked_constraints
from cgp_ray.space.paths import Config, is_within, look_up
from cgp_ray.space.search_space import SearchSpace, leaves, name
from cgp_ray.space.values import from_json, is_number, to_json
from cgp_ray.storage.files import Document
from searchers.claim import BASES, LOCAL, MODEL, PROVEN
from searchers.evidence.assumptions import Assumptions
from searchers.slope import Slope
from searchers.variants import RULES, VARIANTS, default_basis

Lipschitz = float | Mapping[str, Any] | Sequence[float] | None
MODES = ("max", "min")
SCORES = ("last", "best")
OF_A_RESULT = ("full_length", "score", "seed_key")  # the settings that say what a trial's result is
_BY_METRIC = {"noise": "noises", "metric_range": "ranges"}
_OF_OTHERS = ("outcome_constraints", "objectives", *_BY_METRIC.values())


def number(argument: str, value: Any, wanted: str, low: float = 0.0, high: float = math.inf) -> float:
    """``value`` as a finite float from ``low`` to ``high``, or an error that says what is ``wanted``."""
    if not is_number(value):
        raise TypeError(f"{argument} must be {wanted}, not {value!r:.80}.")
    if not (low <= value <= high and math.isfinite(value)):
        raise ValueError(f"{argument} must be {wanted}, not {value!r}.")
    return float(value)


def whole(argument: str, value: Any, least: int) -> int:
    wanted = f"a whole number, {least} or more"
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{argument} must be {wanted}, not {value!r:.80}.")
    if int(value) < least:
        raise ValueError(f"{argument} must be {wanted}, not {value!r}.")
    return int(value)


def one_of(argument: str, value: Any, allowed: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{argument} must be one of {', '.join(map(repr, allowed))}, not {value!r:.80}.")


@dataclass(frozen=True)
class Settings:
    """See ``CGPSearcher``. Build one with ``checked``.

    Attributes:
        objectives: the mode of each objective after the first.
        noises: ``noise``, where it was given by metric. That itself is then the first objective's.
        ranges: the same for ``metric_range``.
    """

    variant: str = "auto"
    lipschitz: float | dict[str, float] | list[float] | None = None
    noise: float | None = None
    metric_range: tuple[float, float] | None = None
    delta: float = 0.05
    seed_key: str | None = None
    full_length: int | str | None = None
    rule: str = "balanced"
    score: str = "last"
    baseline: Config | None = None
    outcome_constraints: tuple[str, ...] = ()
    objectives: dict[str, str] = field(default_factory=dict)
    noises: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Settings:
        raw = cls(**{each.name: given[each.name] for each in fields(cls) if each.name in given})
        for key, by_metric in _BY_METRIC.items():
            if isinstance(getattr(raw, key), Mapping):
                moved: dict[str, Any] = {key: None, by_metric: getattr(raw, key)}
                raw = replace(raw, **moved)
        for mode in raw.objectives.values():
            one_of("mode", mode, MODES)
        one_of("variant", raw.variant, VARIANTS)
        one_of("rule", raw.rule, RULES)
        one_of("score", raw.score, SCORES)
        if raw.variant == "cgp" and raw.lipschitz is None:
            raise ValueError(
                "variant='cgp' needs lipschitz. Declare it, or use variant='adaptive' to learn it."
            )
        if raw.seed_key is not None and not isinstance(raw.seed_key, str):
            raise TypeError(f"seed_key must be the name of a config entry, not {raw.seed_key!r:.80}.")
        settings = replace(
            raw,
            outcome_constraints=checked_constraints(raw.outcome_constraints),
            noises={
                key: number(f"noise[{key!r}]", each, "a number, 0 or more")
                for key, each in raw.noises.items()
                if each is not None
            },
            ranges={key: found for key, each in raw.ranges.items() if (found := _checked_range(each))},
            lipschitz=_checked_lipschitz(raw.lipschitz),
            noise=None if raw.noise is None else number("noise", raw.noise, "a number, 0 or more, or None"),
            metric_range=_checked_range(raw.metric_range),
            baseline=checked_baseline(raw.baseline),
            delta=number("delta", raw.delta, "a probability between 0 and 1", 1e-100, 1 - 1e-9),
            full_length=raw.full_length
            if isinstance(raw.full_length, str | None)
            else whole("full_length", raw.full_length, 1),
        )
        _check_others(settings)
        return settings

    @cached_property
    def constraints(self) -> list[Constraint]:
        return [Constraint.parse(each) for each in self.outcome_constraints]

    @cached_property
    def others(self) -> tuple[str, ...]:
        """The further objectives, then the limited metrics."""
        return tuple(dict.fromkeys([*self.objectives, *(each.metric for each in self.constraints)]))

    def arguments(self, metric: str) -> dict[str, Any]:
        """Those of ``CGPSearcher`` that differ from its defaults, for this first objective."""
        found, usual = _as_dict(self), _as_dict(Settings())
        for key, by_metric in _BY_METRIC.items():
            if declared := found.pop(by_metric):
                found[key] = declared | ({} if found[key] is None else {metric: found[key]})
        return {key: each for key, each in found.items() if each != usual[key] and key != "objectives"}

    def with_objectives(self, further: dict[str, str]) -> Settings:
        return Settings.checked(_as_dict(self) | {"objectives": further})

    def about(self, metric: str) -> Settings:
        """With ``noise`` and ``metric_range`` those of this first objective."""
        found: dict[str, Any] = {}
        for key, by_metric in _BY_METRIC.items():
            declared = getattr(self, by_metric)
            if unknown := [each for each in declared if each not in (metric, *self.others)]:
                raise ValueError(
                    f"{key} names {unknown[0]!r}, which is neither an objective nor limited. The metrics are "
                    f"{list(dict.fromkeys([metric, *self.others]))}."
                )
            found[key] = declared.get(metric, getattr(self, key))
            if metric in self.others and found[key] is not None:
                found[by_metric] = declared | {metric: found[key]}
        return replace(self, **found)

    def over(self, saved: Settings, named: Collection[str]) -> Settings:
        """``saved``, except for the arguments ``named`` here. A guess never becomes a declaration."""
        named = {*named, *(by_metric for key, by_metric in _BY_METRIC.items() if key in named)}
        given = {key: value for key, value in _as_dict(self).items() if key in named}
        if saved.variant == "adaptive" and given.get("variant", "adaptive") != "adaptive":
            saved = replace(saved, lipschitz=None)
        return Settings.checked(_as_dict(saved) | given)

    def length_of(self, *configs: Mapping[Any, Any]) -> float | None:
        """The length of a complete trial, if it is set: a number, or from the first config that has it."""
        if not isinstance(self.full_length, str):
            return self.full_length
        found = (look_up(each, tuple(self.full_length.split("/"))) for each in configs)
        return next((float(each) for each in found if is_number(each) and each > 0), None)

    def put_seed(self, config: Config, seed: int, others: Collection[str]) -> None:
        """``others`` name the entries that Tune will merge into ``config``.

        A ``seed_key`` of "a/b" is the entry "b" of "a" if there is such a dict, and else a key as it stands.
        """
        assert self.seed_key is not None
        *above, last = self.seed_key.split("/")
        ours = above and above[0] in config and isinstance(look_up(config, tuple(above)), dict)
        if ours or any(each.startswith(name((*above, ""))) for each in others if above):
            reduce(lambda outer, key: outer.setdefault(key, {}), above, config)[last] = seed
        else:
            config[self.seed_key] = seed

    @property
    def bounds_noise(self) -> bool:
        """Whether that of every metric is declared."""
        declared = {*self.noises, *self.ranges}
        first = self.noise is not None or self.metric_range is not None or bool(declared - set(self.others))
        return first and declared >= set(self.others)

    @property
    def default_basis(self) -> str:
        return default_basis(
            self.variant, has_slope=self.lipschitz is not None, bounds_noise=self.bounds_noise
        )

    def check_space(self, space: SearchSpace) -> None:
        key, searched = self.seed_key, [name(path) for path in [*space.paths, *space.sampled_later]]
        if key is not None and any(is_within(key, [each]) or is_within(each, [key]) for each in searched):
            raise ValueError(
                f"seed_key={key!r} overlaps a parameter. Give the seed an entry that is not searched."
            )
        self._slope(space)
        if self.baseline is not None and (baseline := Baseline.of(self.baseline, space, key)).point is None:
            baseline.with_placeholders()
        if isinstance(self.full_length, str) and self.full_length not in map(name, space.sampled_later):
            configs = map(space.shown_config, space.core.sample(np.random.default_rng(0), 64))
            if lacking := next((each for each in configs if self.length_of(each) is None), None):
                raise ValueError(
                    f"full_length={self.full_length!r} must name an entry of the space that holds each "
                    f"trial's length, a positive number, and {lacking!r:.300} has none."
                )

    def check_basis(self, basis: str, *, has_regions: bool, stopping: bool) -> None:
        """Refuse a basis on which nothing could be said."""
        one_of("basis", basis, BASES)
        if self.objectives and basis != MODEL:
            raise ValueError(
                f"basis={basis!r} is not available with several objectives: a front has no proof, and rests "
                "on basis='model'. For a proof, keep one objective, and put limits on the others."
            )
        if self.others and basis == LOCAL:
            raise ValueError("basis='local' is not available with outcome_constraints. Use basis='model'.")
        if basis == LOCAL and not has_regions:
            raise ValueError(
                "basis='local' is about a trust region. Use CGPSearcher(variant='trust_region')."
            )
        if stopping and basis == PROVEN and not self.bounds_noise:
            raise ValueError(
                "basis='proven' could never stop the run. Give CGPSearcher noise or metric_range"
                f"{', as a dict with the objective and every limited metric' if self.others else ''}, or use "
                "basis='model'."
            )

    def to_json(self, *, live: bool = False) -> Document:
        kept = {key: each for key, each in _as_dict(self).items() if each or key not in _OF_OTHERS}
        return kept | {"baseline": to_json(self.baseline, live=live)}

    @classmethod
    def from_json(cls, data: Document) -> Settings:
        return cls.checked({**data, "baseline": from_json(data.get("baseline"))})

    def for_core(self, space: SearchSpace, sign: float) -> tuple[Assumptions, Slope | None]:
        """The declarations about ``sign * metric``, and the starting guess of a learned slope."""
        slope, value_range = self._slope(space), None
        if self.metric_range is not None:
            low, high = sorted(sign * bound for bound in self.metric_range)
            value_range = (low, high)
        declared, guess = (None, slope) if self.variant == "adaptive" else (slope, None)
        return Assumptions(declared, self.noise, value_range, self.delta), guess

    def _slope(self, space: SearchSpace) -> Slope | None:
        slopes = self.lipschitz
        if isinstance(slopes, dict) and (each := space.by_dimension(slopes)) is not None:
            return Slope(tuple(each))
        if isinstance(slopes, list) and len(slopes) == len(space.names):
            return Slope(tuple(slopes))
        if isinstance(slopes, (dict, list)):
            names = [
                key
                for k, key in enumerate(space.names)
                if isinstance(slopes, list) or k not in space.branches
            ]
            raise ValueError(f"lipschitz must have one slope for each of {names}, not {slopes!r}.")
        return None if slopes is None else Slope(slopes)


def _as_dict(settings: Settings) -> dict[str, Any]:
    return {each.name: getattr(settings, each.name) for each in fields(settings)}


def _check_others(settings: Settings) -> None:
    what = "several objectives" if settings.objectives else "outcome_constraints"
    if settings.others and (settings.rule == "paper" or settings.variant == "trust_region"):
        chosen = "rule='paper'" if settings.rule == "paper" else "variant='trust_region'"
        raise ValueError(f"{chosen} is not available with {what}. Leave it out.")
    if settings.objectives and (settings.lipschitz is not None or settings.variant == "adaptive"):
        raise ValueError(
            "lipschitz and variant='adaptive' are for proofs, and several objectives have none. "
            "Leave them out, or keep one objective, and put limits on the others."
        )
    for key, by_metric in _BY_METRIC.items():
        if settings.objectives and getattr(settings, key) is not None and not getattr(settings, by_metric):
            raise ValueError(f"With several objectives, {key} must be a dict by metric.")
    for each in settings.constraints:
        if (ends := settings.ranges.get(each.metric)) and not any(map(each.allows, ends)):
            raise ValueError(f"No value in metric_range[{each.metric!r}], {ends}, meets '{each}'.")


def _checked_lipschitz(value: Any) -> float | dict[str, float] | list[float] | None:
    if value is None:
        return None
    if not isinstance(value, (Mapping, list, tuple, np.ndarray)):
        return number("lipschitz", value, "a positive number, or a dict with one for each parameter", 1e-300)
    tree = dict(value) if isinstance(value, Mapping) else list(value)
    slopes = {name(at): number(f"lipschitz[{name(at)!r}]", each, "0 or more") for at, each in leaves(tree)}
    if not any(slopes.values()):
        raise ValueError(f"lipschitz must have a positive slope for some parameter, not {value!r}.")
    return slopes if isinstance(value, Mapping) else list(slopes.values())


def _checked_range(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    wanted = "a pair of finite numbers (low, high) with low < high"
    if not isinstance(value, (list, tuple, np.ndarray)) or len(value) != 2:
        raise TypeError(f"metric_range must be {wanted}, not {value!r:.80}.")
    low, high = (number("metric_range", bound, wanted, -1e150, 1e150) for bound in value)
    if low >= high:
        raise ValueError(f"metric_range must be {wanted}, not {value!r}.")
    return low, high
