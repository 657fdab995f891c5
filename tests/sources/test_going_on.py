"""``add_evaluated_trials`` with tables, studies, and our own certificates and states."""

import pickle
import random

import pandas as pd
import pytest
from ray import tune

from cgp_ray import CGPSearcher
from cgp_ray.certificate.verify import verify
from cgp_ray.searcher import study_of
from tests.support.tables import svm_study

X = tune.uniform(0, 1)
GAMMA = tune.loguniform(1e-4, 1)
SVM = {
    "model": {
        "c": tune.loguniform(1e-3, 100),
        "kernel": tune.choice(
            [
                {"name": "rbf", "gamma": GAMMA},
                {"name": "poly", "gamma": GAMMA, "degree": tune.randint(2, 6)},
                {"name": "linear"},
            ]
        ),
    },
    "epochs": 3,
}


def trials_of(searcher):
    search = study_of(searcher).search
    return [
        (search.problem.space.shown_config(search.evidence.points[each.row]), each)
        for each in search.evidence.trials
    ]


def searched(space, count, **arguments):
    searcher, rng = CGPSearcher(space, "y", "max", seed=0, **arguments), random.Random(0)
    for i in range(count):
        x = searcher.suggest(str(i))["x"]
        searcher.on_trial_complete(str(i), {"y": 1 - abs(x - 0.3) + rng.uniform(-0.01, 0.01)})
    return searcher


def test_a_flat_study_fills_a_nested_space():
    study, searcher = svm_study(20), CGPSearcher(SVM, "accuracy", "max")
    searcher.add_evaluated_trials(study, "accuracy")
    for (config, ours), theirs in zip(trials_of(searcher), study.trials, strict=True):
        kernel = dict(config["model"]["kernel"])
        assert {"kernel": kernel.pop("name"), **kernel, "C": config["model"]["c"]} == theirs.params
        assert ours.value == (theirs.value if theirs.state.name == "COMPLETE" else None)
        assert ours.provenance.foreign is None


def test_a_row_may_have_values_for_other_branches_but_must_be_in_one():
    rows = pd.DataFrame(
        {"kernel": ["linear", "RBF", "sigmoid"], "gamma": 0.1, "degree": 3, "C": 1.0, "y": 0.5}
    )
    searcher = CGPSearcher(SVM, "y", "max")
    with pytest.warns(UserWarning, match=r"Left out 1 trials.*sigmoid"):
        searcher.add_evaluated_trials(rows, "y")
    kernels = [config["model"]["kernel"] for config, _ in trials_of(searcher)]
    assert kernels == [{"name": "linear"}, {"name": "rbf", "gamma": 0.1}]


def test_one_column_does_not_stand_for_two_parameters():
    searcher = CGPSearcher({"head": {"lr": X}, "body": {"lr": X}}, "y", "max")
    with pytest.raises(ValueError, match="is missing"):
        searcher.add_evaluated_trials(pd.DataFrame({"lr": [0.5], "y": [1]}), "y")


def test_rows_wait_for_the_space_that_tune_brings_even_through_a_pickle():
    searcher = CGPSearcher()
    searcher.add_evaluated_trials(pd.DataFrame({"x": [0.2], "ms": [7], "y": [1]}), "y", defaults={"z": 0.5})
    searcher = pickle.loads(pickle.dumps(searcher))
    searcher.set_search_properties("y", "max", {"x": X, "z": X})
    assert searcher.certificate().best_config == {"x": 0.2, "z": 0.5}
    assert study_of(searcher).search.log.trials[0].reports.reached("ms") == 7


def test_a_table_that_has_grown_adds_only_its_new_rows_and_another_adds_all():
    rows = pd.DataFrame({"x": [0.1, 0.1, 0.5, 0.1], "y": [1, 1, 0, 1]})
    searcher = CGPSearcher({"x": X}, "y", "max")
    for each, count in ((rows[:3], 3), (rows, 4), (rows.assign(y=[0, 1, 0, 1]), 8)):
        searcher.add_evaluated_trials(each, "y")
        assert searcher.certificate().n_results == count


def test_a_new_parameter_needs_a_default_which_only_its_branch_gets():
    old = searched({"x": X, "opt": tune.choice([{"name": "sgd", "lr": X}, {"name": "adam", "lr": X}])}, 8)
    opt = tune.choice([{"name": "sgd", "lr": X, "momentum": X}, {"name": "adam", "lr": X}])
    new = CGPSearcher({"x": X, "opt": opt, "head": {"dropout": X}}, "y", "max")
    with pytest.raises(ValueError, match=r"is missing.*defaults="):
        new.add_evaluated_trials(old.certificate(), "y")
    new.add_evaluated_trials(old.certificate(), "y", defaults={"head": {"dropout": 0}, "opt/momentum": 0.9})
    found = {(c["opt"]["name"], c["opt"].get("momentum"), c["head"]["dropout"]) for c, _ in trials_of(new)}
    assert found == {("sgd", 0.9, 0), ("adam", None, 0)}
    assert [each.provenance.foreign for _, each in trials_of(new)] == [None] * 8


def test_a_certificate_a_state_and_their_folder_are_the_same_trials(tmp_path):
    old = searched({"x": X}, 12)
    old.save(tmp_path / "searcher.json")
    old.certificate().save(tmp_path / "saved")
    new = searched({"x": tune.uniform(-1, 2)}, 3, lipschitz=3, noise=0.01)  # with the ids of other trials
    for source in (old.certificate(), tmp_path / "searcher.json", tmp_path / "saved", tmp_path):
        new.add_evaluated_trials(source, "y")
        assert new.certificate().n_results == 15
    assert [each.value for _, each in trials_of(new)[3:]] == [each.value for _, each in trials_of(old)]
    assert verify(new.certificate()).faults == []
    old.add_evaluated_trials(old.certificate(), "y")
    assert old.certificate().n_results == 12


@pytest.mark.filterwarnings("ignore:Earlier results")
def test_what_was_of_another_objective_stays_so(tmp_path):
    searched({"x": X, "data": "v1"}, 4).save(tmp_path / "state")
    middle = CGPSearcher({"x": X, "data": "v2"}, "y", "max")
    middle.restore(tmp_path / "state")
    middle.add_evaluated_point({"x": 0.5}, 0.8)
    new = CGPSearcher({"x": X, "data": "v2"}, "y", "max")
    new.add_evaluated_trials(middle.certificate(), "y")
    assert [bool(each.provenance.foreign) for _, each in trials_of(new)] == [True] * 4 + [False]


@pytest.mark.filterwarnings("ignore:Earlier results")
def test_related_is_passed_on():
    searcher = CGPSearcher({"x": X}, "y", "max")
    searcher.add_evaluated_trials(pd.DataFrame({"x": [0.2], "y": [1]}), "y", related=True)
    assert "related=True" in trials_of(searcher)[0][1].provenance.foreign
