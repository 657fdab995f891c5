"""Clocks as people report them: each gives the right result, or a message that names the cause."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cgp_ray import CertificateScheduler
from cgp_ray.record.log import Entry
from cgp_ray.record.reports import Reports
from cgp_ray.record.results import result_of
from tests.support.driving import cone, make
from tests.support.training import rising, train_all
from tests.support.tunes_calls import LENGTH, pair, run, said

NAN = math.nan


def proven(searcher):
    certificate = searcher.certificate("proven")
    return certificate.estimate, math.isfinite(certificate.interval[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("values", "result"),
    [
        ([None, 0.4, None, 0.6, None], (0.6, True)),
        ([NAN, 0.4, NAN, 0.6], (0.6, True)),
        ([NAN, NAN, 0.4, NAN, NAN, 0.6, NAN], (0.6, False)),
        ([NAN, 0.4, NAN, 0.6, NAN, NAN], (None, False)),
        ([None, None, 0.4, None, None, 0.6, NAN], (None, False)),
        ([NAN, NAN, NAN, 0.6, NAN], (0.6, False)),
        ([None, None], (None, False)),
    ],
)
def test_between_evaluations_none_is_no_value_and_nan_may_be_none(values, result):
    run(searcher := pair(), values)
    assert proven(searcher) == result
    assert ("Report None between evaluations" in said(searcher)) == (result == (0.6, False))


@pytest.mark.parametrize(
    ("counts", "epochs", "result"),
    [
        ([1, 2, 3, 1, 2], [1, 2, 3, 4, 5], (0.9, True)),
        ([1, 2, 3, 3, 4], [1, 2, 3, 3, 4], (0.9, True)),
        ([1, 2, 3, 1, 2], [1, 2, 3, 1, 2], (0.6, False)),
        ([1, 2, 3, 1, 2], None, (0.6, False)),
    ],
    ids=["resumed with a new count", "resumed at a checkpoint", "started over", "either"],
)
def test_the_best_report_from_before_a_retry_counts_if_the_trial_went_on_from_it(counts, epochs, result):
    searcher = pair(score="best")
    scheduler = epochs and CertificateScheduler(searcher, time_attr="epoch")
    run(searcher, [0.5, 0.9, 0.7, 0.6, 0.5], scheduler=scheduler, epoch=epochs or counts, **{LENGTH: counts})
    assert proven(searcher) == result


def test_a_result_that_may_be_wrong_or_lost_comes_with_a_warning_on_any_basis():
    with pytest.warns(UserWarning, match="reports that were lost or replaced"):
        run(pair(score="best"), [0.5, 0.9, 0.6], **{LENGTH: [1, 2, 1]})
    with pytest.warns(UserWarning, match="report None in its place"):
        run(pair(), [NAN, 0.4, NAN, NAN, NAN])


def scheduled(train, time_attr=LENGTH):
    searcher = make()
    runs = train_all(searcher, CertificateScheduler(searcher, time_attr=time_attr), train, 30)
    certificate = searcher.certificate()
    assert certificate.n_cut == sum(each.cut for each in runs) >= 6
    assert certificate.estimate == pytest.approx(cone(certificate.best_config), abs=0.02)
    assert max(cone(each.config) for each in runs) - cone(certificate.best_config) < 0.02
    return runs


def test_with_several_reports_in_an_epoch_a_trial_is_judged_by_whole_epochs(recwarn):
    runs = scheduled(lambda c: [{"score": y, "epoch": i // 4} for i, y in enumerate(rising(c, 40))], "epoch")
    assert all(each.sent % 4 == 1 for each in runs if each.cut) and not recwarn


def test_a_clock_that_starts_again_at_each_fold_is_named_and_reports_are_counted_instead():
    def train(config):
        return [
            {"score": y + fold, "epoch": i}
            for fold in (-0.1, 0.1, 0)
            for i, y in enumerate(rising(config, 6))
        ]

    with pytest.warns(UserWarning, match="time_attr='epoch' went back"):
        scheduled(train, "epoch")


@pytest.mark.parametrize("filler", [NAN, None])
def test_a_filler_between_evaluations_changes_no_cut(filler):
    def cuts(between):
        def train(config):
            return [each for y in rising(config, 6) for each in [*[between] * 9, {"score": y}]]

        return [each.sent for each in scheduled(train)]

    assert cuts({"score": filler}) == cuts({})


@given(
    count=st.integers(200, 1500),
    every=st.sampled_from([1, 7, 90]),
    filler=st.sampled_from([{}, {"score": NAN}]),
    seed=st.integers(0, 99),
)
def test_thinning_keeps_the_result_and_a_file_keeps_the_rest(count, every, filler, seed):
    values, trial = np.random.default_rng(seed).random(count).tolist(), Entry(0)
    for at, value in enumerate(values, 1):
        report = {LENGTH: float(at), "other": value, **({"score": value} if at % every == 0 else filler)}
        trial.reports.append(report, "score", {"score", LENGTH})
    assert len(trial.reports) <= 256 and trial.reports.marks["other"] == (max(values[:-1]), values[-1])
    seen = values[every - 1 :: every]
    for sign, best, expected in [(1, False, seen[-1]), (1, True, max(seen)), (-1, True, min(seen))]:
        assert result_of(trial, "score", LENGTH, sign, best=best).value == expected
    saved = trial.reports.to_json()
    assert Reports.from_json(saved, "reports").to_json() == saved
