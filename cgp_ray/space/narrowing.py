"""From a box in the core's coordinates to the user's ranges, and to Tune domains."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from cgp_ray.space.domains import to_domain
from cgp_ray.space.parameters import Choice, Continuous, Stepped
from cgp_ray.space.paths import Config, fill, leaves, where
from cgp_ray.space.placeholders import FUNCTION, OBJECT, is_placeholder
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.space.values import Opaque
from searchers.diagnostics.hull import Hull
from searchers.space import Region

Range = tuple[float, float] | list[Any]  # the ends of a numeric range, both included, or a choice's options


def ranges(space: SearchSpace, hull: Hull, *, tidy: bool = False) -> dict[str, Range]:
    """What ``hull`` keeps of each parameter, by name. ``tidy`` rounds the ends outward to a few digits."""
    found: dict[str, Range] = {}
    for k, (key, each) in enumerate(zip(space.names, space.parameters.values(), strict=True)):
        low, high = float(hull.low[k]), float(hull.high[k])
        if isinstance(each, Choice):
            found[key] = [option for option, kept in zip(each.shown, hull.kept[k], strict=True) if kept]
        elif isinstance(each, Stepped):
            found[key] = (each.value(low), each.value(high))
        else:
            ends = (each.low if low <= 0 else each.value(low), each.high if high >= 1 else each.value(high))
            found[key] = _outward(each, *ends) if tidy else ends
    return found


def region_ranges(space: SearchSpace, corners: Region) -> dict[str, Range]:
    return ranges(space, Hull.of(space.core, corners[0][None], corners[1][None]))


def narrowed(space: SearchSpace, hull: Hull) -> Config:
    """The Tune space with each domain cut down to ``hull``, and its constants as they were."""
    kept = dict(zip(space.parameters, ranges(space, hull, tidy=True).values(), strict=True))
    options = {path: each for path, each in kept.items() if isinstance(each, list)}
    for path, value in [*options.items(), *leaves(space.shown)]:
        if _is_lost(value):
            raise ValueError(
                f"{where(path)} is an object or a sample_from, which the certificate can only name. "
                "Pass the original space: certificate.search_space(space)."
            )
    return fill(space.shown, {path: to_domain(space.parameters[path], each) for path, each in kept.items()})


def _is_lost(value: Any) -> bool:
    if isinstance(value, Opaque) or is_placeholder(value, FUNCTION) or is_placeholder(value, OBJECT):
        return True
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, (list, tuple)) else ()
    return any(map(_is_lost, inner))


def _outward(parameter: Continuous, low: float, high: float) -> tuple[float, float]:
    """Strictly wider, within the domain: that covers rounding, and leaves a point some room."""
    if parameter.low == parameter.high:
        return parameter.low, parameter.high
    width = max(high - low, 1e-4 * (low if parameter.log else parameter.high - parameter.low))

    def rounded(value: float, toward: str, sign: int) -> float:
        scale = min(width, value) if parameter.log else width
        step = Decimal(1).scaleb(math.floor(math.log10(scale)) - 2)
        moved = Decimal(value + sign * (1e-6 * scale + 4 * math.ulp(value)))
        return float((moved / step).to_integral_value(toward) * step)

    return (
        max(parameter.low, rounded(low, ROUND_FLOOR, -1)),
        min(parameter.high, rounded(high, ROUND_CEILING, 1)),
    )
