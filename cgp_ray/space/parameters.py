"""One Tune domain as one axis of the core, giving only values that Ray's own sampler can give."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from cgp_ray.space.digits import span
from cgp_ray.space.paths import flattened, hollows
from cgp_ray.space.values import from_json, is_blank, is_number, is_rounded, nearly, same, to_json, unboxed
from cgp_ray.storage.files import Document
from searchers.space import Category, Integer, Real

NORMAL_REACH = 3.0  # a normal domain is searched this many standard deviations either side of its mean
_MOST_LEVELS = 2**48  # beyond it a float cannot tell neighbouring levels apart


@dataclass
class Continuous:
    """Floats from ``low`` up to, but not including, ``high``."""

    low: float
    high: float
    log: bool = False
    normal: bool = False
    # Values that the user gave, by coordinate: going there and back would change their last digit.
    given: dict[float, float] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if not (0 if self.log else -math.inf) < self.low <= self.high < math.inf:
            raise ValueError(f"has the bounds {self.low!r} and {self.high!r}. Give finite ones, lowest first")

    @property
    def axis(self) -> Real | Integer:
        return Real() if self.low < self.high else Integer(0, 0)

    def value(self, position: float) -> float:
        if position in self.given:
            return self.given[position]
        if self.log:
            half = math.exp(position * (math.log(self.high) - math.log(self.low)) / 2)  # cannot overflow
            value = self.low * half * half
        else:
            value = (1 - position) * self.low + position * self.high
        return max(self.low, min(value, math.nextafter(self.high, -math.inf)))

    def position(self, value: Any) -> float:
        value = self._within(value)
        if self.low == self.high:
            return 0.0
        scale = math.log if self.log else float
        share = (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
        return min(1.0, max(0.0, share))

    def keep_exact(self, value: Any) -> None:
        self.given.setdefault(self.position(value), self._within(value))

    def _within(self, value: Any) -> float:
        if is_number(number := unboxed(value)):
            if self.low <= number <= self.high:
                return float(number)
            for end in (self.low, self.high):  # in single precision a bound may lie just outside itself
                if abs(number - end) <= 1e-3 * (self.high - self.low or abs(end)) and is_rounded(number, end):
                    return end
        raise ValueError(f"is {value!r}, outside the range searched, {span(self.low, self.high)}")

    def to_json(self, *, live: bool = False) -> Document:
        return {"kind": "continuous", **asdict(self), "given": [list(pair) for pair in self.given.items()]}


@dataclass
class Stepped:
    """``k * step`` for each whole k from ``first`` to ``last``: ints if ``step`` is an int, else floats."""

    first: int
    last: int
    step: float = 1
    log: bool = False
    normal: bool = False
    # As in ``Continuous``, but levels, and only where they are finer than a coordinate.
    given: dict[float, int] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if self.first > self.last or not self.step > 0 or (self.log and self.first < 1):
            raise ValueError("has no values. Widen its bounds; randint leaves out the upper one")
        if self.log and self.last > _MOST_LEVELS // 64:
            raise ValueError("has more steps than a float can tell apart. Use tune.loguniform, and round it")

    @property
    def axis(self) -> Integer | Real:
        if self.log:
            return Integer(self.first, self.last, log=True)
        return Integer(0, self.last - self.first) if self.last - self.first <= _MOST_LEVELS else Real()

    @property
    def low(self) -> float:
        return self.first * self.step

    @property
    def high(self) -> float:
        return self.last * self.step

    def value(self, position: float) -> float:
        axis, steps = self.axis, self.last - self.first
        if isinstance(axis, Real):
            level = self.given.get(position, self.first + min(steps, round(position * steps)))
        else:
            level = self.first + int(axis.level(position)) - axis.first
        return level * self.step

    def position(self, value: Any) -> float:
        axis, offset = self.axis, self._level(value) - self.first
        if isinstance(axis, Real):
            return offset / (self.last - self.first)
        return float(axis.position(axis.first + offset))

    def keep_exact(self, value: Any) -> None:
        if isinstance(self.axis, Real):
            self.given.setdefault(self.position(value), self._level(value))

    def _level(self, value: Any) -> int:
        value = unboxed(value)
        if is_number(value) and abs(value) < math.inf:
            if isinstance(self.step, int):
                level = int(value) // self.step
                fits = level * self.step == value
            else:
                level = round(float(value) / self.step)
                fits = math.isclose(level * self.step, value, rel_tol=2e-7, abs_tol=1e-6 * self.step)
            if fits and self.first <= level <= self.last:
                return level
        values = span(self.low, self.high, self.step)
        raise ValueError(f"is {value!r}, not one of {values} in steps of {self.step:.12g}")

    def to_json(self, *, live: bool = False) -> Document:
        return {"kind": "stepped", **asdict(self), "given": [list(pair) for pair in self.given.items()]}


@dataclass
class Choice:
    """One of ``options``, tracked by index. ``shown`` holds the objects behind Tune's placeholders."""

    options: list[Any]
    shown: list[Any]
    normal = False

    def __post_init__(self) -> None:
        if not self.options or len(self.options) != len(self.shown):
            raise ValueError("has no values. Give tune.choice at least one")

    @property
    def axis(self) -> Category:
        return category(self.shown)

    def value(self, position: float) -> Any:
        return self.options[int(position)]

    def position(self, value: Any) -> float:
        tests: list[Callable[[Any], bool]] = [  # strictest first: 1, 1.0 and True may all be options
            lambda option: type(option) is type(value) and same(option, value),
            lambda option: same(option, value),
            lambda option: nearly(value, option) or _is_flattened(value, option),
        ]
        for matches in tests:
            for index, pair in enumerate(zip(self.shown, self.options, strict=True)):
                if any(map(matches, pair)):
                    return float(index)
        raise ValueError(f"is {value!r}, not one of {self.shown!r:.200}")

    def to_json(self, *, live: bool = False) -> Document:
        options, shown = to_json(self.options, live=live), to_json(self.shown, live=live)
        alike = not live and shown == options  # a user's objects may refuse to be compared
        return {"kind": "choice", "options": options, **({} if alike else {"shown": shown})}


