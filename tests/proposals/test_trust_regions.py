"""CGP-TR: how its regions move, restart and share trials, and what its local gap says."""

import json

import numpy as np
import pytest
from ray import tune

from cgp_ray import CertificateStopper
from cgp_ray.certificate.verify import verify
from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.proposals.trust_region.box import CERTIFIED, corners, is_ruled_out
from searchers.slope import Slope
from searchers.space import Category, Condition, Integer, Real, Space, inside
from tests.support.driving import cone, drive, make, noisy_cone

PEAKS, HEIGHTS = np.array([[0.45, 0.55], [0.1, 0.1], [0.9, 0.1], [0.9, 0.95]]), np.array([1, 0.4, 0.4, 0.4])
DECLARED = Assumptions(Slope(3.0), noise=0.01)
MIXED = Space([Real(), Real(), Integer(0, 4), Integer(1, 1000, log=True), Category(4), Category(2, (0, 1))])
NESTED = Space([Category(2), *[Real()] * 18], {k: Condition(0, (int(k > 9),)) for k in range(1, 19)})


def regions(space, assumptions=None, seed=0, **arguments):
    space = Space([Real()] * space) if isinstance(space, int) else space
    return Optimizer(space, assumptions or Assumptions(), variant="trust_region", seed=seed, **arguments)


