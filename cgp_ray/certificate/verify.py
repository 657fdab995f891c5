"""Works a certificate's claim out again from its raw results, trusting none of its figures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from cgp_ray.certificate.certificate import Certificate, workings_of
from cgp_ray.certificate.edges import at_bounds
from cgp_ray.certificate.figures import tradeoffs_of
from cgp_ray.certificate.front import FrontMember, row_of
from cgp_ray.certificate.issue import certify
from cgp_ray.certificate.words import trials
from cgp_ray.certificate.words.summary import UNUSED
from cgp_ray.certificate.workings import MODEL_VERSION, Workings, claim_of
from cgp_ray.record import target
from cgp_ray.record.labels import Label
from cgp_ray.record.record import Record
from cgp_ray.record.settings import OF_A_RESULT
from cgp_ray.space import fingerprints
from cgp_ray.space.fingerprints import MISSING
from cgp_ray.space.parameters import Choice
from cgp_ray.space.values import to_json
from searchers.certifier import Certifier
from searchers.claim import ESTIMATED, LOCAL, MODEL, PROVEN, Claim
from searchers.comparison import Improvement
from searchers.evidence.trials import OUTCOMES, OUTSIDE, OVER_LIMIT, Trial
from searchers.proofs.envelope import WORK
from searchers.threads import one_thread

# How far a stored figure may be off, as a share of the gap. An envelope is plain arithmetic. A model is
# fitted by iteration, whose last digits differ between machines and library versions.
TOLERANCE = {PROVEN: 1e-9, ESTIMATED: 1e-9, LOCAL: 1e-9, MODEL: 0.01}
_ROUNDING = 1e-13  # and as a share of the metric's size
_MOST_TRIALS = 5  # that are named in the faults
_SHARES = 0.02  # how far a parameter's importance may be off
_EXACT = (
    "delta",
    "metric",
    "mode",
    "n_trials",
    "n_results",
    "n_cut",
    "epochs_run",
    "epochs_saved",
    "refuted",
)
_FRONT_TOLERANCE = 0.05
_EARLIER_MODEL = (
    "the gap, the estimate, the interval and the choice of config, which came from an earlier model"
)
_TAKEN_ON_TRUST = {
    PROVEN: "that the declared lipschitz, noise and metric_range are true of the objective",
    ESTIMATED: "that the slope and the noise level, declared or learned, are true of the objective",
    MODEL: "that the statistical model, a Gaussian process, suits the objective",
    LOCAL: "that the slope and the noise level are true in the region, nor anything outside it",
}


@dataclass(frozen=True)
class Verdict:
    """The claim follows if there are no ``faults``. ``fresh`` is what the record itself supports.

    A claim from an ``earlier_model`` cannot be worked out again, so only what surrounds it is checked.
    """

    faults: list[str]
    fresh: Certificate
    unchecked: list[str]
    earlier_model: bool = False


def verify(stored: Certificate) -> Verdict:
    """A claim weaker than the results allow, with a larger gap or a wider interval, still follows."""
    workings = workings_of(stored)
    earlier = workings is not None and stored.basis == MODEL and workings.model != MODEL_VERSION
    if workings is None:
        fresh = Certificate(basis=stored.basis, delta=stored.delta, metric=stored.metric, mode=stored.mode)
        faults = []
    else:
        with one_thread():
            certifier = workings.record.certifier()
            claim = _best_case(certifier, workings)
            fresh = certify(workings.record, certifier, claim)
        claim = made.claim if (made := workings_of(fresh)) else claim
        faults = [
            *_misplaced_values(workings.record),
            *_unlike_the_log(workings.record),
            *_overstated_labels(workings.record, stored.basis, earlier),
        ]
        if workings.model == MODEL_VERSION:
            faults += _edges(stored, fresh, workings.record, certifier, claim.row)
        if earlier:
            faults += _best_config(stored, workings)
        elif workings.row != claim.row:
            faults.append(f"best_point is {workings.row}, but the record's claim is about point {claim.row}.")
    faults += [*([] if earlier else _figures(stored, fresh)), *_counts(stored, fresh)]
    faults += _reason(stored, stored if earlier else fresh)
    ending = {} if faults or earlier else {"reason": stored.reason, "epsilon": stored.epsilon}
    unchecked = [*([_EARLIER_MODEL] if earlier else []), *_unchecked(stored, fresh)]
    return Verdict(faults, replace(fresh, **ending), unchecked, earlier)  # type: ignore[arg-type]


def _best_config(stored: Certificate, workings: Workings) -> Iterator[str]:
    record, row, comparison = workings.record, workings.best_row, workings.comparison
    config, runs = record.recommended(row, comparison)
    gain = comparison.improvement(row) if comparison else None
    if stored.n_runs != runs or not _supports(gain, stored.improvement):
        yield "n_runs or improvement is not what the runs of best_point give."
    if not _alike(to_json(stored.best_config), to_json(config)):
        yield f"best_config is {stored.best_config!r:.200}, but best_point is {config!r:.200}."
    if row is not None and not any(trial.row == row and trial.value is not None for trial in record.trials):
        yield f"best_point is {row}, which has no result."


def _edges(
    stored: Certificate, fresh: Certificate, record: Record, certifier: Certifier, row: int | None
) -> Iterator[str]:
    """A rise near the threshold may fall on either side of it on another machine."""
    if stored.at_bounds != fresh.at_bounds:
        clear, faint = (at_bounds(record.problem.space, certifier, row, each).items() for each in (2, 0.5))
        if not clear <= stored.at_bounds.items() <= faint:
            yield _differs(stored, fresh, "at_bounds")


def _best_case(certifier: Certifier, stored: Workings) -> Claim:
    """The claim from the record, about the stored config if it can be, bounded as finely as needed."""
    basis, row = stored.basis, stored.row
    claim = claim_of(certifier, stored)
    if basis == MODEL or (row != claim.row and basis != LOCAL) or certifier.contradiction(basis):
        return claim
    comparison = stored.record.comparison(certifier, basis)
    gap = comparison.claim(claim).gap if comparison else claim.gap  # which may build on the leader's
    if gap <= stored.gap:
        return claim
    goal = stored.gap + _allowance(stored.basis, stored.gap, claim.estimate) / 2
    goal -= gap - claim.gap if math.isfinite(gap) else 0.0
    if basis == LOCAL:
        return min(claim, certifier.local_claim(stored.corners, goal), key=lambda each: each.gap)
    finer = certifier.bounds(basis).claim(basis, row=row, target=goal, work=20 * WORK)
    return claim.with_gap(finer.gap) if row is not None and finer.gap < claim.gap else claim


def gap_tolerance(stored: Certificate) -> float:
    """The search for what lies beyond a front turns on near ties, which fall otherwise on other machines."""
    return _FRONT_TOLERANCE if len(stored.gaps) > 1 else TOLERANCE[stored.basis]


def _allowance(basis: str, gap: float, estimate: float | None) -> float:
    return TOLERANCE[basis] * (gap if math.isfinite(gap) else 0.0) + _ROUNDING * abs(estimate or 0.0)


def _figures(stored: Certificate, fresh: Certificate) -> Iterator[str]:
    differs = partial(_differs, stored, fresh)
    width = fresh.interval[1] - fresh.interval[0]
    size = next((each for each in (fresh.gap, width) if 0 < each < math.inf), 0.0)
    if stored.basis == MODEL and math.isinf(fresh.gap) and math.isinf(width):
        size = abs(fresh.estimate or 0.0)
    allowed = _allowance(stored.basis, size, fresh.estimate)
    if stored.gap * (1 + gap_tolerance(stored)) + _ROUNDING * abs(fresh.estimate or 0.0) < fresh.gap:
        yield f"gap is {stored.gap:.6g} ({stored.basis}), but the record supports only {fresh.gap:.6g}."
    for key in ("best_config", "region"):
        if not _alike(to_json(getattr(stored, key)), to_json(getattr(fresh, key))):
            yield differs(key)
    if stored.n_runs != fresh.n_runs:
        yield differs("n_runs")
    if not _supports(fresh.improvement, stored.improvement):
        yield differs("improvement")
    if stored.estimate is None or fresh.estimate is None:
        if stored.estimate != fresh.estimate:
            yield differs("estimate")
    elif abs(stored.estimate - fresh.estimate) > allowed:
        yield differs("estimate")
    if stored.interval[0] - allowed > fresh.interval[0] or stored.interval[1] + allowed < fresh.interval[1]:
        yield differs("interval")
    yield from _tradeoffs(stored, fresh)


def _tradeoffs(stored: Certificate, fresh: Certificate) -> Iterator[str]:
    ours, theirs = tradeoffs_of(stored), tradeoffs_of(fresh)
    if ours is None or theirs is None:
        return
    share = gap_tolerance(stored)
    if ours.constraints != theirs.constraints:
        yield f"outcome_constraints is {ours.constraints}, but the record has {theirs.constraints}."
    if ours.infeasible and not theirs.infeasible:
        yield "It says that no config is within the limits, but the record does not show that."
    too_small = any(ours.gaps[key] * (1 + share) < gap for key, gap in list(theirs.gaps.items())[1:])
    if too_small or ours.gaps[str(fresh.metric)] != stored.gap:
        yield _differs(stored, fresh, "gaps")
    for key, a, b in (
        ("front", ours.front, theirs.front),
        ("nearest_miss", [ours.nearest_miss], [theirs.nearest_miss]),
    ):
        if len(a) != len(b) or not all(map(partial(_same_member, share, theirs.gaps), a, b)):
            yield _differs(stored, fresh, key)


def _same_member(
    share: float, gaps: Mapping[str, float], a: FrontMember | None, b: FrontMember | None
) -> bool:
    if a is None or b is None:
        return a is b
    if (row_of(a), a.n_runs, set(a.estimates)) != (row_of(b), b.n_runs, set(b.estimates)):
        return False
    for key, value in b.estimates.items():
        (low, high), (least, most) = a.intervals[key], b.intervals[key]
        size = next((each for each in (gaps.get(key, 0.0), most - least) if 0 < each < math.inf), 0.0)
        allowed = share * size + _ROUNDING * abs(value)
        if abs(a.estimates[key] - value) > allowed or low - allowed > least or high + allowed < most:
            return False
    return _alike(to_json(a.config), to_json(b.config))


def _differs(stored: Certificate, fresh: Certificate, key: str) -> str:
    return f"{key} is {getattr(stored, key)!r:.200}, but the record gives {getattr(fresh, key)!r:.200}."


def _counts(stored: Certificate, fresh: Certificate) -> Iterator[str]:
    differs = partial(_differs, stored, fresh)
    yield from (differs(key) for key in _EXACT if getattr(stored, key) != getattr(fresh, key))
    if any(stored.unused.get(kind, 0) != fresh.unused.get(kind, 0) for kind in OUTCOMES if kind != OUTSIDE):
        yield differs("unused")


def _supports(fresh: Improvement | None, stored: Improvement | None) -> bool:
    if fresh is None or stored is None:
        return fresh is stored
    allowed = TOLERANCE[PROVEN] * max(map(abs, fresh))
    within = stored.low - allowed <= fresh.low and fresh.high <= stored.high + allowed
    return within and abs(stored.estimate - fresh.estimate) <= allowed


def _alike(a: Any, b: Any) -> bool:
    """Equal as JSON, but for the order of a dict and the last digits of a float."""
    if type(a) in (int, float) and type(b) in (int, float):  # some JSON tools rewrite 1.0 as 1
        return a == b or (type(a) is type(b) is float and math.isclose(a, b, rel_tol=1e-12))
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_alike, a, b))
    if isinstance(a, dict) and isinstance(b, dict) and a.keys() == b.keys():
        if "dict" in a:
            return _alike(*(sorted(each["dict"], key=lambda pair: repr(pair[0])) for each in (a, b)))
        return all(_alike(a[key], b[key]) for key in a)
    return type(a) is type(b) and a == b


def _misplaced_values(record: Record) -> Iterator[str]:
    """A value that the user gave is stored beside its coordinate, and is shown in its place."""
    space = record.problem.space
    for key, parameter in zip(space.names, space.parameters, strict=True):
        for position in () if isinstance(parameter, Choice) else parameter.given:
            value = parameter.value(position)
            try:
                belongs = abs(parameter.position(value) - position) <= 1e-9
            except ValueError:
                belongs = False
            if not belongs:
                yield f"The space gives {key} the value {value!r} at {position!r}, where it does not belong."


def _unlike_the_log(record: Record) -> Iterator[str]:
    """The claim is about the record's metric, settings and space, and the labels about the log's."""
    problem, now = record.problem, record.log.present
    stated = {"metric": problem.metric} | {key: getattr(problem.settings, key) for key in OF_A_RESULT}
    stated["metrics"] = problem.settings.others
    for key in (key for key, each in stated.items() if each != getattr(now, key)):
        yield f"{key} is {stated[key]!r}, but the log's last experiment has {getattr(now, key)!r}."
    constants = fingerprints.of_space(problem.space, now.constants, {})
    for key in sorted({*constants, *now.constants}):
        if fingerprints.are_same(*(each.get(key, MISSING) for each in (constants, now.constants))) is False:
            yield f"The constant {key!r} of the space is not that of the log's last experiment."


def _overstated_labels(record: Record, basis: str, earlier_model: bool) -> Iterator[str]:
    """Each result must follow from its trial's reports, and count for no more than the log allows."""
    found, exact = [], record.problem.settings.noise == 0
    for number, (stored, fresh) in enumerate(zip(record.trials, record.labels().of, strict=True)):
        if stored.value is None:  # it must not hide a result, or a lost draw
            hidden = fresh.value is not None and fresh.provenance.foreign is None
            why = "has a result in its reports" if hidden else None
            excused = stored.provenance.foreign and not stored.provenance.unconfirmed
            if excused and (fresh.provenance.unconfirmed or not fresh.provenance.foreign):
                why = "is not of another objective"
        elif fresh.value is None:
            why = f"is {UNUSED.get(fresh.outcome)}, going by its reports, its end and full_length"
        elif fresh.value != stored.value:
            why = f"reported {record.problem.sign * fresh.value!r}, which is not its stored value"
        elif earlier_model if basis == MODEL else trials.reason(stored.provenance, exact=exact):
            why = None
        elif bool(fresh.provenance.foreign) != bool(stored.provenance.foreign):
            why = f"is {'' if fresh.provenance.foreign else 'not '}of another objective"
        elif basis == MODEL:
            why = None
        elif (cause := trials.reason(fresh.provenance, exact=exact)) is not None:
            why = f"is one of those that {trials.described(cause)}"
        else:
            why = "was rounded more" if fresh.provenance.precision > stored.provenance.precision else None
        if not why and record.problem.settings.others and _for_others(stored) != _for_others(fresh):
            why = "has results for the other metrics that do not follow from its reports"
        found += [f"Trial {number} {why}."] if why else []
    yield from found[:_MOST_TRIALS]
    if len(found) > _MOST_TRIALS:
        yield f"The labels of {len(found) - _MOST_TRIALS} more trials do not follow from the log."


