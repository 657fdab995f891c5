"""What a limited metric's values may prove. Config "b" is the better one, if it is within the limits."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from cgp_ray import CertificateStopper
from cgp_ray.certificate.certificate import workings_of
from cgp_ray.certificate.issue import certify
from cgp_ray.certificate.verify import verify
from cgp_ray.record.record import Record
from cgp_ray.searcher import study_of
from cgp_ray.study import warm_start
from cgp_ray.study.recorder import TuneTrial
from tests.support.driving import make, start
from tests.support.tunes_calls import PAIR, pair, said

A, B = {"arm": "a"}, {"arm": "b"}
EXACT, NOISY = {"score": 0, "cost": 0}, {"score": 0, "cost": 1}
LIMIT = {"outcome_constraints": ["cost <= 5"]}
GOOD = {"score": 0.5, "cost": 1, "recall": 0.9}


def counted(reports):
    return [each | {"training_iteration": i + 1} for i, each in enumerate(reports)]


def run(searcher, *trials):
    for reports in map(counted, trials):
        trial_id, _ = start(searcher)
        for report in reports:
            searcher.on_trial_result(trial_id, report)
        searcher.on_trial_complete(trial_id, reports[-1])
    return searcher


def add(searcher, trials, criteria=None):
    """As from an experiment of Tune's. Each of ``trials`` is a config, its end and its reports."""
    stored = [
        TuneTrial(f"old{i}", config, end, criteria or {}, lambda _, r=reports: (counted(r), True))
        for i, (config, end, reports) in enumerate(trials)
    ]
    study_of(searcher).add([warm_start.from_trial(each, "score") for each in stored])


def restored(old, folder, **arguments):
    old.save(folder / "state.json")
    new = make(PAIR, **arguments)
    new.restore(folder / "state.json")
    return new


def rules_out_b(searcher):
    return not searcher.certificate("proven").contains(B)


def test_a_value_over_the_limit_is_of_another_objective_once_trials_are_longer(tmp_path):
    old = run(pair(noise=EXACT, full_length=2, **LIMIT), [GOOD] * 2, [{"cost": 9}] * 2)
    assert rules_out_b(old)
    new = restored(old, tmp_path, full_length=3, points_to_evaluate=[A])
    assert run(new, [GOOD] * 3).certificate("proven").gap == math.inf


@pytest.mark.parametrize("limits", [["cost <= 10", "recall >= 0.8"], ["recall >= 0.8"]])
def test_an_early_return_for_one_metric_does_not_make_another_final(limits, tmp_path):
    old = pair(noise=EXACT | {"recall": 0}, outcome_constraints=["cost <= 5", "recall >= 0.8"])
    run(old, [GOOD] * 3, [{"cost": 7, "recall": 0.1}])
    noise = {"score": 0} | {each.split()[0]: 0 for each in limits}
    new = restored(old, tmp_path, outcome_constraints=limits, noise=noise)
    assert not rules_out_b(new)
    assert "returned early over a limit" in said(new)


@pytest.mark.parametrize(("full_length", "ruled_out"), [(None, False), (3, False), (1, True)])
def test_a_noisy_value_at_an_early_return_may_have_been_waited_for(full_length, ruled_out):
    searcher = pair(noise={"score": 0, "cost": 0.1}, full_length=full_length, **LIMIT)
    assert rules_out_b(run(searcher, [GOOD] * 3, [{"cost": 9}])) == ruled_out


def survivors(metric, values, rest):
    """The trials whose value was bad were slow, and met a time limit that has since been dropped."""
    slow = ("stopped", [{"score": 0.3, "time_total_s": 11}])
    fast = ("returned", [rest | {metric: values, "time_total_s": 5}])
    return [(B, *fast)] * 30 + [(B, *slow)] * 70


def test_survivors_prove_nothing_of_a_limited_metric():
    searcher = make(PAIR, noise=NOISY, **LIMIT)
    searcher.set_search_properties("score", "max", {}, stop={})
    add(searcher, survivors("cost", 4, {"score": 0.9}), {"time_total_s": 10})
    assert searcher.certificate("proven").best_config is None


def test_survivors_stay_survivors_when_their_certificate_is_imported():
    first, second, third = searchers = [make(PAIR, noise=0.2) for _ in range(3)]
    for each in searchers:
        each.set_search_properties("score", "max", {}, stop={})
    add(first, survivors("score", 0.7, {}), {"time_total_s": 10})
    second.add_evaluated_trials(first.certificate(), "score")
    third.add_evaluated_trials(second.certificate(), "score")
    assert [each.certificate("proven").interval[0] for each in searchers] == [-math.inf] * 3


