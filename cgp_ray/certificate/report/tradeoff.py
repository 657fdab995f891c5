"""The plots of the first objective against each other metric, with the limits, the front and the gap."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.configs import Tried
from cgp_ray.certificate.report.plots import BEST, COLOURS, dots, new_axes, short, svg, value_range
from cgp_ray.record.problem import Problem
from searchers.space import Array

_DECADES = 20.0  # a positive metric that spans this factor is drawn on a log scale


def plots(certificate: Certificate, problem: Problem, configs: Sequence[Tried]) -> Iterator[tuple[str, str]]:
    """Each with its caption."""
    for metric in problem.settings.others:
        if metric != problem.metric and any(metric in each.others for each in configs):
            yield f"{problem.metric} against {metric}", _against(certificate, problem, configs, metric)


def _against(certificate: Certificate, problem: Problem, configs: Sequence[Tried], metric: str) -> str:
    axes, sign = new_axes(5.4, 3.6), problem.sign
    known = [each for each in configs if metric in each.others]
    x, y = np.array([(each.others[metric].mean, each.mean) for each in known]).T
    over = np.array([each.is_over(problem) for each in known])
    limits = [each for each in problem.constraints if each.metric == metric]
    front = np.reshape(
        [[m.estimates[metric], m.estimates[problem.metric]] for m in certificate.front], (-1, 2)
    )
    ends = np.concatenate([x, front[:, 0], [each.bound for each in limits]])
    if 0 < _DECADES * ends.min() < ends.max():
        axes.set_xscale("log")
    dots(axes, x[~over], y[~over])
    axes.plot(x[over], y[over], "o", color=COLOURS["faint"], markersize=3, markeredgewidth=0, rasterized=True)
    for limit in limits:
        axes.axvline(limit.bound, color=COLOURS["failed"], linestyle="--", linewidth=1, gid="limit")
    along_the_foot: Any = {
        "transform": axes.get_xaxis_transform(),
        "color": COLOURS["failed"],
        "rasterized": True,
    }
    axes.plot(x[np.isnan(y)], np.full(np.isnan(y).sum(), 0.02), "|", **along_the_foot)
    if metric in problem.objectives or len(problem.objectives) > 1:
        axes.plot(*front.T, "o", color=COLOURS["best"], markersize=4, zorder=5, gid="front")
    else:
        axes.plot(*front.T, gid="front", **BEST)
    for each in (each for each in known if each.baseline):
        axes.plot(each.others[metric].mean, each.mean, "D", color=COLOURS["bound"], markersize=5, zorder=4)
    axes.set_xlim(*(span := axes.get_xlim()))
    if len(front) and math.isfinite(certificate.gap):
        low = max([span[0], *(each.bound for each in limits if each.sign > 0)])
        high = min([span[1], *(each.bound for each in limits if each.sign < 0)])
        _band(axes, certificate, problem, metric, front, (low, high))
    if np.isfinite(y).any():
        marks = [*(sign * front[:, 1]), *(sign * front[:1, 1] + certificate.gap)]
        axes.set_ylim(*value_range(sign, sign * y, marks))
    axes.set(xlabel=short(metric, 36), ylabel=short(problem.metric, 36))
    return svg(axes)


def _band(
    axes: Axes,
    certificate: Certificate,
    problem: Problem,
    metric: str,
    front: Array,
    span: tuple[float, float],
) -> None:
    """From the best that the front attains at each value of ``metric``, to that moved out by the gaps."""
    sign, way = problem.sign, {"max": 1.0, "min": -1.0}.get(problem.objectives.get(metric, ""), 0.0)
    x = (np.geomspace if axes.get_xscale() == "log" else np.linspace)(*span, 800)

    def attained(slack: float) -> Array:
        reaches = way * (front[:, 0] - x[:, None]) + slack >= 0
        return np.where(reaches, sign * front[:, 1], -np.inf).max(axis=1)

    inner, outer = attained(0.0), attained(certificate.gaps.get(metric, 0.0)) + certificate.gap
    floor = sign * axes.get_ylim()[sign < 0]
    look: Any = {"color": COLOURS["active"], "linewidth": 0, "zorder": 0, "gid": "band"}
    axes.fill_between(x, sign * np.maximum(inner, floor), sign * np.maximum(outer, floor), **look)
    if way:
        axes.plot(x, np.where(np.isfinite(inner), sign * inner, np.nan), color=COLOURS["best"], linewidth=1)