def _for_others(trial: Trial | Label) -> tuple[object, ...]:
    """All of a label that the further metrics' bounds rest on."""
    known = trial.provenance
    marks = bool(known.foreign), bool(known.unconfirmed), trial.outcome == OVER_LIMIT
    return known.others, known.origin, *marks


def _reason(stored: Certificate, fresh: Certificate) -> Iterator[str]:
    reason, workings = stored.reason, workings_of(stored)
    if reason == target.TARGET and not stored.gap <= (math.inf if stored.epsilon is None else stored.epsilon):
        yield f"reason is 'target', but the gap {stored.gap:.6g} is above epsilon, {stored.epsilon:g}."
    elif reason == target.TARGET and math.isinf(fresh.gap):
        yield "reason is 'target', but the record supports no gap at all."
    elif reason == target.INFEASIBLE and not ((found := tradeoffs_of(fresh)) and found.infeasible):
        yield "reason is 'infeasible', but the record does not rule out a config within the limits."
    elif reason == target.FAILING and workings and any(map(_is_own_result, workings.record.trials)):
        yield f"reason is 'failing', but {fresh.n_results} trials gave a usable result."
    elif reason == target.EXHAUSTED:
        record = workings.record if workings else None
        size = record.problem.space.core.size if record else math.inf
        if record is None or len(record.points) < size:
            yield "reason is 'exhausted', but the space has configs that were never tried."
        elif size > 1 and record.problem.settings.noise and fresh.best_config is not None:
            yield "reason is 'exhausted', but results have noise, so more trials would still tell more."


