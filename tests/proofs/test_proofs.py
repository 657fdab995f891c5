"""Gaps, stops and refutations, on the core's certifier and optimiser."""

import json
import math

import numpy as np
import pytest

from benchmarks.proofs.validity import validity_run
from searchers.certifier import Certifier
from searchers.diagnostics.progress import diagnose
from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.slope import Slope
from searchers.space import Category, Integer, Real, Space

LINE, SQUARE = Space([Real()]), Space([Real(), Real()])
MIXED = Space([Real(), Integer(1, 9, log=True), Category(2)])


def cone(point):
    return 1 - float(np.linalg.norm(point - 0.3))


def told(space, declared, results, guess=None):
    certifier = Certifier(space, declared, guess)
    for point, value in results:
        certifier.finish(certifier.start(np.array(point, dtype=float, ndmin=1)), "ok", float(value))
    return certifier


def prove(
    space, declared, function, epsilon, *, most, noise=0.0, workers=1, fails=lambda x, rng: False, **how
):
    optimizer, rng = (
        Optimizer(space, declared, **{"variant": "cgp", "seed": 0, **how}),
        np.random.default_rng(1),
    )
    if optimizer.variant == "cgp":
        optimizer.aim = "proven"
    evidence = optimizer.evidence
    while len(evidence.trials) < most and not optimizer.meets(epsilon, optimizer.aim):
        if optimizer.ask() is None or len(evidence.running) >= workers:
            number, row = next(iter(evidence.running.items()))
            if fails(evidence.points[row], rng):
                optimizer.fail(number)
            else:
                optimizer.tell(number, function(evidence.points[row]) + noise * rng.standard_normal())
    return optimizer


def test_proven_certificates_are_wrong_in_at_most_delta_of_runs():
    assert sum(validity_run(seed, trials=30)["wrong"] for seed in range(21)) <= 1


def test_the_validity_study_notices_intervals_that_are_too_narrow():
    runs = [validity_run(seed, trials=30, understate=0.02) for seed in range(3, 30, 3)]
    assert any(run["wrong"] for run in runs)


@pytest.mark.parametrize("offset", [0.0, -1e12])
def test_the_gap_between_two_exact_values_is_the_peak_between_them(offset):
    certifier = told(LINE, Assumptions(Slope(1.0), 0.0), [(0, offset), (1, offset + 0.5)])
    assert 0.25 <= certifier.claim("proven").gap <= 0.251
    assert not certifier.meets("proven", 0.249)
    assert certifier.meets("proven", 0.2501)
    assert certifier.claim("proven").gap <= 0.2501


def test_an_offset_too_large_to_resolve_the_slope_does_not_close_the_gap():
    assert told(LINE, Assumptions(Slope(1.0), 0.0), [(0, 1e18)]).claim("proven").gap >= 1


def test_a_proof_survives_results_that_come_after_the_stop():
    certifier = told(LINE, Assumptions(Slope(1.0), 1.0), [(0.5, 0.0)])
    assert certifier.meets("proven", 0.51)
    certifier.finish(certifier.start(np.zeros(1)), "ok", 0.5)  # a new leader, of which less can be said
    assert certifier.meets("proven", 0.51)
    assert (certifier.claim("proven").row, certifier.claim("proven").gap <= 0.51) == (0, True)


def test_nothing_is_proven_from_a_learned_noise_level():
    certifier = told(LINE, Assumptions(Slope(1.0)), [(x, x) for x in np.linspace(0, 1, 9)] * 3)
    assert certifier.claim("estimated").gap < 0.01
    assert certifier.claim("proven").gap == math.inf


def test_a_finite_space_needs_every_config_and_no_slope():
    space, results = Space([Category(3)]), [(0, 1.0), (1, 2.0), (2, 0.0)]
    assert told(space, Assumptions(noise=0.0), results[:2]).claim("proven").gap == math.inf
    claim = told(space, Assumptions(noise=0.0), results).claim("proven")
    assert (claim.gap, claim.row) == (0.0, 1)


@pytest.mark.parametrize("declared", [Assumptions(noise=0.02), Assumptions(value_range=(0.0, 1.0))])
def test_a_small_noisy_space_is_proved(declared):
    run = prove(Space([Category(6)]), declared, lambda x: 0.9 - 0.1 * x[0], 0.05, most=400, noise=0.02)
    assert run.claim("proven").gap <= 0.05
    assert run.evidence.points[run.claim("proven").row] == [0]


def test_a_metric_near_its_ceiling_is_proved_without_a_slope():
    declared = Assumptions(value_range=(0.0, 1.0))
    run = prove(LINE, declared, lambda x: 0.99 - 0.3 * abs(x[0] - 0.3), 0.15, most=250)
    assert run.claim("proven").gap <= 0.15


@pytest.mark.parametrize("workers", [1, 16])
def test_a_mixed_space_is_proved_in_batches_too(workers):
    run = prove(MIXED, Assumptions(Slope(1.0), 0.02), cone, 0.1, most=250, noise=0.02, workers=workers)
    claim = run.claim("proven")
    best = max(cone(np.array([0.3, level, 0])) for level in MIXED.levels(1))
    assert best - cone(run.evidence.points[claim.row]) <= claim.gap <= 0.1