def test_points_that_lack_the_limited_metric_in_a_later_table_void_the_first():
    searcher = make(PAIR, noise=NOISY, points_to_evaluate=[A], **LIMIT)
    for _ in range(25):
        searcher.add_evaluated_point(B, {"score": 0.9, "cost": 4})
    assert run(searcher, [GOOD | {"cost": -5}]).certificate("proven").best_config == B
    searcher.add_evaluated_point(B, {"score": 0.9})
    assert searcher.certificate("proven").best_config == A


def test_a_gap_that_met_its_target_lapses_with_the_table_behind_it():
    searcher = make(PAIR, noise={"score": 0.01, "cost": 0}, **LIMIT)
    stopper = CertificateStopper(searcher, 0.05, basis="proven")
    rows = pd.DataFrame({"params_arm": list("aaabbb"), "score": [0.8] * 3 + [0.5] * 3, "cost": 1})
    searcher.add_evaluated_trials(rows.assign(state="complete"), "score")
    assert stopper.stop_all()
    searcher.add_evaluated_trials(rows[3:].assign(state="running", score=None), "score")
    assert searcher.certificate("proven").gap == math.inf


def faults_without(searcher, *keys):
    data = json.loads(json.dumps(workings_of(searcher.certificate("proven")).record.to_json()))
    data["trials"] = [{key: x for key, x in each.items() if key not in keys} for each in data["trials"]]
    certifier = (record := Record.from_json(data)).certifier()
    return verify(certify(record, certifier, certifier.claim("proven"))).faults


def test_verify_sees_a_related_trial_passed_off_as_this_objectives():
    searcher = make(PAIR, noise=EXACT, **LIMIT)
    old = pd.DataFrame([{"params_arm": "b", "score": None, "cost": 9, "state": "complete"}])
    searcher.add_evaluated_trials(old, "score", related=True)
    searcher.add_evaluated_point(A, GOOD)
    assert not faults_without(searcher) and faults_without(searcher, "foreign", "source")


def test_verify_sees_a_rerun_passed_off_as_a_first_draw(tmp_path):
    searcher = run(pair(noise={"score": 0, "cost": 0.1}, **LIMIT), [GOOD])
    searcher.suggest("b")
    searcher = restored(searcher, tmp_path)
    searcher.on_trial_complete("b", {"score": 0.9, "cost": 6})
    assert not faults_without(searcher) and faults_without(searcher, "origin")


def test_the_value_at_the_best_report_survives_thinning():
    reports = [r for i in range(300) for r in ({"cost": (i + 1) / 10}, {"score": 0.9 - abs(i - 59) / 1e3})]
    assert rules_out_b(run(pair(noise=EXACT, score="best", **LIMIT), [GOOD], reports))


def test_an_import_does_not_take_the_last_of_tied_best_reports():
    searcher = make(PAIR, noise=EXACT, score="best", **LIMIT)
    tied = [{"score": 0.9, "cost": 4}, {"score": 0.9, "cost": 8}]
    add(searcher, [(A, "returned", [GOOD]), (B, "returned", tied)])
    assert not rules_out_b(searcher)


def test_a_value_on_its_limit_in_single_precision_is_within_it():
    searcher = pair(noise={"score": 0, "recall": 0}, outcome_constraints=["recall >= 0.9"])
    run(searcher, [GOOD], [{"score": 0.9, "recall": np.float32(90) / np.float32(100)}])
    assert searcher.certificate("proven").best_config == B


def test_noisy_limits_share_delta_though_the_objective_is_undeclared():
    searcher = make(PAIR, outcome_constraints=["a <= 1", "b <= 1"], noise={"a": 1, "b": 1})
    assert [each.assumptions.delta for each in study_of(searcher).ready().problem.outcomes] == [0.025] * 2


def test_an_outside_baseline_is_not_proved_within_by_an_unconfirmed_value():
    searcher = make(PAIR, noise=EXACT, baseline={"arm": "z"}, **LIMIT)
    with pytest.warns(UserWarning, match="baseline"):
        run(searcher, [{"score": math.nan, "cost": 1}], [{"score": 0.9}], [GOOD], [GOOD])
    assert searcher.certificate("proven").best_config in (A, B)


def test_a_limited_metric_may_be_named_value():
    searcher = make(PAIR, noise={"score": 0, "value": 0}, outcome_constraints=["value <= 5"])
    searcher.add_evaluated_point(A, {"score": 0.5, "value": 1})
    searcher.add_evaluated_point(B, {"score": 0.9, "value": 99})
    assert searcher.certificate("proven").best_config == A
