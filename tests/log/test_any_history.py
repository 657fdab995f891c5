"""Whatever happens around a searcher, each result is counted once, and what it issues verifies."""

import math
import pickle
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from ray import tune

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from cgp_ray.certificate.verify import verify
from tests.support.driving import PLANE, cone

LENGTH = 3
SPACES = [PLANE, {"x": tune.choice([0.2, 0.4]), "y": tune.choice([0.5, 0.7])}]
KINDS = [
    {},
    {"noise": 0.3},
    {"metric_range": (-1, 2)},
    {"variant": "cgp", "lipschitz": 2, "noise": 0.3},
    {"variant": "cgp", "lipschitz": 2, "noise": 0, "rule": "paper"},
    {"variant": "adaptive"},
    {"variant": "hybrid", "score": "best"},
    {"variant": "trust_region", "lipschitz": 2, "noise": 0.3},
]
VALUES = st.sampled_from([0.0, 0.25, 0.5, 1.0]) | st.floats(-1, 2) | st.sampled_from([-1e9, 1e-300])


def assert_verifies(searcher, folder, bases=(None, "proven", "estimated", "model")):
    for basis in bases:
        searcher.certificate(basis).save(folder / "certificate.json")
        assert verify(Certificate.load(folder / "certificate.json")).faults == []


def restored(searcher, folder):
    searcher.save(folder / "state")
    later = CGPSearcher()
    later.restore(folder / "state")
    return later


class History(RuleBasedStateMachine):
    @initialize(
        space=st.sampled_from(SPACES), kind=st.sampled_from(KINDS), mode=st.sampled_from(["max", "min"])
    )
    def begin(self, space, kind, mode):
        warnings.simplefilter("ignore")
        self.scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self.scratch.name)
        self.searcher = CGPSearcher(space, "score", mode, seed=0, full_length=LENGTH, **kind)
        self.asked, self.running, self.failed, self.done = 0, [], [], []
        self.results, self.set_aside = 0, Counter()

    @rule(count=st.integers(1, 4))
    def suggest(self, count):
        for _ in range(count):
            self.asked += 1
            if isinstance(self.searcher.suggest(str(self.asked)), dict):
                self.running.append(str(self.asked))

    @precondition(lambda self: self.running)
    @rule(at=st.integers(0, 9), value=VALUES, how=st.sampled_from(["whole", "closing report", "paused"]))
    def finish(self, at, value, how):
        trial, last = self.running.pop(at % len(self.running)), {"score": value, "training_iteration": LENGTH}
        if how != "whole":
            self.searcher.on_trial_result(trial, last)
        ends = {"whole": last, "closing report": {"training_iteration": LENGTH + 1}, "paused": None}
        self.searcher.on_trial_complete(trial, ends[how])
        self.results += 1
        self.done.append(trial)

    @precondition(lambda self: self.running)
    @rule(at=st.integers(0, 9), how=st.sampled_from(["failed", "cut_off", "not_finite"]))
    def lose(self, at, how):
        trial = self.running.pop(at % len(self.running))
        last = {"score": 0.5, "training_iteration": 1}
        if how == "not_finite":
            self.searcher.on_trial_result(trial, {"score": math.nan, "training_iteration": LENGTH - 1})
            last = {"score": math.nan, "training_iteration": LENGTH}
        self.searcher.on_trial_complete(trial, None if how == "failed" else last, error=how == "failed")
        self.set_aside[how] += 1
        (self.failed if how == "failed" else self.done).append(trial)

    @precondition(lambda self: self.failed)
    @rule(value=VALUES)
    def rerun(self, value):
        self.done.append(self.failed.pop())
        self.searcher.on_trial_complete(self.done[-1], {"score": value, "training_iteration": LENGTH})
        self.results += 1

    @precondition(lambda self: self.done)
    @rule(known=st.booleans())
    def stray(self, known):
        trial = self.done[-1] if known else "stranger"
        self.searcher.on_trial_complete(trial, {"score": 9.0, "training_iteration": LENGTH})
        self.set_aside["repeated" if known else "unknown"] += 1

    @rule(values=st.lists(VALUES, min_size=1, max_size=4), extra=st.sampled_from([{}, {}, {"momentum": 0.9}]))
    def warm_start(self, values, extra):
        for value in sorted(values):
            self.searcher.add_evaluated_point({"x": 0.4, "y": 0.7, **extra}, value)
        self.results += len(values)

    @rule(pickled=st.booleans())
    def save_and_restore(self, pickled):
        before = self.searcher.certificate()
        self.searcher = (
            pickle.loads(pickle.dumps(self.searcher)) if pickled else restored(self.searcher, self.folder)
        )
        after = self.searcher.certificate()
        assert (after.best_config, after.gap) == (before.best_config, before.gap)

    @invariant()
    def each_result_is_counted_once_or_listed_with_its_reason(self):
        certificate = self.searcher.certificate("proven")
        unused = Counter(certificate.unused)
        assert unused.pop("running", 0) <= len(self.running)
        unused.pop("abandoned", 0)  # given up on after a restore, and taken up again if it is answered
        assert (certificate.n_results, unused) == (self.results, self.set_aside)

    def teardown(self):
        if hasattr(self, "scratch"):
            with self.scratch:
                assert_verifies(self.searcher, self.folder)


TestHistory = History.TestCase
TestHistory.settings = settings(max_examples=40, stateful_step_count=30)


@settings(max_examples=12)
@given(
    kind=st.sampled_from(KINDS),
    trouble=st.sampled_from(["heavy tail", "diverging region", "diverging by chance", "failures"]),
    seed=st.integers(0, 999),
    resume_at=st.integers(1, 60),
)
def test_whatever_a_long_run_issues_verifies(kind, trouble, seed, resume_at):
    rng, searcher = np.random.default_rng(seed), CGPSearcher(PLANE, "score", "max", seed=seed, **kind)

    def score(config):
        odd = config["x"] > 0.6 if trouble == "diverging region" else rng.random() < 0.1
        noise = rng.standard_cauchy() if trouble == "heavy tail" else rng.normal()
        if odd and trouble != "heavy tail":
            return math.nan if trouble == "failures" else noise - 80
        return cone(config) + 0.01 * noise

    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stopper = CertificateStopper(searcher, 0.1)
        for trial in map(str, range(70)):
            if stopper.stop_all() or not isinstance(config := searcher.suggest(trial), dict):
                break
            if int(trial) == resume_at:
                searcher = restored(searcher, Path(name))
                stopper = CertificateStopper(searcher, 0.1)
            searcher.on_trial_complete(trial, {"score": score(config)})
        assert_verifies(searcher, Path(name), (None, "proven"))
