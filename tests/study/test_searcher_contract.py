"""What every variant of the searcher must do, with the test in Tune's place."""

import copy
import functools
import json
import math
import pickle

import numpy as np
import pytest
from ray import tune
from ray.tune.search import Searcher

from cgp_ray import CertificateStopper, CGPSearcher
from tests.support.driving import PLANE, cone, drive, make, noisy_cone, start

VARIANTS = {
    "cgp": {"variant": "cgp", "lipschitz": 1.0, "noise": 0.02},
    "adaptive": {"variant": "adaptive"},
    "hybrid": {"variant": "hybrid"},
    "trust_region": {"variant": "trust_region"},
    "paper": {"variant": "cgp", "lipschitz": 1.0, "noise": 0.02, "rule": "paper"},
}
GRID = {"x": tune.quniform(0, 1, 0.5), "y": tune.choice([0.0, 0.6])}


@pytest.fixture(params=VARIANTS)
def new(request):
    def build(space=PLANE, mode="max", **arguments):
        return make(space, mode, **{**VARIANTS[request.param], "seed_key": "seed", **arguments})

    return build


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.json"


def state(searcher, path):
    searcher.save(path)
    return path.read_bytes()


def test_the_seed_decides_the_suggestions(new):
    first, again, other = (drive(new(seed=seed), noisy_cone, 24, workers=3) for seed in (1, 1, 2))
    assert first == again
    assert [each["x"] for each in first] != [each["x"] for each in other]
    assert len({each["seed"] for each in first}) == 24


def test_minimising_mirrors_maximising(new):
    up, down = new(metric_range=(-1, 2)), new(mode="min", metric_range=(-2, 1))
    assert drive(up, noisy_cone, 24) == drive(down, lambda config: -noisy_cone(config), 24)
    high, low = up.certificate(), down.certificate()
    assert (high.best_config, high.gap, high.estimate) == (low.best_config, low.gap, -low.estimate)
    assert high.interval == (-low.interval[1], -low.interval[0])


@pytest.mark.parametrize("half", [5, 22])
def test_a_restore_in_the_middle_changes_nothing(new, path, half):
    whole, first, second = new(), new(), CGPSearcher()
    expected = drive(whole, noisy_cone, 2 * half)
    configs = drive(first, noisy_cone, half)
    first.save(path)
    second.restore(path)
    assert configs + drive(second, noisy_cone, half) == expected
    assert second.certificate() == whole.certificate()


def test_trials_pending_at_a_save_can_end_after_the_restore(new, path):
    old, restored = new(), new(seed=99)
    drive(old, noisy_cone, 16)
    pending = [start(old) for _ in range(3)]
    old.save(path)
    restored.restore(path)
    for searcher in (old, restored):
        for trial_id, config in reversed(pending):
            searcher.on_trial_complete(trial_id, {"score": noisy_cone(config)})
    assert (restored.certificate().n_results, restored.certificate().unused) == (19, {})
    assert "3 of the results come from trials that were interrupted" in str(restored.certificate("proven"))
    if not old.certificate("proven").gap < math.inf:  # they may have been rerun, so a proof goes without them
        assert drive(restored, noisy_cone, 4) == drive(old, noisy_cone, 4)


def test_asking_for_certificates_changes_no_suggestion(new):
    watched = new()

    def looking(config):
        if config["seed"] % 4 == 0:
            for basis in (None, "proven", "estimated", "model"):
                watched.certificate(basis).contains(config)
        return noisy_cone(config)

    assert drive(watched, looking, 26, workers=2) == drive(new(), noisy_cone, 26, workers=2)


def test_copies_go_on_alike_and_apart(new):
    searcher = new()
    drive(searcher, noisy_cone, 18)
    copies = [copy.deepcopy(searcher), pickle.loads(pickle.dumps(searcher))]
    expected = drive(searcher, noisy_cone, 4)
    for each in copies:
        assert each.certificate().n_results == 18
        assert drive(each, noisy_cone, 4) == expected


def test_odd_metrics_are_counted_and_never_win(new):
    searcher = new()
    odd = [math.nan, math.inf, -math.inf, 1e300, 10**400, "9", 9j, np.array([9.0, 9.0]), {}, np.ma.masked]
    results = [{"score": each} for each in odd] + [{"score": None}, {"other": 9.0}, None]
    for result in results:
        searcher.on_trial_complete(start(searcher)[0], result)
    searcher.on_trial_complete(start(searcher)[0], {"score": 9.0}, error=True)
    assert searcher.certificate().best_config is None
    drive(searcher, noisy_cone, 12)
    certificate = searcher.certificate()
    assert certificate.unused == {"not_finite": 10, "missing": 3, "failed": 1}
    assert (certificate.n_trials, certificate.n_results) == (26, 12)
    assert certificate.estimate < 1.2


