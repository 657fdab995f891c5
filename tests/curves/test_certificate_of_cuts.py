"""What the certificate and its report say of curves and cuts."""

import json
import re

import pytest

from cgp_ray import Certificate
from cgp_ray.cli import main
from tests.curves.test_scheduler import scheduled
from tests.support.driving import cone, drive, make
from tests.support.training import EPOCHS


@pytest.fixture(scope="module")
def finished():
    searcher, runs = scheduled(count=16)
    return searcher.certificate(), runs


def test_it_counts_the_cut_trials_and_the_epochs(finished, tmp_path):
    certificate, runs = finished
    run, cut = sum(each.sent for each in runs), sum(each.cut for each in runs)
    certificate.save(tmp_path / "c.json")
    for each in (certificate, Certificate.load(tmp_path / "c.json")):
        assert (each.n_cut, each.epochs_run, each.epochs_saved) == (cut, run, EPOCHS * len(runs) - run)
    assert f"{run} run; cutting {cut} trials saved {EPOCHS * len(runs) - run}" in str(certificate)


@pytest.mark.parametrize("key", ["n_cut", "epochs_run", "epochs_saved"])
def test_verify_checks_those_counts(finished, key, tmp_path, capsys):
    finished[0].save(path := tmp_path / "c.json")
    assert main(["verify", str(path)]) == 0
    data = json.loads(path.read_text())
    data["claim"][key] += 1
    path.write_text(json.dumps(data))
    assert main(["verify", str(path)]) == 1
    assert key in "".join(capsys.readouterr())


def report(certificate, folder):
    certificate.save(folder / "c.json")
    assert main(["report", str(folder / "c.json"), "-o", str(folder / "r.html")]) == 0
    return (folder / "r.html").read_text(encoding="utf-8")


def test_the_report_marks_each_cut_trial(finished, tmp_path):
    marks = re.search(r'<g id="cut-trials">.*?</g>', report(finished[0], tmp_path), re.DOTALL)
    assert marks[0].count("<use") == finished[0].n_cut > 0


def test_without_curves_there_is_no_word_of_them(tmp_path):
    drive(searcher := make(), cone, 4)
    assert "epochs" not in str(searcher.certificate())
    assert "Learning curves" not in report(searcher.certificate(), tmp_path)


def test_best_result_names_what_is_wrong(finished):
    with pytest.raises(TypeError, match=r"what Tuner\.fit or tune\.run returned"):
        finished[0].best_result([])
    with pytest.raises(ValueError, match="No trial has given a result"):
        make().certificate().best_result([])
