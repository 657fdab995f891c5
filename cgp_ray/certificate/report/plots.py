"""The report's figures, as inline SVG whose words are text."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.report.views import Landscape
from cgp_ray.certificate.words.notes import show
from cgp_ray.record.record import Record
from cgp_ray.space.digits import digits
from cgp_ray.space.parameters import Choice, Stepped
from cgp_ray.space.search_space import SearchSpace
from searchers.claim import Claim
from searchers.evidence.trials import CUT_OFF, FAILURES, OK, OUTSIDE, OVER_LIMIT, Evidence
from searchers.space import Array

COLOURS = {
    "bound": "#1f5fa8",
    "faint": "#9dbfe3",
    "active": "#d9ead3",
    "best": "#d9660b",
    "result": "#59636e",
    "failed": "#c2182b",
    "out": "#e6e8eb",
    "unbounded": "#f3e3b0",
}
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "cgp_ray",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8c959f",
    "axes.formatter.useoffset": False,
    "xtick.color": "#59636e",
    "ytick.color": "#59636e",
}
_MOST_LABELS = 8
BEST: Any = {
    "marker": "*",
    "markersize": 12,
    "color": COLOURS["best"],
    "markeredgecolor": "white",
    "zorder": 5,
}


@contextmanager
def style() -> Iterator[None]:
    """The same look whatever the user's matplotlibrc."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
        yield


def gap_over_trials(certificate: Certificate, history: list[tuple[int, Claim]]) -> str | None:
    known = [(n, claim.gap) for n, claim in history if np.isfinite(claim.gap)]
    if not known:
        return None
    axes = new_axes(5.4, 2.9)
    axes.plot(*zip(*known, strict=True), "o-", color=COLOURS["bound"], markersize=3)
    levels = [gap for _, gap in known]
    if certificate.epsilon is not None:
        levels.append(certificate.epsilon)
        axes.axhline(certificate.epsilon, color=COLOURS["best"], linestyle="--", linewidth=1)
    if min(levels) > 0 and max(levels) > 4 * min(levels):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(levels) < 1e3 * min(levels) else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.1 * max(levels) or 1.0)
    if known[0][0] > 0.2 * history[-1][0]:
        axes.axvspan(0, known[0][0], color=COLOURS["out"], alpha=0.5, linewidth=0)
        place: Any = {"transform": axes.get_xaxis_transform(), "ha": "center", "color": COLOURS["result"]}
        axes.text(known[0][0] / 2, 0.9, "no gap yet", **place)
    _trials_across(axes, history[-1][0])
    axes.set_ylabel("local gap" if certificate.region else "gap")
    return svg(axes)


def best_over_trials(record: Record, history: list[tuple[int, Claim]]) -> str:
    axes, sign = new_axes(5.4, 2.9), record.problem.sign
    ended = [
        each
        for each in record.trials
        if each.value is not None or each.outcome in (*FAILURES, OUTSIDE, OVER_LIMIT)
    ]
    ended.sort(key=lambda trial: trial.ended or 0)
    values = np.array([np.nan if each.value is None else each.value for each in ended])
    dots(axes, np.arange(1, len(values) + 1), sign * values)
    known = [(n, claim.estimate, *claim.interval) for n, claim in history if claim.estimate is not None]
    n, estimate, low, high = np.array(known, dtype=float).T
    axes.fill_between(n, sign * low, sign * high, color=COLOURS["faint"], alpha=0.55, linewidth=0)
    axes.plot(n, sign * estimate, color=COLOURS["bound"])
    axes.plot(n[-1], sign * estimate[-1], **BEST)
    _trials_across(axes, len(values))
    axes.set_ylim(*value_range(sign, values, [*estimate[-8:], low[-1], high[-1]]))
    axes.set_ylabel(short(record.problem.metric, 36))
    return svg(axes)


