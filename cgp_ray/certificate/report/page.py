"""Puts the report together."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from html import escape

import numpy as np

from cgp_ray.certificate.certificate import Certificate, remarks, workings_of
from cgp_ray.certificate.configs import Tried, tried
from cgp_ray.certificate.report import plots, tables, tradeoff, views
from cgp_ray.certificate.report.plots import COLOURS
from cgp_ray.certificate.verify import Verdict
from cgp_ray.certificate.words.card import notebook_card
from cgp_ray.certificate.words.summary import gap_name
from cgp_ray.certificate.workings import Workings
from searchers.claim import LOCAL, MODEL
from searchers.threads import one_thread

_MOST_PLOTS = 48
_UNFOLDED = 9
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"  # no script, and nothing fetched
_CSS = f"""
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1f2328; background: #fff; max-width: 1080px;
  margin: 24px auto; padding: 0 20px; overflow-wrap: break-word }}
h1 {{ font-size: 24px; margin: 0 0 12px }}
h2 {{ font-size: 18px; margin: 26px 0 6px; padding-top: 12px; border-top: 1px solid #d8dee4 }}
p {{ margin: 6px 0 }}
.hint {{ color: #59636e; font-size: 13.5px }}
.refused {{ background: #ffebe9; border: 1px solid {COLOURS["failed"]};
  padding: 8px 14px; margin-bottom: 14px }}
.plots {{ display: grid; gap: 10px 14px;
  grid-template-columns: repeat(auto-fill, minmax(min(300px, 100%), 1fr)) }}
.plots.large {{ grid-template-columns: repeat(auto-fill, minmax(min(420px, 100%), 1fr)) }}
figure {{ margin: 0; break-inside: avoid }}
figcaption {{ font-weight: 600; font-size: 13.5px }}
summary {{ cursor: pointer }}
svg {{ width: 100%; height: auto }}
.key {{ white-space: nowrap; margin-right: 14px; display: inline-block }}
.wide {{ overflow-x: auto }}
.data {{ border-collapse: collapse; width: 100%; font-size: 13.5px; font-variant-numeric: tabular-nums }}
.data th, .data td {{ text-align: left; vertical-align: top; padding: 4px 14px 4px 0;
  border-bottom: 1px solid #eaeef2 }}
.data td:has(details) {{ width: 52% }}
.bar {{ position: relative; display: inline-block; width: 240px; height: 11px; background: {COLOURS["out"]} }}
.bar i {{ position: absolute; height: 100%; min-width: 3px; background: #3f9153 }}
"""


def page(certificate: Certificate, verdict: Verdict) -> str:
    """A stored claim that does not follow, or cannot be checked, gives way to the one worked out afresh."""
    shown = fresh = verdict.fresh
    if not (verdict.faults or verdict.earlier_model):  # a verdict vouches for neither notes nor importance
        shown = replace(
            certificate, notes=fresh.notes, importance=fresh.importance, at_bounds=fresh.at_bounds
        )
    only_stored = [each for each in certificate.notes if each not in fresh.notes]
    found = workings_of(fresh)
    goal = {"max": "highest", "min": "lowest"}.get(shown.mode or "")
    title = escape(f"Search for the {goal} {shown.metric}" if goal and shown.metric else "Certificate")
    if found and len(objectives := found.record.problem.objectives) > 1:
        title = escape(f"Search for the trade-offs between {' and '.join(objectives)}")
    with plots.style(), one_thread():
        parts = [_refusal(verdict), notebook_card(shown, remarks(shown)), *_sections(verdict)]
    if only_stored:
        parts.append(f"<p>The file also has these notes, which were not checked:</p>{_list(only_stored)}")
    body = "\n".join(parts)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{title}</title><style>{_CSS}</style></head>\n<body><h1>{title}</h1>\n{body}\n</body></html>\n"
    )


def _refusal(verdict: Verdict) -> str:
    if verdict.faults:
        return (
            '<div class="refused"><strong>The claim in the file does not follow from its results.</strong> '
            f"This page shows what does.{_list(verdict.faults)}</div>"
        )
    if verdict.earlier_model:
        return (
            '<div class="refused"><strong>The claim in the file cannot be checked,</strong> because another '
            "version of the model made it. This page shows what this version makes of the same results.</div>"
        )
    return ""


def _sections(verdict: Verdict) -> Iterator[str]:
    """All drawn from the claim that was worked out afresh."""
    certificate, workings = verdict.fresh, workings_of(verdict.fresh)
    if workings is None:
        return
    record, configs = workings.record, tried(workings)
    if compared := tables.against_baseline(certificate, configs):
        yield "<h2>Beside the baseline</h2>" + _hint(
            "Only the entries that differ are listed. A config is picked out by its first run, which may "
            "have been lucky, so unless results are exact the gain above counts only its later runs."
        )
        yield compared
    yield from _tradeoffs(certificate, workings, configs)
    if workings.claim.row is not None:
        yield from _progress(certificate, workings)
        yield from _curves(workings)
        yield from _importance(certificate)
        yield from _landscape(certificate, workings)
        yield from _survivors(certificate, workings)
        yield "<h2>Leading configs</h2>" + tables.leading(certificate, workings, configs)
    yield "<h2>Failures</h2>" + tables.failures(certificate, record)
    if apart := tables.set_aside(record):
        yield "<h2>Results that count differently</h2>" + apart
    yield "<h2>Assumptions</h2>" + tables.assumptions(record, certificate.basis)
    yield "<p>The figures on this page were worked out again from the raw results. That cannot check:</p>"
    yield _list(verdict.unchecked)


def _tradeoffs(certificate: Certificate, workings: Workings, configs: list[Tried]) -> Iterator[str]:
    problem = workings.record.problem
    if not (drawn := list(tradeoff.plots(certificate, problem, configs))):
        return
    several = len(problem.objectives) > 1
    yield "<h2>Trade-offs</h2>" + _hint(
        "Each dot is the mean of one config's runs. A better config could still lie in the green band, and "
        "should not lie beyond it. There is no band while the gap is unknown."
    )
    limits = [("╌╌", "failed", "limit"), ("●", "faint", "over a limit"), ("|", "failed", "no objective")]
    yield _keys(
        ("●", "best", "front") if several else ("★", "best", "recommended"),
        ("■", "active", "may hold a better config"),
        ("●", "result", "tried"),
        *(limits if problem.constraints else []),
        *([("◆", "bound", "baseline")] if problem.baseline else []),
    )
    yield _grid(drawn, large=True)
    if several and certificate.front:
        yield tables.front(certificate, workings)


def _progress(certificate: Certificate, workings: Workings) -> Iterator[str]:
    record = workings.record
    history, gap = list(views.history(workings)), gap_name(certificate).capitalize()
    yield "<h2>Progress</h2>" + _hint(
        "The gap is how much better than the leading config any other could be."
    )
    target = [] if certificate.epsilon is None else [("╌╌", "best", "target")]
    yield _keys(
        *target,
        ("●", "result", "one result"),
        ("━", "bound", "gap, and best estimate"),
        ("■", "faint", "its interval"),
    )
    drawn = (
        plots.gap_over_trials(certificate, history) or '<p class="hint">It has been infinite throughout.</p>'
    )
    where = " in the space, without the baseline" if workings.best_row is None else ""
    where = ", in the final region" if certificate.basis == LOCAL else where
    yield _grid(
        [(gap + where, drawn), ("Best value" + where, plots.best_over_trials(record, history))], large=True
    )


def _importance(certificate: Certificate) -> Iterator[str]:
    if len(certificate.importance) > 1:
        yield "<h2>What matters</h2>" + _hint(
            "Each parameter's share of the metric's variation over the whole space, as the model sees it. "
            "One with a small share may still matter near the best config."
        )
        yield tables.importance(certificate)


def _curves(workings: Workings) -> Iterator[str]:
    drawn = plots.learning_curves(workings.record, workings.claim.row)
    if drawn is None:
        return
    yield "<h2>Learning curves</h2>"
    yield _keys(
        ("━", "best", _name_of_best(workings)),
        ("━", "bound", "complete"),
        ("✕", "failed", "cut here"),
        ("━", "result", "cut, failed or unfinished"),
    )
    yield _grid([("Each trial's reports", drawn)], large=True)


def _landscape(certificate: Certificate, workings: Workings) -> Iterator[str]:
    record = workings.record
    space, claim, evidence = record.problem.space, views.in_the_space(workings), workings.certifier.evidence
    if space.core.size == 1:
        return
    view = views.Landscape.of(evidence, claim)
    curves = [view.along(k) for k in range(space.core.dim)]
    through = [each[1] for each in curves]
    many = space.core.dim > _UNFOLDED
    shares = [certificate.importance.get(key, 0.0) for key in space.names]
    axes = sorted(range(space.core.dim), key=lambda k: -shares[k] if many else k)[:_MOST_PLOTS]
    bounded = claim.ceiling is not None and math.isfinite(claim.level)
    figures = [(space.names[k], plots.along(record, evidence, view, k, curves[k])) for k in axes]
    pairs = view.telling_pairs(through) if bounded else []
    planes = [plots.over(record, evidence, view, *pair) for pair in pairs]
    star = ("★", "best", _name_of_best(workings))
    on_planes = [("■", "out", "ruled out"), ("✕", "failed", "only failed")]
    if np.isinf(np.concatenate([each[2] for each in curves])).any():
        on_planes.append(("■", "unbounded", "nothing known"))
    flat = space.core.dim == 2 and bool(planes)  # one row then shows everything
    yield f"<h2>Along each parameter{', and over both' if flat else ''}</h2>"
    if bounded:
        yield _hint(
            "The solid lines show the best that the metric could be at each value of a parameter. Where "
            "neither reaches the dashed line, which is the worst that the starred config could be, that "
            "value is ruled out. The worst results may be off the scale."
        )
        yield _keys(
            ("━", "bound", "best case, moving this parameter alone"),
            ("━", "faint", "best case, moving the others too"),
            ("╌╌", "best", "worst case of the star"),
            ("■", "active", "may hold the best"),
            *(on_planes if flat else []),
            ("●", "result", "tried"),
            star,
        )
    else:
        yield _hint("Nothing is ruled out, so these show only each config's mean result.")
    if many and any(shares):
        yield _hint("The parameters that matter most come first.")
    if space.branches:
        yield _hint(
            "A parameter is drawn with the configs that have it. If the recommended config does not, the "
            "best config that does takes its place."
        )
    yield _grid([*figures, ("both together", planes[0])] if flat else figures[:_UNFOLDED])
    if many:
        more = f"{len(figures) - _UNFOLDED} more of the {space.core.dim} parameters"
        yield f"<details><summary>{more}</summary>{_grid(figures[_UNFOLDED:])}</details>"
    if planes and not flat:
        yield "<h2>Over pairs</h2>" + _hint(
            "Slices through the star, for the parameters that move the best case most. Every "
            "config tried that has both is drawn, whatever its other parameters."
        )
        yield _keys(
            ("■", "active", "may hold the best, shaded by the best case"),
            *on_planes,
            ("●", "result", "tried"),
            star,
        )
        yield _grid([("", plane) for plane in planes])


def _survivors(certificate: Certificate, workings: Workings) -> Iterator[str]:
    meaning = {
        MODEL: "Outside these ranges the model found no config that could be the best. That is not a proof.",
        LOCAL: "A local gap rules out nothing beyond its region, so the whole space is kept.",
    }.get(certificate.basis, "Every config outside these ranges is ruled out as the best.")
    yield "<h2>Ranges to search next</h2>" + _hint(
        f"{meaning} Certificate.search_space({'widen=True' if certificate.at_bounds else ''}) gives them as "
        f"a Tune space{', and extends those that are too narrow' if certificate.at_bounds else ''}."
    )
    yield tables.surviving(certificate, workings)


def _name_of_best(workings: Workings) -> str:
    return "best in the space" if workings.best_row is None else "recommended"


def _grid(figures: list[tuple[str, str]], *, large: bool = False) -> str:
    inner = "".join(
        f"<figure><figcaption>{escape(caption)}</figcaption>{svg}</figure>" for caption, svg in figures
    )
    return f'<div class="plots{" large" if large else ""}">{inner}</div>'


def _keys(*keys: tuple[str, str, str]) -> str:
    """A legend, from the mark, the colour and the meaning of each entry."""
    entries = (
        f'<span class="key"><span style="color:{COLOURS[colour]}">{mark}</span> {escape(meaning)}</span>'
        for mark, colour, meaning in keys
    )
    return f'<p class="hint">{"".join(entries)}</p>'


def _hint(text: str) -> str:
    return f'<p class="hint">{escape(text)}</p>'


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(each)}</li>' for each in items)}</ul>"
