"""From a box in the core's coordinates to the user's ranges, and to Tune domains."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

import numpy as np

from cgp_ray.space.dimensions import below
from cgp_ray.space.domains import to_domain
from cgp_ray.space.parameters import Choice, Continuous, Stepped
from cgp_ray.space.paths import Config, Path, fill, leaves, where
from cgp_ray.space.search_space import SearchSpace, is_stand_in
from cgp_ray.space.widening import SIDES, wider_end
from searchers.diagnostics.hull import Hull
from searchers.space import Region

Range = tuple[float, float] | list[Any]  # the ends of a numeric range, both included, or a choice's options


def ranges(space: SearchSpace, hull: Hull, *, tidy: bool = False) -> dict[str, Range]:
    """What ``hull`` keeps of each parameter, by name. Those of branches that it rules out are left out.

    ``tidy`` rounds the ends outward to a few digits.
    """
    return {space.names[k]: _range(space, hull, k, tidy) for k in np.flatnonzero(hull.on()).tolist()}


def _range(space: SearchSpace, hull: Hull, k: int, tidy: bool) -> Range:
    each, low, high = space.parameters[k], float(hull.low[k]), float(hull.high[k])
    if isinstance(each, Choice):
        return [option for option, kept in zip(space.shown_options(k), hull.kept[k], strict=True) if kept]
    if isinstance(each, Stepped):
        return each.value(low), each.value(high)
    ends = (each.low if low <= 0 else each.value(low), each.high if high >= 1 else each.value(high))
    return _outward(each, *ends) if tidy else ends


def region_ranges(space: SearchSpace, corners: Region) -> dict[str, Range]:
    return ranges(space, Hull.of(space.core, corners[0][None], corners[1][None]))


def narrowed(space: SearchSpace, hull: Hull, wider: Mapping[str, str] | None = None) -> Config:
    """The Tune space with each domain cut down to ``hull``, and its constants as they were.

    ``wider`` gives, by parameter, an end to extend.
    """

    def filled(template: Any, at: Path, inner: list[int]) -> Any:
        narrow = {space.paths[k]: domain(k) for k in inner}
        for path, leaf in leaves(template, at):
            if is_stand_in(leaf):
                raise ValueError(
                    f"{where(path)} is an object or a sample_from, which the certificate can only name. "
                    "Pass the original space: certificate.search_space(space)."
                )
        return fill(template, narrow, at)

    def domain(k: int) -> Any:
        each = space.parameters[k]
        if not isinstance(each, Choice):
            ends, side = list(_range(space, hull, k, tidy=True)), (wider or {}).get(space.names[k])
            if side and (end := wider_end(each, side)) is not None:
                ends[SIDES.index(side)] = end
            return to_domain(each, ends)
        kept = np.flatnonzero(hull.kept[k]).tolist()
        return to_domain(
            each, [filled(each.shown[i], space.paths[k], below(space.dimensions, k, i)) for i in kept]
        )

    return filled(space.shown, (), [k for k, each in enumerate(space.dimensions) if each.when is None])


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