def learning_curves(record: Record, row: int | None) -> str | None:
    """Every curve, with the config ``row`` on top. ``None`` if no trial has reported two numbers."""
    sign, trials = record.problem.sign, record.trials
    lines = {
        number: np.column_stack([curve.times, sign * np.array(curve.values)])[~np.isnan(curve.values)]
        for number, curve in record.curves.of.items()
    }
    lines = {number: line for number, line in lines.items() if len(line)}
    if not any(len(line) > 1 for line in lines.values()):
        return None
    axes = new_axes(5.4, 3.2)
    complete = {number for number in lines if trials[number].outcome == OK}
    best = {number for number in complete if trials[number].row == row}
    for numbers, colour, width, alpha in (
        (lines.keys() - complete, "result", 0.7, 0.4),
        (complete - best, "bound", 0.8, 0.5),
        (best, "best", 1.8, 1.0),
    ):
        look: Any = {"color": COLOURS[colour], "linewidth": width, "rasterized": len(numbers) > 30}
        axes.add_collection(LineCollection([lines[each] for each in sorted(numbers)], alpha=alpha, **look))
    cut = np.reshape(
        [line[-1] for number, line in lines.items() if trials[number].outcome == CUT_OFF], (-1, 2)
    )
    axes.plot(*cut.T, "x", color=COLOURS["failed"], markersize=4, gid="cut-trials", rasterized=len(cut) > 500)
    axes.autoscale(axis="x")
    values = sign * np.concatenate([line[[0, -1], 1] for line in lines.values()])
    axes.set_ylim(*value_range(sign, values, [(sign * lines[each][:, 1]).max() for each in best]))
    axes.set(xlabel=short(record.curves.time_attr, 36), ylabel=short(record.problem.metric, 36))
    return svg(axes)


def along(
    record: Record, evidence: Evidence, view: Landscape, k: int, curves: tuple[Array, Array, Array]
) -> str:
    """The ceiling and the results along one parameter."""
    axes, sign, claim = new_axes(3.55, 2.8 if view.space.dim <= 3 else 2.2), record.problem.sign, view.claim
    parameter, (grid, through, highest) = record.problem.space.parameters[k], curves
    discrete = isinstance(parameter, Choice) or len(grid) <= 12
    line: Any = (
        {"marker": "_", "markersize": min(22, 150 / len(grid)), "linestyle": "none"} if discrete else {}
    )
    edges, marks = _edges(grid), [claim.estimate]
    seen = (evidence.count > 0) & view.space.active(evidence.points)[:, k]
    if np.isfinite(claim.level):
        active = np.repeat(highest >= 0, 2)
        band: Any = {"transform": axes.get_xaxis_transform(), "color": COLOURS["active"], "linewidth": 0}
        axes.fill_between(np.repeat(edges, 2)[1:-1], 0, active, **band)
        for margins, colour in ((highest, "faint"), (through, "bound")):
            axes.plot(grid, sign * (claim.level + margins), color=COLOURS[colour], markeredgewidth=2, **line)
        axes.axhline(sign * claim.level, color=COLOURS["best"], linestyle="--", linewidth=1)
        marks += [claim.level, *(claim.level + through), *(claim.level + highest)]
    at = evidence.points[seen, k]
    if discrete:  # spread the dots of one level, so that they can be counted
        at = at + np.random.default_rng(0).uniform(-0.2, 0.2, len(at)) * np.diff(edges).min()
    dots(axes, at, sign * evidence.mean[seen])
    if view.space.active(view.best)[k]:
        axes.plot(view.best[k], sign * (claim.estimate or 0.0), **BEST)
    axes.set(
        xlim=(edges[0], edges[-1]),
        ylim=value_range(sign, evidence.mean[seen if seen.any() else evidence.count > 0], marks),
    )
    axes.yaxis.set_major_locator(MaxNLocator(4))
    _ticks(axes.xaxis, record.problem.space, k, 44)
    return svg(axes)


def over(record: Record, evidence: Evidence, view: Landscape, j: int, k: int) -> str:
    """The ceiling on the plane of two parameters: in colour where it is active, grey where ruled out."""
    space = record.problem.space
    axes = new_axes(3.55, 2.8)
    across, up, margins = view.over(j, k)
    inside = np.isfinite(margins) & (margins >= 0)
    top = float(margins[inside].max(initial=0.0)) or 1.0
    colours = LinearSegmentedColormap.from_list("active", [COLOURS["active"], "#3f9153"])
    level, sign = view.claim.level, record.problem.sign
    colours = colours if sign > 0 else colours.reversed()
    mesh: Any = {
        "rasterized": True,
        "cmap": colours,
        "norm": Normalize(*sorted(sign * (level + np.array([0, top])))),
    }
    heights = np.ma.masked_where(~inside, sign * (level + margins))
    blank = ListedColormap([COLOURS["out"], COLOURS["unbounded"]])
    axes.pcolormesh(
        _edges(across), _edges(up), margins == np.inf, cmap=blank, vmin=0, vmax=1, rasterized=True
    )
    drawn = axes.pcolormesh(_edges(across), _edges(up), heights, **mesh)
    if inside.any() and top > 1e-9 * abs(level):
        axes.figure.colorbar(drawn, ax=axes, ticks=MaxNLocator(4), aspect=28).outline.set_visible(False)
    has_both = space.core.active(evidence.points)[:, [j, k]].all(axis=1)
    dots(axes, *evidence.points[has_both & (evidence.count > 0)][:, [j, k]].T)
    failed = evidence.points[has_both & (evidence.failures > 0) & (evidence.successes == 0)]
    axes.plot(failed[:, j], failed[:, k], "x", color=COLOURS["failed"], markersize=4, rasterized=True)
    axes.plot(view.best[j], view.best[k], clip_on=False, **BEST)
    axes.set(xlim=_edges(across)[[0, -1]], ylim=_edges(up)[[0, -1]])
    for axis, index, room in ((axes.xaxis, j, 32), (axes.yaxis, k, 72)):
        _ticks(axis, space, index, room)
        axis.set_label_text(short(space.names[index], 32))
    return svg(axes)


