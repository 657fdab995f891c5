"""Several objectives."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from ray import tune

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from cgp_ray.certificate.verify import verify
from cgp_ray.cli import main
from searchers.outcomes.joint import undominated
from tests.outcomes.problems import (
    GRID,
    LIMIT,
    counts_first,
    is_covered,
    limited,
    reopened,
    sized,
    two_objectives,
    with_noise,
)
from tests.support.driving import PLANE, drive

EPSILON = {"score": 0.1, "cost": 5}


@pytest.fixture(scope="module")
def stopped():
    searcher = two_objectives()
    drive(searcher, sized, 150, 4, CertificateStopper(searcher, EPSILON))
    return searcher.certificate()


@given(arrays(float, st.tuples(st.integers(1, 12), st.integers(1, 4)), elements=st.integers(0, 3)))
def test_the_front_matches_every_row_and_has_no_needless_member(values):
    front = values[undominated(values)]
    assert all((front >= row).all(axis=1).any() for row in values)
    assert not any((a >= b).all() for a, b in itertools.permutations(front, 2))


def test_it_stops_on_a_front_that_is_complete_to_within_the_gaps(stopped, tmp_path):
    found = reopened(stopped, tmp_path)
    assert found.reason == "target"
    assert all(0 < found.gaps[key] <= EPSILON[key] for key in EPSILON)
    assert is_covered(found)
    first = found.front[0]
    assert (found.gap, found.best_config, found.estimate) == (
        found.gaps["score"],
        first.config,
        first.estimates["score"],
    )
    assert all(each.estimates == sized(each.config) and found.contains(each.config) for each in found.front)
    assert not found.contains({"x": 0.6, "y": 0.95})
    assert found.to_dataframe()["recommended"].sum() == len(found.front)
    assert found.forecast(EPSILON).trials == 0 < found.forecast({"score": 1, "cost": 0.5}).trials


@pytest.mark.parametrize(
    "edit",
    [
        lambda file: file["claim"]["front"].pop(3),
        lambda file: file["claim"]["front"][2]["estimates"].update(cost=0.5),
        lambda file: file["claim"]["front"][2].update(config=file["claim"]["front"][1]["config"]),
        lambda file: file["claim"]["gaps"].update(score=0.001),
        lambda file: file["claim"].update(gap=1e-3, gaps={"score": 1e-3, "cost": 1e-2}),
        lambda file: file["claim"].update(outcome_constraints=LIMIT),
        lambda file: file["claim"].update(reason="infeasible"),
        lambda file: file["record"]["trials"][0]["reports"]["columns"].update(cost=[99.0]),
    ],
)
def test_verify_refuses_an_edited_front(stopped, edit, tmp_path):
    stopped.save(path := tmp_path / "certificate.json")
    edit(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    assert verify(Certificate.load(path)).faults


def test_a_relative_target_with_a_limit(tmp_path):
    searcher = two_objectives(outcome_constraints=LIMIT)
    drive(searcher, counts_first, 200, stopper=CertificateStopper(searcher, relative=0.5))
    found = reopened(searcher.certificate(), tmp_path)
    assert found.reason == "target"
    assert found.gaps["score"] <= 0.25
    assert found.gaps["cost"] <= 0.5
    assert is_covered(found, most=10)
    assert max(each.estimates["cost"] for each in found.front) <= 10


def test_under_noise_the_front_is_of_estimates():
    searcher = two_objectives()
    drive(searcher, with_noise(score=0.1), 70)
    found = searcher.certificate()
    means = found.to_dataframe().query("recommended")
    true = np.array([sized({"x": x, "y": y})["score"] for x, y in means[["config/x", "config/y"]].to_numpy()])
    assert np.abs(means["score/estimate"] - true).mean() < 0.7 * np.abs(means["score/mean"] - true).mean()
    assert is_covered(found)


def test_a_small_exact_space_gives_its_whole_front():
    searcher = two_objectives(GRID, noise={"score": 0, "cost": 0})
    assert len(drive(searcher, sized, 99)) == 18
    found = searcher.certificate()
    assert [each.config for each in found.front] == [{"x": x, "y": 0.3} for x in GRID["x"].categories[::-1]]
    assert found.gaps == {"score": 0, "cost": 0}


def test_four_objectives(tmp_path):
    corners = {"a": (0, 0), "b": (0, 1), "c": (1, 0), "d": (1, 1)}
    space = dict.fromkeys("xy", tune.uniform(-1, 2))

    def distances(config):
        return {key: np.hypot(config["x"] - x, config["y"] - y) for key, (x, y) in corners.items()}

    searcher = CGPSearcher(space, list(corners), ["min"] * 4, seed=0)
    drive(searcher, distances, 45)
    found = reopened(searcher.certificate(), tmp_path)
    have = np.array([[each.estimates[key] - found.gaps[key] for key in corners] for each in found.front])
    for x, y in itertools.product(np.linspace(0, 1, 9), repeat=2):
        assert (have <= list(distances({"x": x, "y": y}).values())).all(axis=1).any()
    assert max(found.gaps.values()) < 2


def test_a_baseline_is_compared_with_and_holds_no_place(tmp_path):
    searcher = two_objectives(baseline={"x": 0.5, "y": 0.9})
    assert drive(searcher, sized, 40)[0] == {"x": 0.5, "y": 0.9}
    found = reopened(searcher.certificate(), tmp_path)
    assert found.improvement.estimate == pytest.approx(found.estimate - 0.14)


def test_results_may_be_given_as_lists():
    searcher = two_objectives()
    searcher.add_evaluated_point({"x": 0.1, "y": 0.1}, [1.0, 2.0])
    assert searcher.certificate().front[0].estimates == {"score": 1, "cost": 2}
    with pytest.raises(ValueError, match="has 3 values"):
        searcher.add_evaluated_point({"x": 0.1, "y": 0.1}, [1, 2, 3])


@pytest.mark.parametrize(
    ("make", "marks"),
    [
        (two_objectives, {"front", "band"}),
        (limited, {"front", "band", "limit"}),
        (lambda: limited(PLANE, ["cost <= 0.5"]), {"limit"}),
    ],
)
def test_the_commands_show_and_draw_the_trade_off(make, marks, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    drive(searcher := make(), sized, 45)
    searcher.certificate().save(tmp_path / "certificate.json")
    assert main(["report", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text()
    assert {each for each in ("front", "band", "limit") if f'id="{each}"' in page} >= marks
    capsys.readouterr()
    assert main(["show", str(tmp_path), "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert [each["config"] for each in shown["front"]] == [
        each.config for each in searcher.certificate().front
    ]


@pytest.mark.parametrize("seed", range(3))
def test_no_member_beats_another_by_its_estimates(seed):
    searcher, objective = two_objectives(seed=seed), with_noise(score=0.2, seed=seed)
    drive(searcher, objective, 30)
    for _ in range(6):
        drive(searcher, objective, 2)
        shown = np.array([[m.estimates["score"], -m.estimates["cost"]] for m in searcher.certificate().front])
        assert undominated(shown).tolist() == list(range(len(shown)))
