"""From the core's claim to the user's certificate."""

from __future__ import annotations

from collections import Counter

from cgp_ray import wording
from cgp_ray.certificate import Certificate
from cgp_ray.record import Problem
from cgp_ray.study import Study
from searchers.certifier import Certifier
from searchers.claim import ESTIMATED, MODEL, Claim
from searchers.evidence import OK
from searchers.failures import FailureMap


def issue(study: Study, basis: str, reason: str | None, epsilon: float | None) -> Certificate:
    problem, evidence = study.problem, study.evidence
    certifier = study.optimizer.certifier
    claim = study.optimizer.claim(basis)
    low, high = sorted(problem.sign * bound + 0.0 for bound in claim.interval)
    unused = +(Counter({key: n for key, n in evidence.outcomes.items() if key != OK}) + study.ignored)
    return Certificate(
        gap=claim.gap,
        basis=basis,
        delta=problem.settings.delta,
        best_config=None if claim.row is None else problem.space.shown_config(evidence.points[claim.row]),
        estimate=None if claim.estimate is None else problem.sign * claim.estimate + 0.0,
        interval=(low, high),
        metric=problem.metric,
        mode=problem.mode,
        n_trials=evidence.n_results + len(evidence.setbacks),
        n_results=evidence.n_results,
        unused=dict(unused),
        refuted=certifier.contradiction(basis) is not None,
        reason=reason,
        epsilon=epsilon,
        notes=tuple(notes(problem, certifier, claim)),
        _record=study.record(),
        _row=claim.row,
        _live=claim,
    )


def notes(problem: Problem, certifier: Certifier, claim: Claim) -> list[str]:
    """What a reader must know besides the figures."""
    evidence, said = certifier.evidence, []
    if found := certifier.contradiction(claim.basis):
        said.append(wording.refutation(found, problem, evidence.points))
    elif claim.basis == ESTIMATED:
        said.append(wording.learned(certifier))
    said += wording.normal_ranges(problem.space)
    failures = FailureMap.of(evidence)
    if claim.basis == MODEL:
        if failures.failing(failures.points[failures.strikes > 0][-200:]).any():
            said.append(wording.FAILURES_LEFT_OUT)
    elif claim.gap > 0 and (point := failures.blocking(claim.margin, claim.gap, claim.rival)) is not None:
        said.append(wording.failures_keep_open(problem.space, point))
    return said
