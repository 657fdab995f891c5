"""The report's tables. Everything from the certificate passes through ``escape``."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.configs import Tried
from cgp_ray.certificate.front import row_of
from cgp_ray.certificate.words import trials as trial_words
from cgp_ray.certificate.words.notes import extent, show
from cgp_ray.certificate.words.summary import UNUSED
from cgp_ray.certificate.workings import Workings
from cgp_ray.record.record import Record
from cgp_ray.space.digits import digits
from cgp_ray.space.narrowing import ranges
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import leaves, name
from cgp_ray.space.search_space import SearchSpace
from searchers.claim import PROVEN
from searchers.diagnostics.hull import Hull
from searchers.evidence.provenance import GIVEN
from searchers.evidence.trials import OK, OUTSIDE, OVER_LIMIT, RUNNING
from searchers.space import Array, inside

_ROWS = 10
_NO_PROOF = "the search and the model, but no proof"
_MOST_COLUMNS = 6  # more parameters than this are folded into one cell


class Html(str):
    """Markup made here, which is not to be escaped."""


def importance(certificate: Certificate) -> str:
    rows = [[key, f"{share:.0%}", _bar([(0, share)])] for key, share in certificate.importance.items()]
    return _folded(["parameter", "share", ""], rows)


def _folded(head: list[str], rows: list[list[str]]) -> str:
    """The first rows are shown, and the rest folded away."""
    rest = rows[_ROWS:]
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
    return _table(["parameter", "searched", "may still hold the best", ""], rows)


def against_baseline(certificate: Certificate, configs: Sequence[Tried]) -> str:
    """The baseline beside the recommended config or, if that is the baseline, the best other one."""
    old = next((each for each in configs if each.runs and each.baseline), None)
    new = next((each for each in configs if each.runs and not each.baseline), None)
    if old is None or new is None:
        return ""
    before, after = ({name(path): show(leaf) for path, leaf in leaves(each.config)} for each in (old, new))
    form = f".{digits(old.mean, abs(new.mean - old.mean), least=4)}g"
    rows = [
        ["runs", str(old.runs), str(new.runs)],
        [f"mean {certificate.metric}", f"{old.mean:{form}}", f"{new.mean:{form}}"],
    ]
    changed = (key for key in before | after if before.get(key) != after.get(key))
    rows += [[key, before.get(key, ""), after.get(key, "")] for key in changed]
    names = (
        ["baseline", "recommended"] if new.recommended else ["baseline (recommended)", "best other config"]
    )
    return _table(["", *names], rows)


def leading(certificate: Certificate, workings: Workings, configs: Sequence[Tried]) -> str:
    record, region, metric = workings.record, workings.claim.region, certificate.metric
    space, rows = record.problem.space, []
    others = [key for key in record.problem.settings.others if key != metric]
    ranked = [each for each in configs if not each.is_over(record.problem)]
    first = [(record.points[each.row], each) for each in ranked if each.runs and each.row is not None][:_ROWS]
    spread = float(np.ptp([each.mean for _, each in first] or [0.0]))
    for point, each in first:
        low, high = each.interval
        status = "recommended" if each.recommended else "may be the best" if each.active else "ruled out"
        if region is not None and not inside(region, point[None])[0]:
            status = "outside the region"
        form = f".{digits(each.mean, high - low, spread, least=5)}g"
        figures = [
            f"{each.estimate:{form}}",
            f"{low:{form}} to {high:{form}}" if math.isfinite(high - low) else "unknown",
            str(each.runs),
            f"{each.mean:{form}}",
            *(f"{each.others[key].estimate:.5g}" if key in each.others else "" for key in others),
        ]
        status += " (baseline)" if each.baseline else ""
        rows.append([status, *figures, *_config(certificate, space, point)])
    head = ["", f"estimated {metric}", "interval", "runs", "their mean", *others, *_columns(space)]
    return _table(head, rows)


def front(certificate: Certificate, workings: Workings) -> str:
    record, metrics = workings.record, list(certificate.front[0].estimates)
    rows = [
        [
            str(i),
            *(f"{each.estimates[key]:.5g}" for key in metrics),
            str(each.n_runs),
            *_config(certificate, record.problem.space, record.points[row_of(each)]),
        ]
        for i, each in enumerate(certificate.front)
    ]
    return _folded(["front", *metrics, "runs", *_columns(record.problem.space)], rows)


def failures(certificate: Certificate, record: Record) -> str:
    """The configs with the most trials that gave no usable result."""
    space, causes = record.problem.space, dict[int, Counter[str]]()
    for trial in record.trials:
        if trial.outcome not in (OK, RUNNING, OUTSIDE, OVER_LIMIT):
            causes.setdefault(trial.row, Counter())[trial.outcome] += 1
    if not causes:
        where = " in the space" if any(each.outcome == OUTSIDE for each in record.trials) else ""
        return f"<p>Every trial{where} that ended gave a usable result.</p>"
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
    return _table(["trials", "why", "what they are used for"], rows) if rows else ""


def assumptions(record: Record, basis: str) -> str:
    settings = record.problem.settings
    guess = settings.variant == "adaptive"
    meanings = {
        "lipschitz": "a first guess at the slope"
        if guess
        else "the most that the true metric changes over a unit of distance, where each parameter spans 1",
        "noise": "at least the standard deviation of one config's results; more if they have outliers",
        "metric_range": "bounds on every result",
        "delta": "the chance that any proven gap in the whole run is wrong"
        if basis == PROVEN
        else "a nominal level that sets how wide the gap is; it is not the chance of being wrong",
        "full_length": "the length of a complete trial; a shorter one gives no result",
        "variant": "how trials were placed",
    }
    values = {key: getattr(settings, key) for key in meanings}
    for key, by_metric in (("noise", settings.noises), ("metric_range", settings.ranges)):
        values[key] = (
            ({} if values[key] is None else {record.problem.metric: values[key]}) | by_metric
            if by_metric
            else values[key]
        )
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
