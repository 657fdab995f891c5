"""Tune's domains as parameters, and back. No other module knows their classes.

Tune is imported only to build a domain or to read one, so a saved space opens without it.
"""

from __future__ import annotations

import math
import sys
from typing import Any

from cgp_ray.space.parameters import NORMAL_REACH, Choice, Continuous, Parameter, Stepped
from cgp_ray.space.paths import Path, where
from cgp_ray.space.placeholders import FUNCTION, is_placeholder
from cgp_ray.space.values import Opaque

_SAVED_FUNCTION = Opaque("<ray.tune.search.sample.Function object>")


def is_domain(value: Any, kind: str = "Domain") -> bool:
    """Whether ``value`` is of Tune's class ``kind``. Nothing can be before Tune has been imported."""
    sample = sys.modules.get("ray.tune.search.sample")
    return sample is not None and issubclass(type(value), getattr(sample, kind))


def is_sampled_later(value: Any) -> bool:
    saved = isinstance(value, Opaque) and value == _SAVED_FUNCTION
    return saved or is_placeholder(value, FUNCTION) or is_domain(value, "Function")


def is_parameter(value: Any) -> bool:
    return is_domain(value) and not is_sampled_later(value)


def refuse_unsearchable(path: Path, leaf: Any) -> None:
    if isinstance(leaf, dict) or (is_domain(leaf, "Categorical") and leaf.is_grid()):
        values = leaf["grid_search"] if isinstance(leaf, dict) else leaf.categories
        raise ValueError(
            f"{where(path)} uses grid_search, which a searcher cannot expand. "
            f"Use tune.choice({values!r:.120})."
        )


def options_of(domain: Any) -> list[Any]:
    """Of a choice. Any other domain has none."""
    return _distinct(domain.categories) if is_domain(domain, "Categorical") else []


def to_range(domain: Any) -> Continuous | Stepped:
    """Raises ValueError with the rest of a sentence that starts with the parameter's name."""
    from ray.tune.search import sample

    sampler, q = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        q = sampler.q
        sampler = sampler.sampler
    known = (sample.Uniform, sample.LogUniform, sample.Normal)
    if not isinstance(domain, (sample.Float, sample.Integer)) or not isinstance(sampler, known):
        raise ValueError(f"is a {type(domain).__name__} with its own sampler. Use one of Tune's domains")
    log, normal = isinstance(sampler, sample.LogUniform), isinstance(sampler, sample.Normal)
    low, high = domain.lower, domain.upper
    if isinstance(sampler, sample.Normal):
        low, high = sampler.mean - NORMAL_REACH * sampler.sd, sampler.mean + NORMAL_REACH * sampler.sd
    if not (math.isfinite(low) and math.isfinite(high)) or (q is not None and not q > 0):
        raise ValueError(
            f"has the bounds {low!r} and {high!r} and the step {q!r}. Give finite, positive sizes"
        )
    if isinstance(domain, sample.Integer):
        if q is not None and q != int(q):
            raise ValueError(f"has the step {q!r}. Use a whole number, or tune.quniform")
        if q is None:
            return Stepped(int(low), _ceil(high) - 1 if log else int(high) - 1, 1, log)
        last = int(high // q)
        return Stepped(-int(-low // q), last - 1 if q == 1 else last, int(q), log)
    if q is None:
        return Continuous(float(low), float(high), log, normal)
    return Stepped(round(low / q), round(high / q), float(q), log, normal)


def _ceil(bound: Any) -> int:
    return -int(-bound // 1)  # math.ceil would take a large NumPy integer through a float


def _distinct(options: list[Any]) -> list[Any]:
    """Without repeats of plain values, which would count as different configs."""
    plain = (bool, int, float, str, type(None))
    keys = [(type(each), each) if type(each) in plain else index for index, each in enumerate(options)]
    return list(dict(zip(keys, options, strict=True)).values())


def to_domain(parameter: Parameter, kept: Any) -> Any:
    """A domain like that of ``parameter``, over the options or between the two ends in ``kept``."""
    from ray import tune

    if isinstance(parameter, Choice):
        return tune.choice(list(kept))
    low, high = kept
    if parameter.normal:
        mean, sd = (low + high) / 2, (high - low) / (2 * NORMAL_REACH)
        if isinstance(parameter, Stepped):
            # Tune refuses a deviation of zero. A quarter of a step either side still rounds to one value.
            return tune.qrandn(mean, sd or parameter.step / (4 * NORMAL_REACH), parameter.step)
        return tune.randn(mean, sd + 2 * math.ulp(abs(low) + abs(high)))
    if isinstance(parameter, Continuous):
        return (tune.loguniform if parameter.log else tune.uniform)(low, high)
    if isinstance(parameter.step, float):
        return (tune.qloguniform if parameter.log else tune.quniform)(low, high, parameter.step)
    if parameter.step == 1:
        return (tune.lograndint if parameter.log else tune.randint)(int(low), int(high) + 1)
    return (tune.qlograndint if parameter.log else tune.qrandint)(int(low), int(high), parameter.step)
