"""The best config within limits, on the model basis."""

import math
import pickle

import pytest
from ray import tune

from cgp_ray import CertificateStopper, CGPSearcher
from tests.outcomes.problems import BEST_WITHIN, GRID, counts_first, limited, reopened, sized, with_noise
from tests.support.driving import PLANE, drive, make


@pytest.mark.parametrize("workers", [1, 6])
@pytest.mark.parametrize("objective", [sized, counts_first])
def test_it_stops_on_the_best_config_within_the_limit(objective, workers, tmp_path):
    searcher = limited()
    configs = drive(searcher, objective, 120, workers, CertificateStopper(searcher, 0.02))
    found = reopened(searcher.certificate(), tmp_path)
    true = sized(found.best_config)
    assert found.reason == "target"
    assert true["cost"] <= 10
    assert BEST_WITHIN - true["score"] <= found.gap <= 0.02
    assert found.front[0].estimates == true
    assert set(found.unused) <= {"over_limit", "running"}
    assert ("over_limit" in found.unused) == (objective is counts_first)
    assert sum(each["x"] > 0.6 for each in configs) < len(configs) / 3


def test_the_active_set_and_the_next_space_end_at_the_limit():
    searcher = limited()
    drive(searcher, sized, 50)
    found = searcher.certificate()
    assert found.contains(found.best_config)
    assert not found.contains({"x": 0.9, "y": 0.3})
    assert not found.contains({"x": 0.1, "y": 0.3})
    assert (
        0.3
        < found.search_space()["x"].lower
        < found.best_config["x"]
        <= found.search_space()["x"].upper
        < 0.7
    )
    table = found.to_dataframe()
    assert table["cost/mean"].tolist() == [100**x for x in table["config/x"]]
    assert not table["active"][table["cost/mean"] > 10.1].any()


def test_under_noise_the_recommendation_is_truly_within():
    over = 0
    for seed in range(6):
        searcher = limited(seed=seed)
        drive(searcher, with_noise(0.005, 1.5, seed), 50)
        best = sized(searcher.certificate().best_config)
        over += best["cost"] > 10
        assert best["score"] > BEST_WITHIN - 0.15
    assert over <= 1


def test_limits_on_both_sides_and_on_the_objective_itself():
    searcher = CGPSearcher(PLANE, "cost", "min", outcome_constraints=["cost >= 3", "score >= 0.1"], seed=0)
    drive(searcher, sized, 50)
    best = sized(searcher.certificate().best_config)
    assert 3 <= best["cost"] < 3.2
    assert best["score"] >= 0.1


def test_a_value_on_the_limit_is_within_it():
    searcher = limited(GRID, [f"cost <= {100**0.4!r}"])
    drive(searcher, sized, 60)
    found = searcher.certificate()
    assert (found.best_config, found.gap, found.reason) == ({"x": 0.4, "y": 0.3}, 0, "exhausted")


@pytest.mark.parametrize("stopping", [True, False])
@pytest.mark.parametrize("objective", [sized, lambda config: {"cost": sized(config)["cost"]}])
def test_a_limit_out_of_reach_ends_the_run_with_the_nearest_miss(objective, stopping, tmp_path):
    searcher = limited(limits=["cost <= 0.5"])
    configs = drive(searcher, objective, 150, 3, CertificateStopper(searcher, 0.1) if stopping else None)
    found = reopened(searcher.certificate(), tmp_path)
    assert (found.reason, found.best_config, found.front, found.gap) == ("infeasible", None, (), math.inf)
    assert found.nearest_miss.estimates["cost"] == min(sized(each)["cost"] for each in configs) < 1.05
    assert "nearest miss: " in str(found)


def test_a_rare_limit_is_not_called_infeasible():
    space = dict.fromkeys("abcd", tune.uniform(0, 1))
    searcher = limited(space, ["cost <= 0.15"])  # one config in 50,000
    drive(searcher, lambda config: {"score": config["a"], "cost": sum(config.values())}, 50)
    assert sum(searcher.certificate().best_config.values()) <= 0.15


def test_a_trial_that_lacks_a_metric_keeps_the_rest_and_is_not_recommended():
    searcher = limited(points_to_evaluate=[{"x": x, "y": 0.3} for x in (0.1, 0.4, 0.3)])
    results = iter([{"score": 0.1, "cost": 1.5}, {"score": 0.4}, {"cost": 4.0}])
    drive(searcher, lambda _: next(results), 3)
    found = searcher.certificate()
    table = found.to_dataframe().set_index("config/x")
    assert (table["score/mean"][0.4], table["cost/mean"][0.3]) == (0.4, 4.0)
    assert found.best_config["x"] == 0.1
    assert "1 complete trial gave no number for 'cost'" in str(found)


