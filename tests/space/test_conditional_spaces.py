"""A ``tune.choice`` of dicts: what trials get, and what comes back from configs and files."""

import itertools
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ray import tune
from ray.tune.impl.placeholder import create_resolvers_map, inject_placeholders, resolve_placeholders
from ray.tune.search import sample
from ray.tune.utils import flatten_dict

from cgp_ray import CGPSearcher
from cgp_ray.space.search_space import SearchSpace
from tests.support.branches import models, score
from tests.support.driving import drive, make, start


def trees(domains):
    return st.recursive(
        st.one_of(st.sampled_from([None, 0, 1.5, "a", "b", True]), domains),
        lambda inner: st.one_of(
            st.lists(inner, max_size=2),
            st.dictionaries(st.sampled_from("abc"), inner, max_size=3),
            st.builds(
                tune.choice, st.lists(inner | st.dictionaries(st.just("a"), inner), min_size=1, max_size=3)
            ),
        ),
        max_leaves=8,
    )


small = st.builds(tune.randint, st.just(0), st.integers(1, 2))
ranges = st.one_of(small, st.builds(tune.uniform, st.just(2), st.integers(3, 4)))


def every_config(tree):
    """By Tune's own meaning of a space."""
    if isinstance(tree, sample.Categorical):
        return [config for option in tree.categories for config in every_config(option)]
    if isinstance(tree, sample.Integer):
        return list(range(tree.lower, tree.upper))
    if isinstance(tree, dict):
        return [dict(zip(tree, each, strict=True)) for each in every_config(list(tree.values()))]
    if isinstance(tree, list):
        return [list(each) for each in itertools.product(*map(every_config, tree))]
    return [tree]


@given(trees(small))
def test_the_points_of_a_finite_space_are_exactly_tunes_configs(tree):
    space = SearchSpace.from_tune({"top": tree}, {})
    ours = [space.config(point) for point in space.core.everything()]
    assert len(ours) == space.core.size
    assert set(map(repr, ours)) == set(map(repr, every_config({"top": tree})))


@given(trees(ranges))
def test_a_config_comes_back_from_its_point_and_from_a_file(tree):
    space = SearchSpace.from_tune({"top": tree}, {})
    loaded = SearchSpace.from_json(space.to_json())
    assert loaded.is_like(space) and loaded.names == space.names
    assert len(set(space.names)) == space.core.dim
    points = space.core.sample(np.random.default_rng(0), 12)
    configs = [space.config(point) for point in points]
    assert [loaded.config(point) for point in points] == configs
    for config in configs:
        assert not space.unknown_keys(config)
        space.keep_exact(config)
        assert space.config(space.point(config)) == config
        assert space.config(space.point(config, partial=True)) == config
        flat = flatten_dict(config)
        assert flatten_dict(space.config(space.point(flat))) == flat


def test_branches_share_a_dimension_where_they_have_the_same_domain():
    space = SearchSpace.from_tune(models(), {})
    assert space.names == ["model", "model/c", "model/kernel", "model/kernel/gamma", "model/depth"]
    assert space.core.conditions[1].categories == (0, 1)
    lr = [
        {"name": "sgd", "lr": tune.loguniform(1e-3, 1)},
        {"name": "adam", "lr": tune.loguniform(1e-5, 1e-2)},
    ]
    assert SearchSpace.from_tune({"opt": tune.choice(lr)}, {}).names == [
        "opt",
        "opt/lr (sgd)",
        "opt/lr (adam)",
    ]


def test_branches_that_a_count_tells_apart_are_ordered_by_it():
    layers = tune.choice([{"n": n, "widths": [tune.randint(8, 64)] * n} for n in (2, 1, 3)])
    space = SearchSpace.from_tune({"net": layers}, {})
    assert (space.core.axes[0].ranks, space.core.dim) == ((1, 0, 2), 4)


def test_a_partial_starting_point_gets_random_values_in_its_branch():
    points = [{"model": {"kind": "svm"}}] * 12 + [{"model/kernel/gamma": 0.25}, {"model": {"depth": 3}}, {}]
    *svms, rbf, tree, _ = drive(make(models(), points_to_evaluate=points), score, 15, workers=15)
    assert len({each["model"]["c"] for each in svms}) == 12
    assert {each["model"]["kernel"]["name"] for each in svms} == {"rbf", "linear"}
    assert len({each["model"]["kernel"].get("gamma") for each in svms}) > 2
    assert rbf["model"]["kernel"] == {"name": "rbf", "gamma": 0.25}
    assert tree["model"] == {"kind": "tree", "depth": 3}


@pytest.mark.parametrize(
    ("model", "said"),
    [
        ({"kind": "forest"}, "fits none of the branches ['svm', 'logistic', 'tree', 'dummy']"),
        ({"kind": "tree", "depth": 9}, 'config["model"]["depth"] is 9, not one of 1 to 4'),
        (
            {"kind": "tree", "depth": 2, "c": 0.5},
            """["c"] is given, but the branch 'tree' has no such entry""",
        ),
        ({"kind": "tree"}, 'config["model"]["depth"] is missing'),
        ("tree", "fits none of the branches"),
    ],
)
def test_a_result_outside_every_branch_is_refused_with_the_cause(model, said):
    with pytest.raises(ValueError, match=re.escape(said)):
        make(models()).add_evaluated_point({"model": model}, 0.5)


