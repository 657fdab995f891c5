"""From the core's claim to the user's certificate."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.certificate.edges import FEWEST_RESULTS, at_bounds
from cgp_ray.certificate.front import Tradeoffs
from cgp_ray.certificate.words import baseline, notes, trials
from cgp_ray.certificate.words.model import no_gap_yet
from cgp_ray.certificate.words.tradeoffs import refutation, remarks
from cgp_ray.certificate.workings import Workings
from cgp_ray.record.record import Problem, Record
from cgp_ray.space.narrowing import region_ranges
from searchers.certifier import Certifier
from searchers.claim import ESTIMATED, MODEL, PROVEN, Claim
from searchers.diagnostics.forecast import blocking_failure
from searchers.evidence.failures import FailureMap
from searchers.evidence.trials import ABANDONED, CUT_OFF, OK, OUTSIDE
from searchers.outcomes.outcome import FrontClaim
from searchers.threads import one_thread

_FLAT = 24  # equal results, past which a flat start is worth a remark


def certify(record: Record, certifier: Certifier, claim: Claim) -> Certificate:
    """All of a certificate that follows from a record. ``certifier`` must hold that record's trials.

    ``claim`` is about the leading config. A baseline keeps its place until that is shown to be better.
    """
    problem, evidence = record.problem, certifier.evidence
    comparison = record.comparison(certifier, claim.basis)
    row, outcomes, said = claim.row, _outcomes(record, certifier), list[str]()
    if comparison:
        said = baseline.notes(comparison, problem, row)
        row, claim = comparison.choice(row), comparison.claim(claim)
    config, runs = record.recommended(row, comparison)
    low, high = sorted(float(problem.sign * bound + 0.0) for bound in claim.interval)
    corners = None if claim.region is None else (claim.region[0].copy(), claim.region[1].copy())
    run, saved = record.curves.epochs(record.trials)
    tradeoffs = Tradeoffs.of(record, claim) if isinstance(claim, FrontClaim) else None
    gaps = tuple(tradeoffs.gaps.values()) if tradeoffs else ()
    return Certificate(
        gap=float(claim.gap),
        basis=claim.basis,
        delta=problem.settings.delta,
        best_config=config,
        estimate=None if claim.estimate is None else float(problem.sign * claim.estimate + 0.0),
        interval=(low, high),
        improvement=comparison.improvement(row) if comparison else None,
        n_runs=runs,
        region=None if claim.region is None else region_ranges(problem.space, claim.region),
        importance=_importance(problem, certifier, claim),
        at_bounds=at_bounds(problem.space, certifier, claim.row),
        metric=problem.metric,
        mode=problem.mode,
        n_trials=evidence.n_ended + sum(each.outcome != ABANDONED for each in evidence.related),
        n_results=outcomes[OK],
        n_cut=sum(each.outcome == CUT_OFF for each in evidence.trials),
        epochs_run=run,
        epochs_saved=saved,
        unused={key: n for key, n in outcomes.items() if key != OK and n > 0},
        refuted=certifier.contradiction(certifier.footing(claim.basis)) is not None,
        notes=(*said, *_notes(problem, certifier, claim)),
        _tradeoffs=tradeoffs,
        _workings=Workings(record, claim.basis, float(claim.gap), claim.row, corners, claim, gaps=gaps),
    )


def _outcomes(record: Record, certifier: Certifier) -> Counter[str]:
    """Trials of a baseline outside the space count by how they ended."""
    outcomes = Counter(each.outcome for each in certifier.evidence.trials)
    if outcomes.pop(OUTSIDE, 0):
        outcomes.update(each.outside.outcome for each in record.labels().of if each.outside)
    return outcomes


def _importance(problem: Problem, certifier: Certifier, claim: Claim) -> dict[str, float]:
    """Only a model has a view on this, so it is asked whatever the basis."""
    evidence, shares = certifier.evidence, claim.importance
    if evidence.space.size == 1 or evidence.n_results < min(FEWEST_RESULTS, evidence.space.size):
        return {}
    if shares is None:
        with one_thread():
            shares = certifier.surrogate.importance()
    if shares is None:
        return {}
    return {problem.space.names[k]: float(shares[k]) for k in np.argsort(-shares, kind="stable")}


def _notes(problem: Problem, certifier: Certifier, claim: Claim) -> list[str]:
    """What a reader must know besides the figures."""
    evidence, basis, said = certifier.evidence, certifier.footing(claim.basis), []
    if found := certifier.contradiction(basis):
        said.append(refutation(problem, certifier, basis))
    elif basis == ESTIMATED:
        said.append(notes.learned(certifier))
    if basis != PROVEN and evidence.assumptions.noise is None and certifier.looks_exact:
        said.append(notes.taken_as_exact(evidence))
    if math.isinf(claim.gap) and evidence.n_results >= _FLAT and evidence.extremes[0] == evidence.extremes[1]:
        said.append(notes.all_equal(evidence.n_results))
    elif claim.wait is not None:
        said.append(no_gap_yet(claim.wait))
    said += remarks(problem, certifier, basis)
    said += trials.notes(evidence, proving=basis == PROVEN)
    said += [] if claim.row is None else notes.best_config_failed(evidence, claim.row)
    if basis != MODEL and claim.region is None and math.isinf(claim.gap):
        said += notes.untried_branches(evidence)
    said += [*notes.unsearched(problem.space), *notes.normal_ranges(problem.space)]
    if basis == MODEL:
        failures = FailureMap.of(evidence)
        if failures.failing(failures.points[failures.strikes > 0][-200:]).any():
            said.append(notes.FAILURES_LEFT_OUT)
        if evidence.n_results and evidence.space.size > 1 and len(lost := certifier.surrogate.model().lost):
            said.append(notes.left_out(problem, evidence, lost))
    elif not found and (point := blocking_failure(certifier, claim)) is not None:
        said.append(notes.failures_keep_open(problem.space, point))
    return said
