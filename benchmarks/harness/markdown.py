"""Means, shares and ratios as text, and tables of them."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

NOT_RUN = "not run"


def mean_and_error(values: Sequence[float]) -> tuple[float, float]:
    """The standard error is NaN for a single value."""
    error = np.std(values, ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return float(np.mean(values)), float(error)


def cell(values: Sequence[float], scale: float = 1.0, digits: int = 1, count: bool = True) -> str:
    """Such as "2.9 ± 0.1 (5)": the mean, its standard error, and how many runs are behind them."""
    if len(values) == 0:
        return NOT_RUN
    middle, error = mean_and_error(values)
    text = f"{scale * middle:.{digits}f}" + ("" if math.isnan(error) else f" ± {scale * error:.{digits}f}")
    return f"{text} ({len(values)})" if count else text


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def share(flags: Sequence[bool]) -> str:
    """Such as "75.0% (3/4)"."""
    return f"{sum(flags) / len(flags):.1%} ({sum(flags)}/{len(flags)})" if flags else "-"


def ratio(ours: float, theirs: float) -> float:
    """Ours over theirs, where level scores of zero are a tie."""
    if theirs > 0:
        return ours / theirs
    return 1.0 if ours <= theirs else math.inf


def verdict(value: float, *, most: float = math.inf, least: float = -math.inf, form: str = "g") -> str:
    """Such as "at most 0.8: met"."""
    bound = f"at most {most:{form}}" if most < math.inf else f"at least {least:{form}}"
    return f"{bound}: {NOT_RUN if math.isnan(value) else 'met' if least <= value <= most else 'MISSED'}"


def mean(values: Sequence[float]) -> float:
    """NaN for no values."""
    return float(np.mean(values)) if len(values) else math.nan


def number(value: float, form: str = ".3f") -> str:
    return NOT_RUN if math.isnan(value) else f"{value:{form}}"


def geometric_mean(values: Iterable[float]) -> float:
    """NaN for no values."""
    return math.exp(mean([math.log(max(value, 1e-12)) for value in values]))


def target_row(
    title: str, value: float, form: str = ".2f", *, most: float = math.inf, least: float = -math.inf
) -> list[str]:
    """A figure beside its bound, which is `most` or `least`."""
    return [title, number(value, form), verdict(value, most=most, least=least, form=form)]
