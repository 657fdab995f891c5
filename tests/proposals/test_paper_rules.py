"""The rules as the paper prints them."""

import json
import math

import numpy as np
import pytest

from searchers.certifier import Certifier
from searchers.evidence.assumptions import Assumptions
from searchers.proposals.base import Context
from searchers.proposals.paper import terms
from searchers.proposals.paper.pruning import PaperHybrid, PaperPruning
from searchers.proposals.paper.search import maximise, voronoi_vertices
from searchers.slope import Slope
from searchers.space import Category, Integer, Real, Space

SQUARE = Space([Real(), Real()])
MIXED = Space([Real(), Integer(1, 50, log=True), Category(3), Real()])


def cone(point):
    return 1 - float(np.linalg.norm(np.minimum(point, 1) - 0.3))


def context_for(space, assumptions, budget=200, guess=None):
    return Context(Certifier(space, assumptions, guess), np.random.default_rng(0), "estimated", budget)


def run(rule, context, trials, function=cone, noise=0.0, workers=1):
    certifier, rng = context.certifier, np.random.default_rng(1)
    for _ in range(trials):
        certifier.start(rule.propose(context))
        if len(certifier.evidence.running) >= workers:
            number, row = next(iter(certifier.evidence.running.items()))
            certifier.finish(number, "ok", function(certifier.evidence.points[row]) + noise * rng.normal())
    return certifier.evidence


def test_replicates_follow_the_printed_schedule():
    evidence = run(PaperPruning(), context_for(SQUARE, Assumptions(Slope(50.0), 0.1)), 200, noise=0.1)
    expected, counts = [], []
    while len(expected) < 200:  # with so steep a slope, and this much noise, the first points stay active
        expected.append(len(counts))
        counts.append(1)
        share = len(expected) * math.log(2 * len(counts) * 200 / 0.05) / math.log(2 * 200**2 / 0.05)
        for row, count in enumerate(counts):
            more = math.ceil(share / count) if share > count else 0
            expected += [row] * more
            counts[row] += more
    assert [trial.row for trial in evidence.trials[:8]] == expected[:8]
    assert evidence.rows < 20


def test_exact_queries_stay_in_the_active_set():
    rule, context = PaperPruning(), context_for(SQUARE, Assumptions(Slope(1.0), 0.0))
    run(rule, context, 3)
    for _ in range(12):
        before = context.certifier.claim("proven")
        assert before.margin(run(rule, context, 1).points[-1:])[0] >= 0
    assert context.certifier.evidence.rows == 15


def test_a_low_guess_doubles_to_within_twice_the_true_slope():
    rule = PaperPruning()
    run(rule, context_for(SQUARE, Assumptions(noise=0.0), guess=Slope(0.01)), 12)
    assert rule.doublings in (6, 7)
    assert rule.slope == Slope(0.01 * 2**rule.doublings)


@pytest.mark.parametrize("make", [PaperPruning, PaperHybrid])
@pytest.mark.parametrize("declared", [Assumptions(), Assumptions(Slope((1.0,) * 4), 0.02)])
def test_a_saved_rule_goes_on_exactly_with_trials_running(make, declared):
    rule, context = make(), context_for(MIXED, declared, budget=60)
    evidence = run(rule, context, 30, noise=0.02, workers=4)
    assert np.array_equal(MIXED.snap(evidence.points), evidence.points)
    copy, twin = make(), context_for(MIXED, declared, budget=60)
    copy.load(json.loads(json.dumps(rule.state())))
    twin.certifier.replay(evidence.points, evidence.trials)
    twin.rng.bit_generator.state = context.rng.bit_generator.state
    assert run(copy, twin, 30, workers=4).trials == run(rule, context, 30, workers=4).trials
    assert np.array_equal(twin.certifier.evidence.points, evidence.points)


def test_an_exact_finite_space_is_not_repeated_and_ends():
    rule, context = PaperPruning(), context_for(Space([Integer(0, 3), Category(2)]), Assumptions(noise=0.0))
    assert run(rule, context, 8).rows == 8
    assert rule.propose(context) is None


@pytest.mark.parametrize(
    ("function", "slope", "phase"),
    [
        (lambda x: -0.1 * abs(x[0] - 0.3) - max(x[0] - 0.7, 0), 1.4, "refining"),
        (lambda x: -abs(x[0] - 0.3), 3.0, "continuing"),
    ],
)
def test_the_hybrid_refines_only_a_smooth_top(function, slope, phase):
    rule, context = PaperHybrid(), context_for(Space([Real()]), Assumptions(Slope(slope), 0.005), budget=30)
    for x in (0.0, 0.2, 0.45, 0.8, 1.0):
        context.certifier.finish(context.certifier.start(np.array([x])), "ok", function([x]))
    run(rule, context, 1, function)
    assert (rule.phase, rule.rho) == ("pruning", None)
    run(rule, context, 12, function)
    assert rule.phase == phase
    assert (rule.rho < 0.5) == (phase == "refining")


def test_the_smoothness_ratio_compares_active_pairs_with_all():
    points, means = np.array([[0.0], [0.5], [1.0]]), np.array([0.0, 1.0, 1.1])
    ratio = terms.smoothness_ratio(Space([Real()]), points, means, np.array([False, True, True]))
    assert ratio == pytest.approx(0.1)


def test_voronoi_vertices_are_equally_far_from_their_neighbours():
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    assert voronoi_vertices(SQUARE, corners) == pytest.approx(np.array([[0.5, 0.5]]))
    assert len(voronoi_vertices(SQUARE, corners[:1])) == 0


@pytest.mark.parametrize("dim", [1, 5])
def test_cma_finds_a_peak_silently_and_from_the_given_generator(dim, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    space, before = Space([Real()] * dim), np.random.get_state()[1].copy()

    def search():
        def score(points):
            return -np.linalg.norm(points - 0.3, axis=1)

        rng = np.random.default_rng(0)
        return maximise(space, score, rng, tried=np.ones((1, dim)), ceiling=0.0, floor=-9.0)

    found = search()
    assert np.linalg.norm(found - 0.3) < 0.05
    assert np.array_equal(found, search())
    assert np.array_equal(before, np.random.get_state()[1])
    assert capsys.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())