def test_configs_that_never_give_the_limited_metric_keep_the_gap_open():
    def objective(config):
        return {"score": config["x"], "cost": math.nan if config["x"] > 0.6 else 1 + config["y"]}

    searcher = limited()
    drive(searcher, objective, 70)
    assert searcher.certificate().gap > 0.35


@pytest.mark.parametrize(("score", "cost"), [("last", 12.0), ("best", 4.0)])
def test_the_other_metrics_come_from_the_report_that_is_scored(score, cost):
    searcher = limited(score=score)
    searcher.suggest("a")
    for epoch in range(1, 601):
        report = {"score": -abs(epoch - 200), "cost": epoch / 50, "training_iteration": epoch}
        searcher.on_trial_result("a", report)
    searcher.on_trial_complete("a", report | {"done": True})
    assert searcher.certificate().to_dataframe()["cost/mean"].tolist() == [cost]


def test_a_conditional_space():
    space = {
        "net": tune.choice([{"kind": "big", "x": tune.uniform(0.7, 1)}, {"kind": "small", "x": PLANE["x"]}])
    }
    searcher = limited(space)
    drive(
        searcher, lambda config: sized({"y": 0.3, **config["net"]}), 90, 2, CertificateStopper(searcher, 0.05)
    )
    found = searcher.certificate()
    assert found.reason == "target"
    assert found.best_config["net"] == {"kind": "small", "x": pytest.approx(0.48, abs=0.02)}


def test_a_saved_or_pickled_search_goes_on_alike(tmp_path):
    searcher, restored = limited(), CGPSearcher()
    drive(searcher, counts_first, 25)
    searcher.save(tmp_path / "state")
    restored.restore(tmp_path / "state")
    copies = [restored, pickle.loads(pickle.dumps(searcher))]
    expected = drive(searcher, counts_first, 12)
    for each in copies:
        assert drive(each, counts_first, 12) == expected
        assert each.certificate() == searcher.certificate()


def test_a_limit_can_be_changed_or_added_on_a_restore(tmp_path):
    for before in (limited(), make()):
        drive(before, sized, 30)
        before.save(tmp_path / "state")
        after = limited(limits=["cost <= 3"])
        after.restore(tmp_path / "state")
        drive(after, sized, 25)
        assert 2.7 < sized(reopened(after.certificate(), tmp_path).best_config)["cost"] <= 3


def test_given_results_may_be_dicts():
    points = [{"x": x, "y": 0.3} for x in (0.2, 0.4)]
    searcher = limited(
        noise={"score": 0, "cost": 0}, points_to_evaluate=points, evaluated_rewards=[*map(sized, points)]
    )
    searcher.add_evaluated_point({"x": 0.9, "y": 0.3}, {"cost": 60})
    found = searcher.certificate()
    assert (found.best_config, found.unused) == (points[1], {"over_limit": 1})


def test_imported_results_alone_are_not_called_infeasible():
    searcher = limited(limits=["cost <= 0.1"])
    for i in range(60):
        searcher.add_evaluated_point(config := {"x": i * 0.618 % 1, "y": i / 60}, sized(config))
    assert isinstance(searcher.suggest("a"), dict)


@pytest.mark.filterwarnings("ignore:The baseline is outside")
@pytest.mark.parametrize("y", [0.3, -0.01])
def test_a_baseline_over_the_limit_is_compared_with_and_never_recommended(y, tmp_path):
    searcher = limited(baseline={"x": 0.9, "y": y})
    drive(searcher, sized, 1)
    assert reopened(searcher.certificate(), tmp_path).best_config is None
    drive(searcher, sized, 90, stopper=CertificateStopper(searcher, 0.05))
    found = reopened(searcher.certificate(), tmp_path)
    assert found.reason == "target"
    assert found.best_config["x"] <= 0.5
    assert found.improvement.estimate == pytest.approx(found.estimate - sized({"x": 0.9, "y": y})["score"])
    assert "none; score is lower by" in str(found)


@pytest.mark.filterwarnings("ignore:The baseline is outside")
@pytest.mark.parametrize("space", [PLANE, PLANE | {"y": tune.uniform(0.5, 1)}])
def test_a_baseline_within_the_limit_is_not_beaten_by_a_config_over_it(space, tmp_path):
    searcher = limited(space, baseline=(best := {"x": 0.5, "y": 0.3}))
    drive(searcher, sized, 90, stopper=CertificateStopper(searcher, 0.05))
    found = reopened(searcher.certificate(), tmp_path)
    assert (found.reason, found.best_config, found.improvement) == ("target", best, (0, 0, 0))
    assert found.front[0].estimates == sized(best)