def _is_own_result(trial: Trial) -> bool:
    return trial.value is not None and not trial.provenance.foreign


def _unchecked(stored: Certificate, fresh: Certificate) -> Iterator[str]:
    yield _TAKEN_ON_TRUST[stored.basis]
    yield "that no result was invented, edited or left out, and that each trial ended as the file says"
    if stored.improvement and stored.improvement.low < stored.improvement.high:
        yield "that the results are near enough to normal for the t test behind the gain over the baseline"
    if stored.basis == MODEL and stored.epochs_saved:
        yield "the forecasts of the trials that were cut, which the model takes as recorded"
    if stored.reason == target.TARGET and stored.epsilon is None:
        yield "that the target was met, since the file does not say what it was"
    elif stored.reason not in (None, target.TARGET, target.FAILING):
        yield f"that the run ended for the reason {stored.reason!r}"
    if set(stored.unused) - (set(OUTCOMES) - {OUTSIDE}):
        yield "the count of reports that were unknown, repeated or outside the space, which leave no record"
    if any(abs(each - fresh.importance.get(key, -1)) > _SHARES for key, each in stored.importance.items()):
        yield "the file's importance of each parameter, which differs from what the model gives here"
    if stored.notes != fresh.notes:
        yield "the file's notes, some of which do not follow from its results alone"
