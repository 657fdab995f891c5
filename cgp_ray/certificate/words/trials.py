"""Why a trial counts for less than it might, and what to do about it."""

from __future__ import annotations

from collections import Counter

from cgp_ray.record.labels import CONSTANTS, SPLIT
from cgp_ray.record.lengths import UNIT, UNRECORDED
from cgp_ray.record.log import PLATEAU, STOPPED
from cgp_ray.record.others import EARLY
from cgp_ray.record.results import LOST_REPORTS, TRAILING_NAN
from searchers.evidence.provenance import GIVEN, RERUN, Provenance
from searchers.evidence.trials import Evidence

CUT_OFF_WARNING = (
    "A trial was stopped at a length that others went beyond, so it counts as cut off, with no result. "
    "Set CGPSearcher(full_length=...) to the training_iteration of a complete trial, or to 1 if any will do."
)
CHANGED_WARNING = (
    "A trial's config was changed while it ran, as population-based training does. Its result belongs to no "
    "one config, so it is not used."
)
NAN_WARNING = (
    "A trial ended on NaN, so it counts as diverged, but it also reported NaN between its numbers. If NaN "
    "only means that there was no evaluation, report None in its place."
)
# By reason: what the trials are, and how to make such trials count.
_UNCONFIRMED = {
    STOPPED: (
        "may have been stopped before their end",
        "If they are complete, set CGPSearcher(full_length=...) to their training_iteration, or to 1 if any "
        "will do, or let the trainable return.",
    ),
    PLATEAU: (
        "were ended by a plateau stopper, and might have improved later",
        "If the value at the plateau is the one that you want, set CGPSearcher(full_length=1).",
    ),
    UNIT: (
        "were stopped where full_length does not show them to be complete, since it may count reports or the "
        "scheduler's time_attr",
        "Declare the length with its unit, as in CertificateStopper(trials={'steps': 1000}), or let the "
        "trainable return.",
    ),
    UNRECORDED: (
        "ran under another full_length or other stopping criteria, with no record of how far they got",
        "Use the same ones, or run their configs again.",
    ),
    LOST_REPORTS: (
        "have reports that were lost or replaced, and one of those may hold the result",
        "Keep Tune's result.json files, and go on with training_iteration after a resume.",
    ),
    TRAILING_NAN: (
        "end in NaN, which they also report between evaluations, so their last number is taken",
        "Report None between evaluations, or evaluate in the last report.",
    ),
    EARLY: (
        "returned early over a limit, with a noisy value or with several, which may not be final",
        "Return early with one exact metric alone, or set CGPSearcher(full_length=1) if all are final.",
    ),
    CONSTANTS: (
        "ran with constants that cannot be compared with the present ones",
        "Name such a thing in the config by a path or a version, or run their configs again.",
    ),
    SPLIT: (
        "were added apart from other trials of their config, with new trials in between",
        "Add all of an experiment before the next trial starts.",
    ),
    RERUN: (
        "were interrupted or run again",
        "Slow trials are the ones that get replaced, so only new trials can take their place.",
    ),
}
_RELATED = "They guide the search, but are never recommended and support no gap."
_OTHER = ("are not known to be complete", "Run their configs again.")


def reason(known: Provenance, *, exact: bool) -> str | None:
    """Why a result of this objective supports no proof, if it does not."""
    return known.unconfirmed or (RERUN if known.origin == RERUN and not exact else None)


def described(why: str) -> str:
    return _UNCONFIRMED.get(why, _OTHER)[0]


def unconfirmed(why: str) -> str:
    return "It comes from one of the trials that {}. {}".format(*_UNCONFIRMED.get(why, _OTHER))


def other_objective_warning(why: str) -> str:
    return f"Earlier results may describe another objective: {why}. {_RELATED}"


def clock_warning(clock: str) -> str:
    return (
        f"time_attr={clock!r} went back within a trial, as it does at a new fold or after a retry. Such a "
        "trial counts as run again, and if the clock starts over, trials are compared by their number of "
        "reports. Report a time_attr that only grows, such as the epochs of all folds together."
    )


def notes(evidence: Evidence, *, proving: bool) -> list[str]:
    """Which results fall short of what a proof needs, what was done with them, and what would mend it."""
    seen = [each.provenance for each in evidence.trials if each.value is not None or each.forecast]
    said = [
        f"{count} of the trials may describe another objective: {why}. {_RELATED}"
        for why, count in sorted(Counter(each.foreign for each in seen if each.foreign).items())
    ]
    if not proving:
        return said
    exact = evidence.assumptions.noise == 0
    ours = [
        each.provenance for each in evidence.trials if each.value is not None and not each.provenance.foreign
    ]
    if not exact and (given := sum(each.origin == GIVEN and not each.unconfirmed for each in ours)):
        said.append(
            f"{given} of the results were given. The proof holds in whatever order they came, provided that "
            "none was left out for its value or given twice."
        )
    reasons = Counter(filter(None, (reason(each, exact=exact) for each in ours)))
    for each in (each.provenance for each in evidence.trials if not each.provenance.foreign):
        reasons.update({EARLY for other in each.others if other.unconfirmed == EARLY})
    for why, count in sorted(reasons.items()):
        what, remedy = _UNCONFIRMED.get(why, _OTHER)
        said.append(
            f"{count} of the results come from trials that {what}. They guide the search and the model, but "
            f"support no proof. {remedy}"
        )
    return said
