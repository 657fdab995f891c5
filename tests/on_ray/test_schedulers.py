"""What each of Tune's schedulers and stoppers does to the evidence: the table in the guide, on a real Ray."""

import time
from collections import Counter

import pytest
from ray import tune
from ray.tune import schedulers, stopper

from cgp_ray import CertificateStopper, CGPSearcher

LINE, LENGTH = {"x": tune.uniform(0, 1)}, "training_iteration"
FALLING = [{"x": x} for x in (0.9, 0.8, 0.3, 0.2, 0.1)]

pytestmark = [pytest.mark.usefixtures("local_ray"), pytest.mark.filterwarnings("ignore::UserWarning")]


def steps(end=None, seconds=0.0):
    """Made here, so that it travels by value. Its score is x from the second step on."""

    class Steps(tune.Trainable):
        def step(self):
            time.sleep(seconds)
            score = self.config["x"] * (1 if self.iteration else 0.5)
            return {"score": score, "done": self.iteration + 1 == end}

        def save_checkpoint(self, folder):
            return {}

        def load_checkpoint(self, state):
            pass

        def reset_config(self, config):
            self.config = config
            return True

    return Steps


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("TUNE_DISABLE_AUTO_CALLBACK_LOGGERS", "1")

    def run(trainable, searcher, **arguments):
        usual = {"config": LINE, "metric": "score", "mode": "max", "num_samples": len(FALLING), "verbose": 0}
        usual |= {"storage_path": str(tmp_path), "reuse_actors": True, "resources_per_trial": {"cpu": 4}}
        return tune.run(trainable, search_alg=searcher, **{**usual, **arguments})

    return run


def exact():
    return CGPSearcher(noise=0, seed=0, points_to_evaluate=FALLING)


def lengths(analysis):
    return Counter(trial.last_result.get(LENGTH, 0) for trial in analysis.trials)


def counts(searcher):
    certificate = searcher.certificate()
    return certificate.n_results, certificate.unused


@pytest.mark.parametrize(
    ("end", "arguments"),
    [
        (None, lambda: {"scheduler": schedulers.ASHAScheduler(max_t=4, reduction_factor=2)}),
        (None, lambda: {"scheduler": schedulers.HyperBandScheduler(max_t=4, reduction_factor=2)}),
        (None, lambda: {"scheduler": schedulers.HyperBandForBOHB(max_t=4, reduction_factor=2)}),
        (4, lambda: {"scheduler": schedulers.MedianStoppingRule(LENGTH, None, None, 1, 2)}),
        (4, lambda: {"stop": lambda trial, result: result["score"] < 0.2}),
    ],
    ids=["ASHA", "HyperBand", "BOHB", "median rule", "own function"],
)
def test_every_whole_trial_is_a_result_and_every_other_is_cut_off(run, end, arguments):
    searcher = exact()
    analysis = run(steps(end), searcher, num_samples=7, time_budget_s=100, **arguments())
    whole = sum(count for length, count in lengths(analysis).items() if length >= 4)
    assert 0 < whole < len(analysis.trials)
    assert counts(searcher) == (whole, {"cut_off": len(analysis.trials) - whole})


@pytest.mark.parametrize(
    "stop",
    [
        lambda _: {"score": 0.4, LENGTH: 3},
        lambda searcher: CertificateStopper(searcher, 1e-9, trials={"score": 0.4, LENGTH: 3}),
        lambda _: stopper.MaximumIterationStopper(3),
        lambda _: stopper.TrialPlateauStopper("score", std=0.11, num_results=2, grace_period=2),
    ],
    ids=["stop", "trials", "maximum iteration", "trial plateau"],
)
def test_a_trial_that_meets_a_criterion_is_a_result_at_any_length(run, stop):
    searcher = exact()
    criterion = stop(searcher)
    analysis = run(steps(), searcher, stop=criterion)
    assert len(lengths(analysis)) == (1 if isinstance(criterion, stopper.MaximumIterationStopper) else 2)
    assert counts(searcher) == (len(FALLING), {})


