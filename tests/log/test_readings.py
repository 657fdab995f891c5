"""Metrics as people report them, and which report is a trial's result."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import torch
from ray import tune

from cgp_ray import CertificateStopper
from tests.support.driving import make

LINE = {"x": tune.uniform(0, 1)}
TYPES = (torch.float64, torch.float32, torch.float16, torch.bfloat16)


def run(searcher, values, **more):
    config = searcher.suggest("t")
    reports = [{"training_iteration": at, **more} for at in range(1, len(values) + 1)]
    for report, value in zip(reports, values, strict=True):
        report.update({} if value is None else {"score": value})
    for report in reports[:-1]:
        searcher.on_trial_result("t", report)
    searcher.on_trial_complete("t", reports[-1])
    return config, searcher.certificate("proven")


@pytest.mark.parametrize(
    "value",
    [
        *(torch.tensor(2.0, dtype=kind, requires_grad=True) for kind in TYPES),
        *(torch.tensor([[2]]), torch.tensor(2, dtype=torch.uint8), np.array([2.0]), np.float16(2)),
        *(np.longdouble(2), np.int8(2), Decimal(2), Fraction(2)),
    ],
    ids=repr,
)
def test_any_single_real_number_is_a_result(value):
    assert run(make(LINE, noise=0), [value])[1].estimate == 2.0


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ((0.2, 0.1), "a tuple.*the one number in it"),
        ([0.2], "a list.*the one number in it"),
        ("0.2", r"a str.*float\("),
        ({"top1": 0.2}, "a dict.*outer/inner"),
        (torch.zeros(3), r"a Tensor of shape \(3,\).*its mean"),
        (np.zeros((2, 2)), r"shape \(2, 2\).*its mean"),
    ],
    ids=lambda each: type(each).__name__,
)
def test_what_cannot_be_a_metric_is_named_at_its_first_report_with_the_fix(value, words):
    searcher = make(LINE)
    searcher.suggest("t")
    with pytest.warns(UserWarning, match=words):
        searcher.on_trial_result("t", {"score": value, "training_iteration": 1})
    with pytest.warns(UserWarning, match=words):
        make(LINE).add_evaluated_point({"x": 0.5}, value)


@pytest.mark.parametrize(
    ("score", "mode", "values", "result"),
    [
        ("last", "max", [0.1, 0.9, 0.5], 0.5),
        ("last", "max", [0.1, 0.9, None], 0.9),
        ("last", "max", [0.1, 0.9, math.nan], None),
        ("best", "max", [0.1, 0.9, 0.5], 0.9),
        ("best", "min", [0.3, 0.1, 0.5], 0.1),
        ("best", "max", [0.1, 0.9, math.nan], 0.9),
    ],
)
def test_a_trial_is_scored_by_its_last_or_best_report_of_the_metric(score, mode, values, result):
    assert run(make(LINE, mode, noise=0, score=score), values)[1].estimate == result


@pytest.mark.parametrize(("epochs", "unused"), [(2, {}), (3, {"cut_off": 1})])
def test_full_length_may_name_the_entry_that_holds_each_trials_length(epochs, unused):
    space = {"fit": {"epochs": tune.randint(2, 9)}}
    searcher = make(space, full_length="fit/epochs", points_to_evaluate=[{"fit": {"epochs": epochs}}])
    assert run(searcher, [0.1, 0.2])[1].unused == unused
    with pytest.raises(ValueError, match="full_length='epoch' must name an entry"):
        make(space, full_length="epoch")


def test_a_trial_that_meets_the_stoppers_criteria_is_stopped_and_complete():
    searcher = make(LINE, noise=0, full_length=50)
    stopper = CertificateStopper(searcher, 0.1, trials={"score": 0.9, "training_iteration": 50})
    searcher.suggest("t")
    reports = [{"score": score, "training_iteration": at} for at, score in enumerate([0.5, 0.95], 1)]
    assert [stopper("t", each) for each in reports] == [False, True]
    searcher.on_trial_complete("t", reports[1])
    assert searcher.certificate("proven").estimate == 0.95


def test_criteria_that_no_report_has_get_a_warning():
    searcher = make(LINE)
    stopper = CertificateStopper(searcher, 0.1, trials={"epoch": 5})
    searcher.suggest("t")
    with pytest.warns(UserWarning, match="trials= names 'epoch'"):
        assert not stopper("t", {"score": 0.5, "training_iteration": 9})
