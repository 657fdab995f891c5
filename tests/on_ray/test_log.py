"""What the log makes of a real Tune: who ended each trial, under which constants, with which reports."""

import math

import pytest
import ray
from ray import tune
from ray.tune import stopper
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search import Repeater

from cgp_ray import CertificateScheduler, CertificateStopper, CGPSearcher
from cgp_ray.space.fingerprints import UNKNOWN, fingerprint
from tests.support.tunes_calls import PAIR, gap, said

pytestmark = [pytest.mark.usefixtures("local_ray"), pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture
def run(tmp_path):
    def run(trainable, searcher, **arguments):
        usual = {"config": PAIR, "metric": "score", "mode": "max", "num_samples": 2, "verbose": 0}
        usual |= {"storage_path": str(tmp_path), "reuse_actors": True, "resources_per_trial": {"cpu": 4}}
        return tune.run(trainable, search_alg=searcher, **usual | arguments)

    return run


def reporting(curves, says_done=False):
    def train(config):
        curve = curves[config["arm"]]
        for at, score in enumerate(curve, 1):
            done = {"done": at == len(curve)} if says_done else {}
            tune.report({"score": score, "steps": 100 * at, "saved": f"epoch-{at}", **done})

    return train


LATE = {"a": [0.6] * 6, "b": [0.1, 0.5, 0.9, 0.9, 0.9, 0.9]}


@pytest.mark.parametrize(
    ("arguments", "says_done", "remedy"),
    [
        (lambda _: {"stop": lambda trial, report: True}, False, "full_length"),
        (lambda _: {"stop": stopper.TrialPlateauStopper("score", 1, 2, 2)}, False, "plateau"),
        (lambda _: {"scheduler": ASHAScheduler(max_t=6, grace_period=6)}, False, None),
        (lambda _: {"time_budget_s": 600}, True, None),
        (
            lambda s: {"scheduler": ASHAScheduler(grace_period=9), "stop": CertificateStopper(s, 0)},
            True,
            None,
        ),
    ],
    ids=["a pruner", "a plateau", "max_t", "done, and nothing could stop it", "done, seen by the stopper"],
)
def test_a_proof_needs_to_know_who_ended_each_trial(run, arguments, says_done, remedy):
    searcher = CGPSearcher(noise=0)
    run(reporting(LATE, says_done), searcher, **arguments(searcher))
    assert (searcher.certificate().n_results, gap(searcher)) == (2, math.inf if remedy else 0)
    assert (remedy or "") in said(searcher)


def test_a_length_in_steps_holds_here_and_in_a_warm_start_whose_logs_give_the_best_report(run):
    curves = {"a": [0.5, 0.9, math.nan] + [0.2] * 12, "b": [0.6] * 15}
    searcher, warm = (
        CGPSearcher(PAIR, "score", "max", noise=0, full_length=1400, score="best") for _ in "12"
    )
    scheduler = CertificateScheduler(searcher, time_attr="steps")
    results = run(reporting(curves), searcher, scheduler=scheduler, stop={"steps": 1400})
    warm.add_evaluated_trials(results, "score")
    CertificateScheduler(warm, time_attr="steps")
    for each in (searcher, warm):
        assert (gap(each), each.certificate("proven").interval) == (0, (0.9, 0.9))
    assert searcher.certificate().best_result(results).metrics["saved"] == "epoch-2"


def test_constants_that_only_tune_has_are_those_that_its_trials_get(run):
    def train(config):
        return {"score": 1.0 + ((config["arm"] == "a") == (config["data"] == "small"))}

    def searcher():
        return CGPSearcher(PAIR, noise=0, points_to_evaluate=[{"arm": "a"}, {"arm": "b"}])

    run(train, searcher(), config={"data": "small"}, name="kept")
    resumed = run(train, later := searcher(), config={"data": "full"}, name="kept", resume=True)
    assert {trial.config["data"] for trial in resumed.trials} == {"small"}  # Tune keeps the stored config
    assert (gap(later), later.certificate().best_config) == (0, {"arm": "a"})
    run(train, later, config={"data": "full"})
    assert (gap(later), later.certificate("proven").best_config) == (0, {"arm": "b"})


def test_a_changed_sample_from_is_another_objective(run):
    searcher = CGPSearcher(noise=0)
    for scale, trials in [(1, 2), (1, 0), (2, 2)]:
        space = {**PAIR, "scale": tune.sample_from(lambda config, scale=scale: scale)}
        assert len(run(lambda config: {"score": config["scale"]}, searcher, config=space).trials) == trials
        assert searcher.certificate("proven").interval == (scale, scale)


def test_a_budget_that_a_repeater_spends_is_not_an_interruption(run, capsys):
    searcher = CGPSearcher()
    run(reporting(LATE), Repeater(searcher, 2, set_index=False), num_samples=4)
    assert searcher.certificate().reason == "budget" and "interrupted" not in capsys.readouterr().out


def test_an_object_in_rays_store_is_known_by_its_value():
    one, again, other = (fingerprint(ray.put([value]), fetch=True) for value in (1, 1, 2))
    assert one == again != other and fingerprint(ray.put([1])) == UNKNOWN