@pytest.mark.parametrize("value", [np.float32(0.5), np.int64(2), np.array(0.5), np.array([0.5]), 0, True])
def test_any_kind_of_number_is_a_result(value, path):
    searcher = make(variant="adaptive")
    searcher.on_trial_complete(start(searcher)[0], {"score": value})
    searcher.save(path)
    assert searcher.certificate().estimate == value


def test_unknown_and_repeated_ids_are_not_evidence(new):
    searcher = new()
    trial_id, config = start(searcher)
    searcher.on_trial_complete(trial_id, {"score": 0.5})
    searcher.on_trial_complete(trial_id, {"score": 9.0})
    searcher.on_trial_complete(trial_id, error=True)
    searcher.on_trial_result("stranger", {"score": 9.0})
    searcher.on_trial_complete("stranger", {"score": 9.0})
    certificate = searcher.certificate()
    assert certificate.unused == {"repeated": 2, "unknown": 1}
    assert (certificate.estimate, certificate.best_config["x"]) == (pytest.approx(0.5), config["x"])


def test_a_trial_that_is_never_answered_does_not_stall_the_search(new):
    searcher = new()
    start(searcher)
    assert len(drive(searcher, noisy_cone, 20)) == 20
    assert searcher.certificate().unused == {"running": 1}


def test_trials_lost_in_a_restore_do_not_keep_a_finite_space_open(new, path):
    old, restored = new(GRID, noise=0), CGPSearcher()
    for _ in range(6):
        start(old)
    old.save(path)
    restored.restore(path)
    assert len(drive(restored, cone, 100)) < 100
    assert restored.certificate().best_config == {"x": 0.5, "y": 0.6}


def test_points_to_evaluate_run_first_and_exactly(new):
    points = [{"x": 0.1, "y": np.float64(0.7)}, {"x": 1 / 3}, {"x": 0.1, "y": 0.7}]
    configs = drive(new(points_to_evaluate=points), noisy_cone, 3)
    assert all(config.items() >= point.items() for config, point in zip(configs, points, strict=True))
    assert 0 <= configs[1]["y"] < 1


def test_results_from_elsewhere_are_evidence(new):
    points = [{"x": 0.31, "y": 0.67}, {"x": 0.9, "y": 0.1}, {"x": 0.5, "y": 0.5}]
    searcher = new(points_to_evaluate=points, evaluated_rewards=np.array([1.0, 0.2, math.nan]))
    searcher.add_evaluated_point(points[0], 0.99)
    searcher.add_evaluated_point(points[1], 9.0, error=True)
    searcher.add_evaluated_point(points[1], 9.0, pruned=True)
    certificate = searcher.certificate()
    assert (certificate.best_config, certificate.n_results) == (points[0], 3)
    assert certificate.unused == {"not_finite": 1, "failed": 1, "cut_off": 1}
    assert len(drive(searcher, noisy_cone, 3)) == 3


@pytest.mark.parametrize("workers", [1, 4, 9])
def test_an_exact_finite_space_finishes_with_one_message(new, workers, capsys):
    searcher = new(GRID, noise=0)
    assert len(drive(searcher, cone, 100, workers)) <= 6
    assert searcher.suggest("again") == Searcher.FINISHED
    certificate = searcher.certificate()
    assert (certificate.reason, certificate.basis, certificate.gap) == ("exhausted", "proven", 0)
    assert certificate.best_config == {"x": 0.5, "y": 0.6}
    assert capsys.readouterr().out.count("cgp_ray:") == 1


def test_a_space_of_constants_runs_once(new):
    assert len(drive(new({"x": 0.5, "y": 0.5}), noisy_cone, 10)) == 1


@pytest.mark.parametrize("space", [GRID, PLANE], ids=["finite", "continuous"])
def test_a_run_in_which_everything_fails_gives_up(new, space):
    searcher = new(space)
    assert len(drive(searcher, lambda config: 1 / 0, 1000, workers=2)) < 110
    assert searcher.certificate().reason == "failing"


def test_the_end_of_the_budget_is_announced_once(new, capsys):
    searcher = new(None)
    searcher.set_search_properties("score", "max", PLANE, num_samples=6)
    drive(searcher, noisy_cone, 6, workers=4)
    searcher.on_trial_complete("late", {"score": 1.0})
    said = capsys.readouterr().out
    assert said.count("cgp_ray:") == 1
    assert all(word in said for word in ("budget", "best config", "gap", searcher.certificate().basis))


def test_waiting_draws_no_random_numbers(new, path):
    searcher = new(GRID, noise=0)
    while start(searcher)[1] is not None:
        pass
    before = state(searcher, path)
    assert [start(searcher)[1] for _ in range(5)] == [None] * 5
    assert state(searcher, path) == before


def _places(node, at=()):
    """The path of every field, and of the first entry of every list."""
    keys = node if isinstance(node, dict) else range(len(node))[:1] if isinstance(node, list) else ()
    for key in keys:
        yield (*at, key)
        yield from _places(node[key], (*at, key))