def test_the_rows_of_a_data_frame_warm_start_another_search():
    configs = drive(make(models()), score, 14, workers=14)
    table = pd.DataFrame([flatten_dict({"config": each, "score": score(each)}) for each in configs])
    assert table.isna().any(axis=None)
    rows = table.to_dict("records")
    assert drive(make(models(), points_to_evaluate=rows), score, 14, workers=14) == configs
    warm = make(models(), points_to_evaluate=rows, evaluated_rewards=list(table["score"]), noise=0)
    certificate = warm.certificate("proven")
    assert certificate.best_config == max(configs, key=score)
    assert not any("another objective" in note for note in certificate.notes)


def test_tunes_flattened_reports_do_not_look_like_a_changed_config_but_another_branch_does():
    searcher = make(models())
    for _ in range(12):
        trial, config = start(searcher)
        searcher.on_trial_complete(trial, flatten_dict({"score": 0.5, "done": True, "config": config}))
    assert searcher.certificate().n_results == 12
    trial, config = start(searcher)
    other = {"kind": "dummy"} if config["model"]["kind"] != "dummy" else {"kind": "tree", "depth": 1}
    with pytest.warns(UserWarning, match="changed while it ran"):
        searcher.on_trial_complete(
            trial, flatten_dict({"score": 0.5, "done": True, "config": {"model": other}})
        )


@pytest.mark.parametrize("by", ["file", "pickle"])
def test_a_saved_search_goes_on_as_if_it_had_not_stopped(by, tmp_path):
    searcher = make(models(), points_to_evaluate=[{"model/kind": "svm"}] * 12)
    drive(searcher, score, 10)
    searcher.save(tmp_path / "state")
    restored = pickle.loads(pickle.dumps(searcher)) if by == "pickle" else CGPSearcher()
    if by == "file":
        restored.restore(tmp_path / "state")
    assert drive(restored, score, 6) == drive(searcher, score, 6)


def test_a_restore_takes_keys_in_any_order_and_names_a_changed_branch(tmp_path):
    def space(order=1, high=1, more=()):
        entries = [("kind", "a"), ("x", tune.uniform(0, high)), ("y", tune.uniform(2, 3))]
        return {"m": tune.choice([dict(entries[::order]), {}, *more])}

    old = make(space(), noise=0)
    drive(old, lambda config: config["m"].get("x", 0), 6)
    old.save(tmp_path / "state")
    new = make(space(order=-1))
    new.restore(tmp_path / "state")
    assert new.certificate("proven").best_config == old.certificate("proven").best_config
    for changed, at in [(space(high=2), '["m"]["x"]'), (space(more=[{"kind": "c"}]), '["m"]')]:
        with pytest.raises(ValueError, match=re.escape(f"config{at} is not the domain")):
            make(changed).restore(tmp_path / "state")


@pytest.mark.filterwarnings("ignore:.*sample_from is drawn anew")
def test_objects_and_sample_from_in_branches_reach_their_trials_with_tune_or_without():
    def space():
        twice = tune.sample_from(lambda config: 2 * config["m"]["x"])
        first = {"f": math.sin, "x": tune.uniform(0, 1), "twice": twice}
        return {"m": tune.choice([first, {"f": math.cos, "g": tune.choice([min, max])}])}

    resolvers, under_tune = create_resolvers_map(), CGPSearcher(seed=0)
    under_tune.set_search_properties("score", "max", inject_placeholders(space(), resolvers))
    configs = drive(under_tune, lambda config: 0.0, 6, workers=6)
    for config in configs:
        resolve_placeholders(config, resolvers)
    assert configs == drive(make(space()), lambda config: 0.0, 6, workers=6)
    assert {each["m"]["f"] for each in configs} == {math.sin, math.cos}
    assert all(
        m["twice"] == 2 * m["x"] if "x" in m else m["g"] in (min, max) for m in (c["m"] for c in configs)
    )


@pytest.mark.parametrize("when", [{"parent": 3, "options": [0]}, {"parent": 0, "options": [3]}, None])
def test_a_file_that_puts_a_parameter_in_the_wrong_branch_is_refused(when):
    document = SearchSpace.from_tune(models(), {}).to_json()
    document["parameters"][1]["when"] = when
    with pytest.raises(ValueError, match=re.escape('config["model"]["c"]')):
        SearchSpace.from_json(document)


@given(trees(small))
def test_a_config_that_several_options_give_is_found_at_each_of_its_points(tree):
    space = SearchSpace.from_tune({"top": tune.choice([tree, tree])}, {})
    for point in space.core.everything():
        assert space.point(space.config(point), near=point).tolist() == point.tolist()


@pytest.mark.parametrize(
    "options", [[0.0, tune.quniform(0, 0.2, 0.1)], [tune.randint(0, 2), tune.randint(0, 3)], [[0], [0], [1]]]
)
def test_the_recommended_config_is_active_whichever_option_gave_it(options):
    """Each result is a little better than the last, so the later of two equal configs rules out the other."""
    for seed in range(4):
        searcher, drift = make({"p": tune.choice(options)}, noise=0, seed=seed), itertools.count()
        drive(searcher, lambda config, drift=drift: 1e-4 * next(drift) - np.sum(config["p"]), 10)
        certificate = searcher.certificate("proven")
        assert np.sum(certificate.best_config["p"]) == 0
        assert certificate.contains(certificate.best_config)
