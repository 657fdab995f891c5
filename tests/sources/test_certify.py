"""``certify`` and its command, on tables and on Optuna's studies."""

import json
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from ray import tune

from cgp_ray import Certificate, certify
from cgp_ray.certificate.certificate import workings_of
from cgp_ray.certificate.verify import verify
from cgp_ray.cli import main
from tests.support.tables import svm_study, truth

UNIT = {"x": tune.uniform(0, 1)}


def noisy_rows(count=60, seed=0, noise=0.03):
    rng = np.random.default_rng(seed)
    x = rng.random(count)
    return pd.DataFrame({"x": x, "score": 1 - (x - 0.3) ** 2 + rng.normal(0, noise, count)})


def space_of(certificate):
    return workings_of(certificate).record.problem.space


def ranges(certificate):
    space = space_of(certificate)
    return {
        key: space.branches.get(k) or getattr(each, "shown", None) or (each.low, each.high, each.log)
        for k, (key, each) in enumerate(zip(space.names, space.parameters, strict=True))
    }


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("optuna") / "study.db"
    return svm_study(45, f"sqlite:///{path}"), path


def test_a_study_gives_its_space_its_direction_and_its_states(stored):
    certificate = certify(stored[0])
    assert (certificate.metric, certificate.mode) == ("value", "max")
    assert ranges(certificate) == {
        "kernel": ["rbf", "poly", "linear"],
        "kernel/gamma": (1e-4, 1, True),
        "kernel/degree": (2, 5, False),
        "C": (1e-3, 100, True),
    }
    assert certificate.unused == {"cut_off": 4, "failed": 3} and certificate.n_results == 38
    best = {"C": certificate.best_config["C"], **certificate.best_config["kernel"]}
    assert 0.95 - truth(best) <= certificate.gap < math.inf
    assert "inferred" not in str(certificate) and "more trials" in str(certificate)
    assert verify(certificate).faults == []


def test_a_database_is_read_as_its_study_is_and_is_left_as_it_was(stored):
    study, path = stored
    before = path.read_bytes()
    assert certify(path) == certify(f"sqlite:///{path}") == certify(study)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_an_exported_table_has_the_same_trials_and_says_that_its_space_is_inferred(stored, tmp_path):
    study, whole = stored[0], certify(stored[0])
    study.trials_dataframe().to_csv(tmp_path / "trials.csv")
    for source in (
        study.trials_dataframe(),
        study.trials_dataframe(multi_index=True),
        tmp_path / "trials.csv",
    ):
        certificate = certify(source, mode="max")
        assert (certificate.n_results, certificate.unused) == (whole.n_results, whole.unused)
        assert "the gap is about it alone" in str(certificate)
        assert "kernel/degree: 2 to 5, with poly" in str(certificate)
        assert ranges(certificate)["C"][2] is True


def test_the_objective_takes_any_name_but_not_the_other_direction(stored):
    assert certify(stored[0], "accuracy").estimate == certify(stored[0]).estimate
    assert certify(stored[0], "ms", "min").metric == "ms"
    with pytest.raises(ValueError, match="were run to maximise 'value'"):
        certify(stored[0], "loss", "min")
    with pytest.raises(ValueError, match="whether 'ms' should be high or low"):
        certify(stored[0], "ms")


def test_a_database_of_several_studies_needs_a_name(tmp_path):
    for name, count in (("march", 3), ("april", 4)):
        svm_study(count, f"sqlite:///{tmp_path / 'all.db'}", name)
    with pytest.raises(ValueError, match=r"holds 2 studies: .*april"):
        certify(tmp_path / "all.db")
    assert certify(tmp_path / "all.db", study_name="april").n_trials == 4


def test_optunas_steps_and_changing_ranges_leave_no_trial_outside():
    optuna = pytest.importorskip("optuna")

    def objective(trial):
        layers = trial.suggest_int("layers", 1, 3)
        units = [trial.suggest_int(f"units_{i}", 4, 128, log=True) for i in range(layers)]
        trial.suggest_int("odd", 1, 9, step=2)
        trial.suggest_float("tenths", 0.05, 0.95, step=0.1)
        trial.suggest_float("even", 0, 1, step=0.25)
        trial.suggest_categorical("cap", [None, True, "auto"])
        return sum(units) * trial.suggest_float("moving", 0, 1 + trial.number % 2)

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 25)
    found = ranges(certificate := certify(study))
    assert certificate.n_results == 25 and certificate.mode == "min"
    assert (found["odd"], found["cap"], found["moving"]) == (
        [1, 3, 5, 7, 9],
        [None, True, "auto"],
        (0, 2, False),
    )
    assert len(found["layers"]) == 3 and found["layers/units_2"] == (4, 128, True)


def test_columns_are_never_guessed():
    rows = noisy_rows(10).assign(seconds=range(10))
    with pytest.raises(ValueError, match=r"--parameters a,b.*Those that vary are x, seconds"):
        certify(rows, "score", "max")
    assert list(certify(rows, "score", "max", parameters=["x"]).best_config) == ["x"]
    assert ranges(certify(rows, "score", "max", UNIT)) == {"x": (0, 1, False)}


