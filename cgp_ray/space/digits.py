"""How many digits to print, so that numbers far from zero can still be told apart."""

from __future__ import annotations

import math

_MOST = 15  # later digits of a float are rounding error
_UNKNOWN_SCALE = 0.01


def digits(value: float, *differences: float, least: int = 6) -> int:
    """The significant digits of ``value`` that show the smallest of ``differences`` to two digits.

    One that is infinite, or within rounding error of zero, gives no scale. With none, three decimals show.
    """
    if not 0 < abs(value) < math.inf:
        return least
    usable = (each for each in differences if abs(value) * 10 ** (2 - _MOST) < each < math.inf)
    needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(min(usable, default=_UNKNOWN_SCALE)))
    return max(least, min(needed + 2, _MOST))


def span(low: float, high: float, *differences: float) -> str:
    """As in "0.1 to 0.5", with digits enough for its width and for ``differences``."""
    count = digits(max(abs(low), abs(high)), high - low, *differences)
    return f"{low:.{count}g} to {high:.{count}g}"