@pytest.mark.parametrize(
    "arguments",
    [
        lambda: {"time_budget_s": 6},
        lambda: {"stop": stopper.TimeoutStopper(6)},
    ],
    ids=["time budget", "timeout"],
)
def test_a_trial_that_the_end_of_the_experiment_interrupts_is_no_result(run, arguments):
    searcher = exact()
    analysis = run(steps(10_000, 0.02), searcher, **arguments())
    results, unused = counts(searcher)
    assert sum(unused.values()) == len(analysis.trials)
    assert results == 0 and set(unused) <= {"running", "abandoned", "cut_off"}


def test_the_trial_at_which_the_experiment_reaches_a_plateau_is_cut_off(run):
    searcher = exact()
    analysis = run(steps(6), searcher, stop=stopper.ExperimentPlateauStopper("score", 0.05, 7, "max"))
    assert [trial.last_result.get(LENGTH) for trial in analysis.trials[:2]] == [6, 3]
    results, unused = counts(searcher)
    assert (results, unused["cut_off"]) == (1, 1)


def test_a_trial_whose_config_a_scheduler_changes_is_set_aside(run):
    class Mutating(schedulers.FIFOScheduler):
        def on_trial_result(self, controller, trial, result):
            if trial.config["x"] != 0.9:
                return self.CONTINUE
            trial.set_config({"x": 0.95})
            return self.PAUSE

    searcher = exact()
    analysis = run(steps(3), searcher, scheduler=Mutating())
    assert analysis.best_result["score"] == 0.95
    assert counts(searcher) == (len(FALLING) - 1, {"changed": 1})
    assert searcher.certificate().best_config == {"x": 0.8}


def test_population_based_training_is_refused_and_its_perturbed_trials_do_not_warm_a_start(run):
    def population():
        return schedulers.PopulationBasedTraining(
            LENGTH, perturbation_interval=1, hyperparam_mutations=LINE, quantile_fraction=0.5, synch=True
        )

    with pytest.raises(ValueError, match="Search algorithms cannot be used"):
        run(steps(3), exact(), scheduler=population())
    config = {"x": tune.grid_search([0.2, 0.5])}
    earlier = run(steps(2), None, scheduler=population(), config=config, num_samples=1)
    warm = CGPSearcher(LINE, "score", "max")
    warm.add_evaluated_trials(earlier, "score")
    assert counts(warm) == (1, {"changed": 1})


def test_a_closing_report_and_tuned_lengths_lose_no_result_here_or_in_a_warm_start(run, monkeypatch):
    def train(config):
        for _ in range(config["epochs"]):
            tune.report({"score": config["x"]})
        tune.report({"test": 1.0})

    monkeypatch.setenv("TUNE_DISABLE_STRICT_METRIC_CHECKING", "1")
    space, searcher = {**LINE, "epochs": tune.randint(1, 6)}, exact()
    analysis = run(train, searcher, config=space)
    warm = CGPSearcher(space, "score", "max", noise=0)
    warm.add_evaluated_trials(analysis, "score")
    assert len(lengths(analysis)) > 1
    assert counts(searcher) == counts(warm) == (len(FALLING), {})
    assert warm.certificate("proven").interval == (0.9, 0.9)


@pytest.mark.parametrize("resume", ["AUTO+ERRORED", "AUTO+RESTART_ERRORED"])
def test_failed_trials_count_once_a_resume_has_run_them_again(run, tmp_path, resume):
    fault = tmp_path / "fault"

    def train(config):
        if config["x"] > 0.85 and fault.exists():
            raise OSError("the disk is full")
        return {"score": config["x"]}

    fault.touch()
    run(train, exact(), name="mended", raise_on_failed_trial=False)
    fault.unlink()
    run(train, searcher := exact(), name="mended", resume=resume)
    assert counts(searcher) == (len(FALLING), {"failed": 1})
    assert searcher.certificate().best_config == {"x": 0.9}