def test_a_parameter_that_the_space_lacks_is_not_taken_for_noise_unasked():
    rows = noisy_rows(10).rename(columns={"x": "config/x"}).assign(**{"config/y": range(10), "config/z": 1})
    with pytest.raises(ValueError, match="also differ in y, which space lacks"):
        certify(rows, "score", "max", UNIT)
    assert certify(rows, "score", "max", UNIT, parameters=["x"]).n_results == 10


def test_rows_that_were_never_repeated_are_not_taken_for_exact():
    rows = noisy_rows()
    rows.loc[len(rows)] = [0.55, 1.08]  # a lucky run of a middling config
    certificate = certify(rows, "score", "max", parameters=["x"])
    low, high = certificate.interval
    assert abs(certificate.best_config["x"] - 0.3) < 0.1
    assert low < 1 - (certificate.best_config["x"] - 0.3) ** 2 < high
    assert certify(rows, "score", "max", parameters=["x"], noise=0).best_config == {"x": 0.55}


def test_the_order_in_which_a_table_was_sorted_does_not_change_its_gap():
    rows = noisy_rows(40)
    timed = rows.assign(Created=[f"2026-03-01T10:{minute:02d}:00Z" for minute in range(40)])
    gaps = [certify(each, "score", "max", UNIT).gap for each in (rows, timed[::-1], timed.sort_values("x"))]
    assert len(set(gaps)) == 1
    up, down = (certify(rows.sort_values("score", ascending=each), "score", "max", UNIT) for each in (1, 0))
    assert up.gap == down.gap


def test_a_trial_that_was_pasted_twice_is_no_repeat():
    rows = noisy_rows(20).assign(Name=[f"run-{i}" for i in range(20)])
    assert certify(pd.concat([rows, rows]), "score", "max", UNIT).n_results == 20


def test_a_seed_is_no_parameter_and_neither_is_a_runs_name():
    rows = [
        {
            "config": {"x": x, "seed": seed, "folder": f"{x}/{seed}"},
            "summary": {"score": x + seed / 10, "_step": 1},
        }
        for x in (0.1, 0.2, 0.4, 0.8)
        for seed in range(3)
    ]
    certificate = certify(pd.DataFrame(rows), "score", "max")
    assert ranges(certificate) == {"x": (0.1, 0.8, True)} and certificate.n_results == 12
    assert "seed is taken for a seed" in str(certificate) and "folder is another text" in str(certificate)


def test_a_blank_that_no_other_column_explains_is_an_option():
    rows = pd.DataFrame({"depth": [None, 3, 17, None, 40, 9], "kind": list("ababab"), "score": range(6)})
    certificate = certify(rows, "score", "max", parameters=["depth", "kind"])
    assert ranges(certificate)["depth"] == ["None", "3 to 40"] and certificate.n_results == 6


def test_a_short_row_of_tunes_is_cut_off_unless_any_length_will_do():
    rows = noisy_rows(6).rename(columns={"x": "config/x"}).assign(training_iteration=[9, 9, 1, 3, 9, 9])
    with pytest.warns(UserWarning, match="2 of the 6 trials are shorter"):
        assert certify(rows, "score", "max").unused == {"cut_off": 2}
    assert certify(rows, "score", "max", full_length=1).n_results == 6


def test_declarations_give_a_proof_that_verifies():
    certificate = certify(noisy_rows(noise=0), "score", "max", UNIT, lipschitz=1.5, noise=0, epsilon=0.5)
    assert certificate.basis == "proven" and certificate.epsilon == 0.5
    assert (certificate.best_config["x"] - 0.3) ** 2 <= certificate.gap < 0.1
    assert verify(certificate).faults == []
    assert certify(certificate).gap == certificate.gap
    assert certify(certificate, parameters=["x"]).basis == "model"  # the slope was per unit of that space


def test_the_command_prints_and_saves_a_certificate_that_verifies(tmp_path, capsys):
    noisy_rows().to_csv(table := tmp_path / "trials.csv")
    words = ["certify", str(table), "--metric", "score", "--mode", "max", "--parameters", "x"]
    assert main([*words, "-o", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["gap"] == Certificate.load(tmp_path).gap < math.inf
    assert main(["verify", str(tmp_path)]) == 0
    before = table.read_bytes()
    assert main([*words, "-o", str(table)]) == 2 and table.read_bytes() == before
    assert main(words[:-2]) == 2 and "--parameters" in capsys.readouterr().err


def test_a_database_needs_neither_optuna_nor_a_running_ray(stored):
    code = (
        "import sys; sys.modules['optuna'] = None; import ray; ray.init = None; "
        f"from cgp_ray.cli import main; sys.exit(main(['certify', {str(stored[1])!r}]))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "after 45 trials" in done.stdout
