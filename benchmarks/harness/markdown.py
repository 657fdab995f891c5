"""Means with their standard errors, and tables of them."""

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
    mean, error = mean_and_error(values)
    text = f"{scale * mean:.{digits}f}" + ("" if math.isnan(error) else f" ± {scale * error:.{digits}f}")
    return f"{text} ({len(values)})" if count else text


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
