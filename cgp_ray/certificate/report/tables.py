"""The report's tables. Everything from the certificate passes through ``escape``."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.words import trials as trial_words
from cgp_ray.certificate.words.notes import extent, show
from cgp_ray.certificate.words.summary import UNUSED
from cgp_ray.certificate.workings import Workings
from cgp_ray.record.record import Record
from cgp_ray.space.digits import digits
from cgp_ray.space.narrowing import ranges
from cgp_ray.space.parameters import Choice
from cgp_ray.space.search_space import SearchSpace
from searchers.claim import ESTIMATED, MODEL, PROVEN
from searchers.diagnostics.hull import Hull
from searchers.evidence.provenance import GIVEN
from searchers.evidence.trials import OK, RUNNING
from searchers.space import Array, inside

_ROWS = 10
_NO_PROOF = "the search and the model, but no proof"
_MOST_COLUMNS = 6  # more parameters than this are folded into one cell


class Html(str):
    """Markup made here, which is not to be escaped."""


def importance(certificate: Certificate) -> str:
    """The first rows are shown, and the rest folded away."""
    rows = [[key, f"{share:.0%}", _bar([(0, share)])] for key, share in certificate.importance.items()]
    head, rest = ["parameter", "share", ""], rows[_ROWS:]
    more = f"<details><summary>{len(rest)} more</summary>{_table(head, rest)}</details>" if rest else ""
    return _table(head, rows[:_ROWS]) + more


def surviving(certificate: Certificate, workings: Workings) -> str:
    record = workings.record
    space, hull, whole = record.problem.space, workings.hull, Hull.whole(record.problem.space.core)
    before, after = ranges(space, whole), ranges(space, hull, tidy=True)
    rows = []
    for k, (key, parameter) in enumerate(zip(space.names, space.parameters, strict=True)):
        if key not in after:
            spans = []
        elif isinstance(parameter, Choice):
            size = len(hull.kept[k])
            spans = [(i / size, (i + 1) / size) for i in np.flatnonzero(hull.kept[k]).tolist()]
        else:
            spans = [(hull.low[k], hull.high[k]) if whole.high[k] else (0, 1)]
        kept = extent(after[key]) if key in after else "none: its branch is ruled out"
        kept = "all of it" if after.get(key) == before[key] else kept
        scale = " (log scale)" if getattr(parameter, "log", False) else ""
        rows.append([key, extent(before[key]) + scale, kept, _bar(spans)])
    return _table(["parameter", "searched", "still in play", ""], rows)


def leading(certificate: Certificate, workings: Workings) -> str:
    """The recommended config, then the others by their lower bound and their mean."""
    record = workings.record
    certifier, claim, sign = workings.certifier, workings.claim, record.problem.sign
    evidence, space = certifier.evidence, record.problem.space
    bounds = certifier.bounds(ESTIMATED if claim.basis == MODEL else certifier.footing(claim.basis))
    order = np.lexsort((-evidence.mean, -bounds.lower, np.arange(evidence.rows) != claim.row))
    order = order[evidence.count[order] > 0][:_ROWS]
    rows, spread = [], float(np.ptp(evidence.mean[order]))
    for row, margin in zip(order, claim.margin(evidence.points[order]), strict=True):
        low, high = sorted((sign * bounds.lower[row], sign * bounds.upper[row]))
        bounded = math.isfinite(high - low) and not certifier.contradiction(certifier.footing(claim.basis))
        status = "recommended" if row == claim.row else "in play" if margin >= 0 else "ruled out"
        if claim.region is not None and not inside(claim.region, evidence.points[[row]])[0]:
            status = "outside the region"
        form = f".{digits(evidence.mean[row], high - low, spread, least=5)}g"
        figures = [
            f"{sign * evidence.mean[row] + 0.0:{form}}",
            f"{low:{form}} to {high:{form}}" if bounded else "none",
        ]
        rows.append(
            [status, *figures, str(evidence.count[row]), *_config(certificate, space, evidence.points[row])]
        )
    return _table(["", f"mean {record.problem.metric}", "interval", "replicates", *_columns(space)], rows)


def failures(certificate: Certificate, record: Record) -> str:
    """The configs with the most trials that gave no usable result."""
    space, causes = record.problem.space, dict[int, Counter[str]]()
    for trial in record.trials:
        if trial.outcome not in (OK, RUNNING):
            causes.setdefault(trial.row, Counter())[trial.outcome] += 1
    if not causes:
        return "<p>Every trial that ended gave a usable result.</p>"
    successes = Counter(trial.row for trial in record.trials if trial.value is not None)
    worst = sorted(causes, key=lambda row: -causes[row].total())[:_ROWS]
    rows = [
        [_counts(causes[row]), str(successes[row]), *_config(certificate, space, record.points[row])]
        for row in worst
    ]
    some = f" These {len(worst)} had the most." if len(worst) < len(causes) else ""
    return (
        f"<p>{escape(_counts(sum(causes.values(), Counter())))}, in {len(causes)} of the "
        f"{len(record.points)} configs tried.{some}</p>"
        + _table(["trials", "usable results", *_columns(space)], rows)
    )


def set_aside(record: Record) -> str:
    """The results that were not simply admitted, by reason. Empty if there are none."""
    exact, reasons = record.problem.settings.noise == 0, Counter[tuple[str, str]]()
    for trial in record.trials:
        known = trial.provenance
        if trial.value is None and trial.forecast is None:
            continue
        if known.foreign:
            reasons[f"may describe another objective: {known.foreign}", "the search alone"] += 1
        elif trial.forecast:
            reasons["cut off, with a forecast of the final result", _NO_PROOF] += 1
        elif why := trial_words.reason(known, exact=exact):
            reasons[f"they {trial_words.described(why)}", _NO_PROOF] += 1
        elif known.origin == GIVEN:
            reasons["given, not run here", "everything, if none was left out for its value"] += 1
    rows = [[str(count), *words] for words, count in reasons.most_common()]
    return _table(["trials", "why they stand apart", "what they count for"], rows) if rows else ""


def assumptions(record: Record, basis: str) -> str:
    settings = record.problem.settings
    guess = settings.variant == "adaptive"
    meanings = {
        "lipschitz": "a first guess at the slope"
        if guess
        else "the most that the true metric changes over a unit of distance, where each parameter spans 1",
        "noise": "the sub-Gaussian scale of one result",
        "metric_range": "bounds on every result",
        "delta": "the chance that any proven gap in the whole run is wrong"
        if basis == PROVEN
        else f"a nominal level: on the basis {basis!r} it is not the chance of being wrong",
        "full_length": "the length of a complete trial; a shorter one is not evidence",
        "variant": "how trials were placed",
    }
    values = {key: getattr(settings, key) for key in meanings}
    rows = [
        [key, "not declared" if each is None else show(each), meanings[key]] for key, each in values.items()
    ]
    return _table(["argument", "value", "meaning"], rows)


def _bar(spans: Iterable[tuple[float, float]]) -> Html:
    parts = "".join(f'<i style="left:{a:.1%};width:{b - a:.1%}"></i>' for a, b in spans)
    return Html(f'<span class="bar">{parts}</span>')


def _counts(causes: Counter[str]) -> str:
    return ", ".join(f"{count} {UNUSED.get(kind, kind)}" for kind, count in causes.most_common())


def _columns(space: SearchSpace) -> list[str]:
    return space.names if len(space.names) <= _MOST_COLUMNS else ["config"]


def _config(certificate: Certificate, space: SearchSpace, point: Array) -> list[str]:
    values = {k: show(each) for k, each in space.shown_values(point).items()}
    if len(space.names) <= _MOST_COLUMNS:
        return [values.get(k, "") for k in range(len(space.names))]
    order = sorted(values, key=lambda k: -certificate.importance.get(space.names[k], 0.0))
    entries = [escape(f"{space.names[k]}={values[k]}") for k in order]
    if len(entries) <= 3:
        return [Html(", ".join(entries))]
    return [
        Html(f"<details><summary>{', '.join(entries[:3])}, …</summary>{', '.join(entries[3:])}</details>")
    ]


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        inner = (each if isinstance(each, Html) else escape(each) for each in cells)
        return f"<tr>{''.join(f'<{tag}>{each}</{tag}>' for each in inner)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f'<div class="wide"><table class="data">{line("th", head)}{body}</table></div>'