def test_a_batch_of_exact_trials_is_distinct_and_active():
    run = prove(SQUARE, Assumptions(Slope(1.5), 0.0), cone, 0.0, most=12)
    claim, batch = run.claim("proven"), np.array([run.ask()[1] for _ in range(16)])
    assert len(np.unique(batch, axis=0)) == 16
    assert (claim.margin(batch) >= 0).all()


def test_random_failures_do_not_block_a_proof():
    declared = Assumptions(Slope(1.5), 0.02)
    run = prove(SQUARE, declared, cone, 0.12, most=500, noise=0.02, fails=lambda x, rng: rng.random() < 0.25)
    assert run.claim("proven").gap <= 0.12


def test_the_search_leaves_a_failing_region_and_proves_nothing_about_it():
    declared = Assumptions(Slope(3.0), 0.02)
    run = prove(SQUARE, declared, cone, 0.1, most=200, noise=0.02, fails=lambda x, rng: x[0] > 0.6)
    assert sum(trial.outcome == "failed" for trial in run.evidence.trials[100:]) <= 20
    assert run.claim("proven").gap > 0.5


def test_a_replayed_run_gives_the_same_claims_and_proposals():
    declared = Assumptions(Slope(1.0), 0.05)
    run = prove(
        MIXED, declared, cone, 0.0, most=60, noise=0.05, workers=5, fails=lambda x, r: r.random() < 0.1
    )
    twin = Optimizer(MIXED, declared, variant="cgp")
    twin.certifier.replay(run.evidence.points, run.evidence.trials)
    twin.rule.load(json.loads(json.dumps(run.rule.state())))
    twin.rng.bit_generator.state = run.rng.bit_generator.state
    assert twin.claim("proven").gap == run.claim("proven").gap
    assert all(np.array_equal(twin.ask()[1], run.ask()[1]) for _ in range(6))


@pytest.mark.parametrize("offset", [0.0, 1e9, -1e12])
def test_false_declarations_are_refuted_at_once_at_any_offset(offset):
    steep = told(LINE, Assumptions(Slope(1.0), 0.0), [(0, offset), (0.5, offset + 1)])
    assert (steep.refutation.what, steep.refutation.fit) == ("slope", pytest.approx(2, rel=0.01))
    assert steep.claim("proven").gap == math.inf
    assert not steep.meets("proven", 99.0)
    noisy = told(LINE, Assumptions(noise=0.01), [(0, offset), (0, offset + 0.2)])
    assert noisy.refutation.what == "noise"
    assert 0.01 < noisy.refutation.fit < 0.2
    outside = told(LINE, Assumptions(value_range=(offset, offset + 1)), [(0, offset + 1.01)])
    assert outside.refutation.what == "range"


def test_one_noisy_config_is_not_hidden_by_quiet_ones():
    quiet = [(x, 0.0) for x in np.linspace(0.1, 1, 50)] * 4
    assert told(LINE, Assumptions(noise=0.1), [*quiet, (0, 0.5), (0, -0.5)]).refutation.what == "noise"


def test_exact_declarations_survive_single_precision():
    declared = Assumptions(Slope(0.1), 0.0, (0.0, 0.1))
    assert told(LINE, declared, [(x, np.float32(0.1 * x)) for x in np.linspace(0, 1, 100)]).refutation is None


def test_replicating_the_luckiest_configs_does_not_refute_a_true_noise_level():
    rng = np.random.default_rng(0)
    points, first = np.linspace(0, 1, 3000), rng.standard_normal(3000)
    again = [(points[row], rng.standard_normal()) for row in np.argsort(-first)[:100]]
    certifier = told(LINE, Assumptions(Slope(1.0), 1.0), [*zip(points, first, strict=True), *again])
    assert certifier.refutation is None


def test_a_learned_slope_doubles_and_undoes_its_pruning():
    certifier = told(LINE, Assumptions(noise=0.0), [(0, 0.1), (1, 0.0)], guess=Slope(0.2))
    assert certifier.claim("estimated").margin(np.array([[0.9]]))[0] < 0
    certifier.finish(certifier.start(np.array([0.1])), "ok", -0.3)
    assert (certifier.learned.slope, certifier.learned.doublings) == (Slope(6.4), 5)
    assert certifier.claim("estimated").margin(np.array([[0.9]]))[0] > 0
    assert certifier.claim("proven").gap == math.inf


def test_with_nothing_declared_an_estimated_gap_closes():
    run = prove(SQUARE, Assumptions(), cone, 0.2, most=400, noise=0.01, variant="adaptive")
    claim = run.claim("estimated")
    assert 1 - cone(run.evidence.points[claim.row]) <= claim.gap <= 0.2


def test_diagnostics_of_a_known_cover():
    certifier = told(LINE, Assumptions(Slope(1.0), 0.1), [(0, 0.0), (1, 0.0)])
    found = diagnose(certifier, certifier.claim("proven"))
    assert found["beta"] == pytest.approx(certifier.evidence.upper.max())
    assert found["eta"] == pytest.approx(0.5, abs=0.01)
    assert math.isnan(found["alpha"])


def test_alpha_is_small_at_a_sharp_peak():
    run = prove(SQUARE, Assumptions(Slope(1.5), 0.0), cone, 0.0, most=100)
    assert 0 <= diagnose(run.certifier, run.claim("proven"))["alpha"] < 0.7