def test_damage_to_any_field_fails_the_restore_and_changes_nothing(new, path, tmp_path):
    source, victim, damaged = new(), new(seed=5), tmp_path / "damaged.json"
    drive(source, noisy_cone, 18)
    drive(victim, noisy_cone, 2)
    good, before = state(source, path), state(victim, path)
    places = list(_places(json.loads(good)))
    assert sum(at[:2] == ("study", "proposals") for at in places) > 3
    for *above, key in places:
        for wrong in ([[0.25]], KeyError):
            document = json.loads(good)
            parent = functools.reduce(lambda node, each: node[each], above, document)
            if wrong is KeyError:
                del parent[key]
            else:
                parent[key] = wrong
            damaged.write_text(json.dumps(document))
            with pytest.raises(ValueError, match=r"damaged\.json"):
                victim.restore(damaged)
    assert state(victim, path) == before


@pytest.mark.parametrize(
    "damage", [lambda good: b"", lambda good: good[: len(good) // 2], lambda good: pickle.dumps(good)]
)
def test_a_file_that_is_not_a_state_is_refused(path, damage):
    searcher = make()
    drive(searcher, cone, 3)
    path.write_bytes(damage(state(searcher, path)))
    with pytest.raises(ValueError, match=r"state\.json"):
        searcher.restore(path)
    assert searcher.certificate().n_results == 3


def test_a_state_names_no_class_and_may_be_laid_out_anew(new, path):
    searcher, restored = new(), CGPSearcher()
    drive(searcher, noisy_cone, 16)
    text = state(searcher, path).decode()
    assert "searchers." not in text and text.count("cgp_ray") == 1
    path.write_text(json.dumps(json.loads(text), indent=2), encoding="utf-16")
    restored.restore(path)
    assert restored.certificate() == searcher.certificate()


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("variant", "best"),
        ("variant", "cgp"),
        ("rule", "fast"),
        ("mode", "maximize"),
        ("metric", ["a", "b"]),
        ("space", [tune.uniform(0, 1)]),
        ("lipschitz", 0),
        ("lipschitz", math.inf),
        ("lipschitz", {"x": 1.0}),
        ("lipschitz", [1, 2, 3]),
        ("noise", -1),
        ("noise", "low"),
        ("metric_range", (1, 0)),
        ("metric_range", (0, math.inf)),
        ("delta", 0),
        ("delta", 95),
        ("seed", -1),
        ("seed", 0.5),
        ("seed_key", "x"),
        ("full_length", 0),
        ("points_to_evaluate", {"x": 0.5}),
        ("points_to_evaluate", [{"x": 2.0}]),
        ("points_to_evaluate", [{"z": 0.5}]),
    ],
)
def test_a_bad_argument_is_named(argument, value):
    with pytest.raises((TypeError, ValueError), match=argument):
        CGPSearcher(**{"space": PLANE, "metric": "score", "mode": "max", argument: value})


@pytest.mark.parametrize("rewards", [[1.0, 2.0], 1.0, np.array(1.0), "1"])
def test_rewards_must_match_the_points(rewards):
    with pytest.raises((TypeError, ValueError), match="evaluated_rewards"):
        make(points_to_evaluate=[{"x": 0.5, "y": 0.5}], evaluated_rewards=rewards)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({}, "epsilon"),
        ({"epsilon": -1}, "epsilon"),
        ({"epsilon": math.nan}, "epsilon"),
        ({"volume": 2}, "volume"),
        ({"epsilon": 1, "basis": "sure"}, "basis"),
        ({"epsilon": 1, "basis": "proven"}, "noise or metric_range"),
        ({"epsilon": 1, "basis": "local"}, "trust_region"),
        ({"epsilon": 1, "drain": "yes"}, "drain"),
    ],
)
def test_a_bad_stopper_argument_is_named(arguments, named):
    with pytest.raises((TypeError, ValueError), match=named):
        CertificateStopper(make(), **arguments)


def test_refused_calls_change_nothing(new, path, tmp_path):
    searcher, other = new(), tmp_path / "other.json"
    drive(searcher, noisy_cone, 4)
    start(searcher)
    new(mode="min").save(other)
    before = state(searcher, path)
    calls = {
        "mode": lambda: searcher.set_search_properties("score", "min", PLANE),
        "metric": lambda: searcher.set_search_properties("loss", "max", PLANE),
        "outside": lambda: searcher.add_evaluated_point({"x": 5, "y": 0}, 1.0),
        "missing": lambda: searcher.add_evaluated_point({"x": 0.5}, 1.0),
        "Trial": lambda: searcher.add_evaluated_trials(5, "score"),
        "no file or folder": lambda: searcher.add_evaluated_trials("folder", "score"),
        "agree": lambda: searcher.restore(other),
        "unable to find": lambda: searcher.restore_from_dir(str(tmp_path)),
        "does not exist": lambda: searcher.save(tmp_path / "nowhere" / "state.json"),
        "basis": lambda: searcher.certificate("sure"),
    }
    for message, call in calls.items():
        with pytest.raises((TypeError, ValueError, RuntimeError, OSError), match=message):
            call()
        assert state(searcher, path) == before
