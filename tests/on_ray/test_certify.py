"""``certify`` on real experiments of other searchers."""

import os
import shutil
import sys

import numpy as np
import pytest
from ray import tune
from ray.tune.schedulers import ASHAScheduler

from cgp_ray import CGPSearcher, certify
from cgp_ray.sources import pickled
from tests.sources.test_certify import ranges


def run(tmp_path, space, count, **arguments):
    def train(config):
        for epoch in range(1, 5):
            with_checkpoint = {"checkpoint": tune.Checkpoint(str(tmp_path / "weights"))} if epoch == 4 else {}
            score = np.float32((1 - abs(config["x"] - 0.3)) * epoch / 4)
            tune.report({"score": score, "ms": 10 * config["x"]}, **with_checkpoint)

    (tmp_path / "weights").mkdir()
    tuning = tune.TuneConfig(
        "max", "score", num_samples=count, max_concurrent_trials=1, reuse_actors=True, **arguments
    )
    running = tune.RunConfig("first", str(tmp_path), verbose=0)
    return tune.Tuner(train, param_space=space, tune_config=tuning, run_config=running).fit()


def test_a_random_search_with_grids_objects_and_functions(local_ray, tmp_path):
    class Layer:
        pass

    space = {
        "x": tune.uniform(0, 1),
        "width": tune.grid_search([8, 16]),
        "layer": tune.grid_search([Layer, int]),
        "twice": tune.sample_from(lambda config: 2 * config["width"]),
        "seed": tune.randint(0, 10**6),
        "model": tune.choice([{"kind": "a", "u": tune.loguniform(0.01, 1)}, {"kind": "b"}]),
    }
    results = run(tmp_path, space, 2)
    moved = shutil.copytree(results.experiment_path, tmp_path / "moved")
    live, stored = certify(results), certify(moved)
    for certificate in (live, stored):
        found = ranges(certificate)
        assert (certificate.metric, certificate.mode, certificate.n_results) == ("score", "max", 8)
        assert (found["x"], found["width"], found["twice"]) == ((0, 1, False), [8, 16], [16, 32])
        assert (
            "seed" not in found and len(found["layer"]) == 2 and "another objective" not in str(certificate)
        )
    assert stored.estimate == live.estimate and live.best_config["layer"] in (Layer, int)
    assert live.best_result(results).checkpoint is not None
    assert certify(moved, "ms", "min").best_config["x"] == min(each.config["x"] for each in results)
    results.get_dataframe().to_csv(tmp_path / "trials.csv")
    assert certify(tmp_path / "trials.csv", "score", "max").n_results == 8


@pytest.mark.filterwarnings("ignore:.*shorter than the longest")
def test_optunas_search_under_a_scheduler_and_going_on_from_it(local_ray, tmp_path):
    pytest.importorskip("optuna")
    from ray.tune.search.optuna import OptunaSearch

    space = {"x": tune.uniform(0, 1)}
    results = run(tmp_path, space, 10, search_alg=OptunaSearch(seed=0), scheduler=ASHAScheduler(max_t=4))
    whole = sum(each.metrics["training_iteration"] == 4 for each in results)
    os.remove(tmp_path / "first" / "tuner.pkl")  # tune.run writes none
    certificate = certify(results.experiment_path)
    assert (certificate.n_results, certificate.n_cut) == (whole, 10 - whole) and whole < 10
    assert ranges(certificate) == {"x": (0, 1, False)} and certificate.mode == "max"
    searcher = CGPSearcher(space | {"z": tune.uniform(0, 1)}, "score", "max")
    for source in (results.experiment_path, results, results.get_dataframe()):
        searcher.add_evaluated_trials(source, "score", defaults={"z": 0})
        assert searcher.certificate().n_trials == 10


def test_reading_a_pickle_imports_and_calls_nothing_that_it_names(tmp_path):
    folder = tmp_path / "made"
    assert isinstance(pickled.load(f"cos\nmkdir\n(V{folder}\ntR.".encode()), pickled.Inert)
    assert pickled.load(b"cthis\nd\n.").__name__ == "d"
    assert not folder.exists() and "this" not in sys.modules
