"""Limits and fronts, for trials that something else ran."""

import numpy as np
import pandas as pd
import pytest

from cgp_ray import Certificate, certify
from cgp_ray.cli import main
from tests.outcomes.problems import BEST_WITHIN, LIMIT, is_covered, limited, reopened, sized, two_objectives
from tests.support.driving import PLANE


def rows(count=60):
    configs = [{"x": x, "y": y} for x, y in np.random.default_rng(0).random((count, 2)).tolist()]
    return pd.DataFrame([each | sized(each) for each in configs])


def test_a_table_under_a_limit(tmp_path):
    certificate = certify(rows(), "score", "max", PLANE, outcome_constraints=LIMIT)
    best = sized(reopened(certificate, tmp_path).best_config)
    assert best["cost"] <= 10 and BEST_WITHIN - best["score"] <= certificate.gap < 1


def test_a_table_of_a_front(tmp_path):
    certificate = certify(rows(), ["score", "cost"], ["max", "min"], PLANE)
    assert len(certificate.front) > 5 and certificate.gaps["score"] < 1
    assert is_covered(reopened(certificate, tmp_path))


def test_a_study_with_two_objectives_needs_no_arguments():
    optuna = pytest.importorskip("optuna")
    study = optuna.create_study(directions=["maximize", "minimize"], sampler=optuna.samplers.RandomSampler(0))
    study.optimize(lambda t: tuple(sized({key: t.suggest_float(key, 0, 1) for key in "xy"}).values()), 40)
    unnamed, named = certify(study), certify(study, ["score", "cost"])
    assert list(unnamed.gaps) == ["values_0", "values_1"] and is_covered(named)
    assert [each.config for each in unnamed.front] == [each.config for each in named.front]
    assert "values_0 as score, values_1 as cost" in str(named)
    assert sized(certify(study, "values_0", outcome_constraints=["values_1 <= 10"]).best_config)["cost"] <= 10
    with pytest.raises(ValueError, match="cost could be any of them"):
        certify(study, "cost", outcome_constraints=["score >= 0"])
    with pytest.raises(ValueError, match="no column 'size'"):
        certify(study, "values_0", outcome_constraints=["size <= 1"])


def test_a_warm_start_takes_no_further_objective_for_the_first():
    searcher = two_objectives()
    with pytest.raises(ValueError, match="'cost' is another"):
        searcher.add_evaluated_trials(rows(), "cost")
    searcher.add_evaluated_trials(rows(), ["score", "cost"])
    assert is_covered(searcher.certificate())


def test_rows_that_were_never_repeated_are_not_taken_for_exact():
    table = rows(100)
    table["score"] += np.random.default_rng(1).normal(0, 0.1, len(table))
    found = certify(table, "score", "max", PLANE, outcome_constraints=LIMIT)
    assert found.estimate < table.query("cost <= 10").score.max()
    assert -1 < found.interval[0] <= sized(found.best_config)["score"] <= found.interval[1] < 1
    assert not found.contains({"x": 0.9, "y": 0.3}) and not found.contains({"x": 0.0, "y": 1.0})


def test_a_config_on_its_limit_is_named_until_the_metric_is_declared_exact(tmp_path, capsys):
    table = rows().assign(cost=lambda table: np.ceil(4 * table.x))
    table.to_csv(tmp_path / "trials.csv")
    command = ["certify", str(tmp_path / "trials.csv"), "--parameters", "x,y", "-o", str(tmp_path)]
    assert main(["show", command[1]]) == 2 and "run cgp-ray certify" in capsys.readouterr().err
    command += ["--metric", "score", "--mode", "max", "--limit", "cost <= 2"]
    assert main(command) == 0 and "--noise cost=0" in capsys.readouterr().out
    assert main([*command, "--noise", "cost=0"]) == 0 and "too near" not in capsys.readouterr().out
    assert Certificate.load(tmp_path).best_config["x"] > 0.25


@pytest.mark.parametrize("make", [limited, two_objectives])
def test_our_own_certificate_keeps_its_limits_and_objectives(make):
    searcher = make()
    searcher.add_evaluated_trials(rows(), "score")
    first = searcher.certificate()
    again = certify(first)
    assert [each.config for each in again.front] == [each.config for each in first.front]
    assert again.gaps == pytest.approx(first.gaps)


def test_the_command_takes_both(tmp_path, capsys):
    rows().to_csv(tmp_path / "trials.csv")
    command = ["certify", str(tmp_path / "trials.csv"), "--parameters", "x,y", "-o", str(tmp_path)]
    command += ["--metric", "score", "--mode", "max", "--epsilon", "score=0.1", "--limit", LIMIT[0]]
    assert main(command) == 0
    assert sized(Certificate.load(tmp_path).best_config)["cost"] <= 10
    assert main([*command, "--metric", "cost", "--mode", "min", "--epsilon", "1"]) == 2
    assert "name each one" in capsys.readouterr().err
    assert main([*command, "--metric", "cost", "--mode", "min", "--epsilon", "cost=1"]) == 0
    front = Certificate.load(tmp_path).front
    assert len(front) > 3 and all(sized(each.config)["cost"] <= 10 for each in front)


def test_a_limit_out_of_reach_is_put_in_words():
    said = str(certify(rows(), "score", "max", PLANE, outcome_constraints=["cost <= 0.1"], epsilon=0.1))
    assert "no config is within the limits" in said and "too few results" not in said


def test_a_limit_on_a_column_that_is_missing_is_named():
    with pytest.raises(ValueError, match="no column 'size'"):
        certify(rows(), "score", "max", PLANE, outcome_constraints=["size <= 1"])