def new_axes(width: float, height: float) -> Axes:
    return Figure((width, height), layout="constrained").subplots()


def svg(axes: Axes) -> str:
    text, figure = io.StringIO(), axes.figure
    assert isinstance(figure, Figure)
    figure.savefig(text, format="svg", dpi=130, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def dots(axes: Axes, x: Array, y: Array) -> None:
    look: Any = {"color": COLOURS["result"], "markersize": 3, "markeredgewidth": 0, "alpha": 0.55}
    axes.plot(x, y, "o", rasterized=len(x) > 100, **look)


def _trials_across(axes: Axes, count: int) -> None:
    axes.set(xlim=(0, 1.03 * max(count, 1)), xlabel="trials")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def value_range(sign: float, values: Array, marks: list[Any]) -> list[float]:
    """A range with every finite mark and all results but the worst: a diverged run would flatten it."""
    values = values[np.isfinite(values)]
    quarter, top = np.quantile(values, 0.25), values.max()
    shown = [
        *values[values >= quarter - 1.5 * (top - quarter)],
        *(each for each in marks if np.isfinite(each)),
    ]
    low, high = min(shown), max(shown)
    pad = max(0.06 * (high - low), 1e-9 * abs(high)) if high > low else 0.05 * abs(high) or 1.0
    return sorted([sign * (low - pad), sign * (high + pad)])


def _edges(grid: Array) -> Array:
    """The borders of the cells around the coordinates in ``grid``."""
    if len(grid) == 1:
        return grid + np.array([-0.5, 0.5])
    middles = (grid[1:] + grid[:-1]) / 2
    return np.concatenate([[2 * grid[0] - middles[0]], middles, [2 * grid[-1] - middles[-1]]])


def _ticks(axis: Axis, space: SearchSpace, k: int, room: int) -> None:
    """Label a coordinate axis in the parameter's own values, in about ``room`` characters."""
    parameter = space.parameters[k]
    if isinstance(parameter, Choice):
        indices = range(0, len(parameter.shown), -(-len(parameter.shown) // _MOST_LABELS))
        words = space.branches.get(k) or [
            each if isinstance(each, str) else show(each) for each in parameter.shown
        ]
        axis.set_ticks(list(indices), [short(words[i], min(14, room // len(indices))) for i in indices])
        return
    low, high = parameter.low, parameter.high
    stepped = isinstance(parameter, Stepped)
    if parameter.log and high >= 100 * low:
        values = LogLocator(numticks=5).tick_values(low, high)
    elif parameter.log and high >= 8 * low:
        values = LogLocator(subs=(1, 3), numticks=8).tick_values(low, high)
    else:
        values = MaxNLocator(4, steps=[1, 2, 5, 10], integer=stepped and high - low >= 4).tick_values(
            low, high
        )
    wanted = [
        min(max(float(each), low), high)
        for each in values
        if low - 1e-9 * abs(low) <= each <= high + 1e-9 * abs(high)
    ]
    wanted = wanted if len(wanted) > 1 else [low, high]
    if isinstance(parameter, Stepped):
        wanted = [round(each / parameter.step) * parameter.step for each in wanted]
    ticks = {parameter.position(each): f"{each:.{digits(each, high - low)}g}" for each in wanted}
    axis.set_ticks(list(ticks), list(ticks.values()))


def short(text: str, most: int) -> str:
    text = "".join(each if each.isprintable() else " " for each in text)
    return text if len(text) <= most else text[: most - 1] + "…"
