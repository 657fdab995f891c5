"""Tune copies a snapshot file by file, so a kill can leave each file older, newer, cut short or absent."""

import json
import shutil
import uuid
from collections import Counter

import pytest
from ray import tune

from cgp_ray import CGPSearcher

BUDGET, IN_FLIGHT = 9, 2
EARLY, LATE = 2, 6  # results in the two snapshots
TABLE, GENERATOR, STATE = "experiment_state-*.json", "search_gen_state-*.json", "searcher-state-*.pkl"
SPACE = {"x": tune.uniform(0, 1)}


def objective():
    """Its result tells the trials apart. It takes the whole Ray, so that they all run on one actor."""
    return tune.with_resources(lambda config: {"score": config["seed"]}, {"cpu": 4})


class Keeper(tune.Callback):
    """Keeps two snapshots, each taken with trials in flight. A run that stalls fails instead of hanging."""

    def __init__(self, folder):
        self.folder, self.idle = folder, 0

    def on_step_end(self, iteration, trials, **info):
        ended = sum(trial.is_finished() for trial in trials)
        self.idle = self.idle + 1 if ended == len(trials) else 0
        assert self.idle < 50, "no trial is running, and none is being started"
        if ended in (EARLY, LATE) and not (kept := self.folder / str(ended)).exists() and ended < len(trials):
            shutil.copytree(trials[0].storage.experiment_driver_staging_path, kept)


@pytest.fixture(scope="module", autouse=True)
def quick_tune():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")
        yield


@pytest.fixture(scope="module")
def snapshots(local_ray, tmp_path_factory):
    folder = tmp_path_factory.mktemp("snapshots")
    searcher = CGPSearcher(SPACE, "score", "max", seed=0, seed_key="seed")
    search = {"num_samples": BUDGET, "max_concurrent_trials": IN_FLIGHT, "reuse_actors": True}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TUNE_GLOBAL_CHECKPOINT_S", "0")
        tune.Tuner(
            objective(),
            param_space=SPACE,
            tune_config=tune.TuneConfig(search_alg=searcher, **search),
            run_config=tune.RunConfig("run", str(folder), callbacks=[Keeper(folder)], verbose=0),
        ).fit()
    return folder


def values_in(state):
    trials = json.loads(state.read_text())["study"]["record"]["trials"]
    return [trial["value"] for trial in trials if trial["value"] is not None]


def torn_copy(snapshots, folder, faults):
    """The later snapshot, but for ``faults``."""
    folder.mkdir()
    shutil.copy(snapshots / "run" / "tuner.pkl", folder)
    for pattern in (TABLE, GENERATOR, STATE):
        fault = faults.get(pattern)
        (source,) = (snapshots / str(EARLY if fault == "older" else LATE)).glob(pattern)
        if fault != "absent":
            (folder / source.name).write_bytes(source.read_bytes()[: {"empty": 0, "cut": -40}.get(fault)])


def restore(folder):
    return tune.Tuner.restore(str(folder), objective(), param_space=SPACE).fit()


def restore_without_space(folder):
    return tune.Tuner.restore(str(folder), objective()).fit()


def run_without_config(folder):
    tune.run(
        objective(),
        search_alg=CGPSearcher(SPACE, "score", "max", seed_key="seed"),
        num_samples=BUDGET,
        max_concurrent_trials=IN_FLIGHT,
        reuse_actors=True,
        callbacks=[Keeper(folder.parent)],
        name=folder.name,
        storage_path=str(folder.parent),
        resume=True,
        verbose=0,
    )


@pytest.mark.filterwarnings("ignore:.* was cut short")
@pytest.mark.parametrize(
    ("resume", "faults"),
    [
        (restore, {TABLE: "older"}),
        (restore_without_space, {GENERATOR: "older", STATE: "older"}),
        (restore, {GENERATOR: "absent", STATE: "empty"}),
        (run_without_config, {GENERATOR: "empty"}),
        (restore, {TABLE: "cut"}),
    ],
    ids=lambda each: getattr(each, "__name__", None) or "+".join(f"{k[:8]}-{v}" for k, v in each.items()),
)
def test_a_torn_snapshot_resumes_and_spends_its_budget_once(snapshots, tmp_path, resume, faults):
    folder = tmp_path / uuid.uuid4().hex  # on one Ray, experiments of one name share a staging folder
    torn_copy(snapshots, folder, faults)
    resume(folder)
    before = values_in(*(snapshots / str(LATE)).glob(STATE))
    after = values_in(max(folder.glob(STATE)))
    assert len(before) == LATE and Counter(before) <= Counter(after)
    assert len(set(after)) == len(after) == BUDGET
    trials = tune.ExperimentAnalysis(str(folder)).trials
    assert {trial.status for trial in trials} == {"TERMINATED"}
    assert {trial.last_result["score"] for trial in trials} <= set(after)
    set_aside = list(folder.glob("*.torn"))
    assert len(set_aside) == sum(faults.get(each) in ("empty", "cut") for each in (TABLE, GENERATOR))
