"""How far a range may be extended. A trainable often refuses values past 0 or 1, so none is taken there."""

from __future__ import annotations

import math

from cgp_ray.space.parameters import Continuous, Stepped

LOW, HIGH = SIDES = ("low", "high")
_GROWTH = 0.5  # of the range, on its own scale
_APPROACH = 0.9  # the most of the way to 0 or 1 that an end moves


def wider_end(parameter: Continuous | Stepped, side: str) -> float | None:
    """Where that end of the range moves to. ``None`` if it is a natural one, such as a dropout of 0."""
    low, high = parameter.low, parameter.high
    end, way = (low, -1) if side == LOW else (high, 1)
    if end in (0, way) and not parameter.log:
        return None
    if parameter.log:
        reach = abs(end * math.exp(way * _GROWTH * (math.log(high) - math.log(low))) - end)
    else:
        reach = _GROWTH * (high - low)
    limits = [] if parameter.log and side == LOW else [way * (each - end) for each in (0, way)]
    room = _APPROACH * min((each for each in limits if each > 0), default=math.inf)
    if not math.isfinite(end + way * reach):
        return None
    if isinstance(parameter, Continuous):
        return _tidy(end + way * min(reach, room), end) or None
    level = parameter.first if side == LOW else parameter.last
    steps = math.floor(min(max(reach / parameter.step, 1), room / parameter.step) + 1e-9)
    steps = min(steps, level - 1) if parameter.log and side == LOW else steps
    return (level + way * steps) * parameter.step if steps else None


def _tidy(value: float, old: float) -> float:
    """With few digits, but enough to stay near where it is."""
    scale = min(abs(value - old), abs(value), abs(1 - abs(value)) or 1)
    return round(value, 1 - math.floor(math.log10(scale))) if scale else value