def run(optimizer, objective, trials, noise=0.0, batch=1):
    """Returns the points tried. A trial fails where the objective gives None."""
    points = []
    for _ in range(trials // batch):
        for number, point in [optimizer.ask() for _ in range(batch)]:
            points.append(point)
            if (value := objective(point)) is None:
                optimizer.fail(number)
            else:
                optimizer.tell(number, value + noise * np.random.default_rng(number).standard_normal())
    return np.array(points)


def bowl(point):
    return -float(np.mean((point - np.resize([0.1, 0.8, 0.3], len(point))) ** 2)) * 10


def peaks(point):
    return float((HEIGHTS - 3 * np.linalg.norm(point - PEAKS, axis=1)).max())


def mixed(point):
    return bowl(point[:4]) + (point[4] == 3) + 0.5 * (point[5] == 0)


def nested(point):
    return bowl(point[1:10]) if point[0] == 0 else 1 + bowl(point[10:])


def width(optimizer):
    low, high = optimizer.claim("local").region
    return float(np.mean(high - low))


def centre(optimizer):
    return optimizer.rule.regions[0].centre


def test_the_centre_travels_to_the_top_in_twenty_noisy_dimensions():
    optimizer = regions(20)
    run(optimizer, bowl, 160, noise=0.03, batch=4)
    assert bowl(np.full(20, 0.5)) < -0.9
    assert bowl(centre(optimizer)) > -0.03


def test_noise_does_not_shrink_a_region_but_real_detail_does():
    drowned, clear = regions(2), regions(2)
    run(drowned, cone_at, 120, noise=1.0)
    run(clear, cone_at, 120)
    assert width(drowned) > 0.4
    assert width(clear) < 0.15
    assert cone_at(centre(clear)) > 0.99


def cone_at(point):
    return cone(dict(zip("xy", point, strict=True)))


def test_a_challenger_on_a_higher_hill_takes_the_lead():
    def hills(point):
        return max(0.5 - 3 * np.linalg.norm(point - 0.5), 1 - 4 * np.linalg.norm(point - [0.97, 0.03]))

    optimizer = regions(2)
    run(optimizer, hills, 240, noise=0.01)
    assert hills(centre(optimizer)) > 0.9


def test_a_large_batch_is_spread_over_regions():
    optimizer = regions(3)
    points = np.array([optimizer.ask()[1] for _ in range(48)])
    assert len(optimizer.rule.regions) == 4
    assert all(
        inside(each.box(optimizer.evidence.space), points).sum() >= 8 for each in optimizer.rule.regions
    )
    assert len(np.unique(points, axis=0)) >= 36


def test_every_kind_of_axis_is_optimised_and_every_point_can_be_run():
    optimizer = regions(MIXED)
    points = run(optimizer, mixed, 120, noise=0.02, batch=3)
    assert np.array_equal(points, MIXED.snap(points))
    assert mixed(centre(optimizer)) > 1.45


def test_trials_leave_the_part_that_fails_though_the_slope_leads_there():
    optimizer = regions(20)
    points = run(optimizer, lambda point: None if point[1] > 0.45 else bowl(point), 200, noise=0.03)
    assert np.mean(points[100:, 1] > 0.45) < 0.2
    assert bowl(centre(optimizer)) > -0.2


@pytest.mark.parametrize("diverged", [-1e30, -1e149])
def test_diverged_runs_do_not_hide_the_differences_among_the_rest(diverged):
    optimizer = regions(4)
    run(optimizer, lambda point: diverged if point[0] > 0.4 else bowl(point), 150, noise=0.01)
    assert bowl(centre(optimizer)) > -0.1


def test_a_plateau_is_left_for_the_whole_space():
    points = run(regions(3), lambda point: 0.0, 80)
    assert (np.abs(points[20:] - 0.5).max(axis=1) > 0.45).mean() > 0.15


def test_the_search_starts_from_the_best_result_that_it_was_given():
    optimizer = regions(20)
    for point in (np.full(20, 0.9), np.resize([0.1, 0.8, 0.3], 20)):
        optimizer.tell(optimizer.certifier.start(point), bowl(point))
    optimizer.ask()
    assert bowl(centre(optimizer)) == 0


@pytest.mark.parametrize(("rule", "trials"), [("balanced", 400), ("paper", 30)])
def test_certified_restarts_happen_and_spare_the_optimum(rule, trials):
    optimizer = regions(2, DECLARED if rule == "balanced" else Assumptions(Slope(3.0), noise=0), rule=rule)
    run(optimizer, peaks, trials, noise=optimizer.evidence.assumptions.noise)
    boxes = [each.box for each in optimizer.rule.retired if each.reason == CERTIFIED]
    assert boxes
    assert not any(inside(box, PEAKS[:1])[0] for box in boxes)


@pytest.mark.parametrize(
    ("assumptions", "proved"),
    [
        (DECLARED, True),
        (Assumptions(Slope(3.0)), False),
        (Assumptions(noise=0.01), False),
        (Assumptions(Slope(0.5), noise=0.01), False),
    ],
    ids=["declared", "learned noise", "learned slope", "refuted slope"],
)
def test_only_declarations_that_stand_rule_a_box_out(assumptions, proved):
    certifier = regions(2, assumptions).certifier
    for point in [*PEAKS] * 5:
        certifier.finish(certifier.start(point), "ok", peaks(point) + 1e-3 * (certifier.evidence.clock % 3))
    assert is_ruled_out(certifier, corners(certifier.space, PEAKS[1], 0.05)) == proved
    assert not is_ruled_out(certifier, corners(certifier.space, PEAKS[0], 0.05))


def test_a_box_with_low_corners_is_kept_while_its_middle_is_unknown():
    certifier = regions(2, Assumptions(Slope(3.0), noise=0)).certifier
    box = corners(certifier.space, PEAKS[0], 0.25)
    for point in [*box, PEAKS[1]]:
        certifier.finish(certifier.start(point), "ok", peaks(point))
    assert not is_ruled_out(certifier, box)


def test_the_papers_regions_never_move():
    optimizer = regions(2, Assumptions(Slope(3.0)), rule="paper")
    points = run(optimizer, peaks, 20)
    assert np.array_equal([each.centre for each in optimizer.rule.regions], points[:5])
    assert {each.radius for each in optimizer.rule.regions} != {0.2}


@pytest.mark.parametrize(
    ("space", "objective", "assumptions", "rule", "before"),
    [
        (2, peaks, DECLARED, "balanced", 240),
        (MIXED, mixed, None, "balanced", 45),
        (2, peaks, DECLARED, "paper", 30),
    ],
)
def test_a_saved_rule_goes_on_exactly_whatever_claims_were_asked_for(
    space, objective, assumptions, rule, before
):
    whole, restored = (regions(space, assumptions, seed, rule=rule) for seed in (0, 1))
    run(whole, objective, before, noise=0.01, batch=3)
    restored.certifier.replay(whole.evidence.points, whole.evidence.trials)
    restored.rule.load(json.loads(json.dumps(whole.rule.state(), allow_nan=False)))
    restored.rng.bit_generator.state = whole.rng.bit_generator.state
    restored.claim("local")
    assert np.array_equal(run(whole, objective, 30, noise=0.01), run(restored, objective, 30, noise=0.01))
    assert whole.rule.state() == restored.rule.state()


def test_a_local_gap_ends_a_run_only_when_asked_for_by_name():
    space = {name: tune.uniform(0, 1) for name in "xyabcdef"}

    def search(basis):
        searcher = make(space, variant="trust_region", lipschitz=1.0, noise=0)
        stopper = CertificateStopper(searcher, epsilon=0.3, basis=basis)
        return searcher, len(drive(searcher, lambda config: cone_of(config, space), 260, stopper=stopper))

    (asked, short), (default, long) = search("local"), search(None)
    assert short < long == 260
    assert (asked.certificate().basis, asked.certificate().reason) == ("local", "target")
    assert "region" in str(asked.certificate())
    assert asked.certificate().contains(dict.fromkeys(space, 1.0))
    assert default.certificate("local").gap <= 0.3 < default.certificate().gap
    assert default.certificate().region is None


def cone_of(config, space):
    return 1 - float(np.linalg.norm([config[name] - 0.4 for name in space]))


def test_the_model_gives_no_gap_while_every_trial_has_stayed_near_the_best():
    optimizer, rng = regions(3), np.random.default_rng(0)

    def add(points):
        for point in points:
            optimizer.tell(optimizer.certifier.start(point), bowl(point) + 0.01 * rng.standard_normal())

    add(np.array([0.1, 0.8, 0.3]) + rng.uniform(-0.1, 0.1, (80, 3)))
    assert optimizer.claim("model").gap == np.inf
    assert not optimizer.meets(1e6, "model")
    add(rng.random((70, 3)))
    claim = optimizer.claim("model")
    assert -bowl(optimizer.evidence.points[claim.row]) <= claim.gap < 1
    assert optimizer.meets(claim.gap, "model")
    assert not optimizer.meets(0.99 * claim.gap, "model")


@pytest.mark.parametrize("basis", ["model", "local"])
def test_a_certificate_follows_from_its_record_alone(basis):
    searcher = make(variant="trust_region")
    drive(searcher, noisy_cone, 150)
    assert verify(searcher.certificate(basis)).faults == []


def test_a_local_gap_covers_its_whole_region():
    optimizer, rng = regions(2, DECLARED), np.random.default_rng(0)
    optimizer.aim = "local"
    for _ in range(8):
        run(optimizer, peaks, 13, noise=0.01)
        claim = optimizer.claim("local")
        best = max(map(peaks, rng.uniform(*claim.region, (200, 2))))
        assert best - peaks(optimizer.evidence.points[claim.row]) <= claim.gap
    assert claim.gap < 0.2


@pytest.mark.parametrize("objective", [nested, lambda point: float(np.cos(29 * point).sum())])
def test_regions_and_leaps_keep_to_a_conditional_space(objective):
    optimizer = regions(NESTED)
    points = run(optimizer, objective, 96, noise=0.02, batch=3)
    assert np.array_equal(points, NESTED.snap(points))
    assert set(points[:, 0]) == {0, 1}
    assert objective(centre(optimizer)) > np.median([objective(point) for point in points[:24]])