def category(values: Sequence[Any]) -> Category:
    """Ranked, if the values are numbers."""
    if len(values) < 3 or not all(is_number(each) and each == each for each in values):
        return Category(len(values))
    order = sorted(range(len(values)), key=values.__getitem__)
    return Category(len(values), tuple(sorted(range(len(order)), key=order.__getitem__)))


def _is_flattened(value: Any, option: Any) -> bool:
    """Whether ``value`` holds the entries of ``option`` by name, and besides them only a table's blanks."""
    if not isinstance(value, dict) or not isinstance(option, (dict, list, tuple)):
        return False
    ours, theirs = hollows(option), hollows(value) - {("", True)}
    if theirs - ours or not all(is_dict for _, is_dict in ours - theirs):  # flattening drops only empty dicts
        return False
    given, wanted = flattened(value), flattened(option)
    return all(key in given and nearly(given[key], each) for key, each in wanted.items()) and all(
        key in wanted or (each is not None and is_blank(each)) for key, each in given.items()
    )


Parameter = Continuous | Stepped | Choice


def parameter_from_json(data: Document) -> Parameter:
    if data["kind"] == "choice":
        return Choice(list(from_json(data["options"])), list(from_json(data.get("shown", data["options"]))))
    log, normal = bool(data["log"]), bool(data["normal"])
    if data["kind"] == "stepped":
        levels = {float(position): int(level) for position, level in data["given"]}
        return Stepped(int(data["first"]), int(data["last"]), data["step"], log, normal, levels)
    if data["kind"] != "continuous":
        raise ValueError(f"is of the unknown kind {data['kind']!r:.40}")
    given = {float(position): float(value) for position, value in data["given"]}
    return Continuous(float(data["low"]), float(data["high"]), log, normal, given)
