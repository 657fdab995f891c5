"""Files of format 2 in situations that its samples lack, made by editing those. See ``legacy.logs``."""

import json
import math
from pathlib import Path

import pytest

from cgp_ray import Certificate, CGPSearcher
from cgp_ray.cli import main
from cgp_ray.study.state import _checksum

SAMPLES = Path(__file__).parents[1] / "fixtures" / "v2"


def edited(kind, folder, change):
    data = json.loads((SAMPLES / f"proven.{kind}.json").read_text())
    record = data["record"] if kind == "certificate" else data["study"]["record"]
    change(record, [each for each in record["trials"] if each["outcome"] == "ok"], data)
    if kind == "searcher":
        data["checksum"] = _checksum(data)
    (path := folder / "edited.json").write_text(json.dumps(data))
    return path


def restored(path):
    (searcher := CGPSearcher()).restore(path)
    return searcher.certificate("proven")


def of_length(length, full_length, times=None):
    def change(record, results, data):
        record["settings"]["full_length"] = full_length
        for each in results:
            each["length"] = length
        if times:
            trials = [(at, each["value"]) for at, each in enumerate(record["trials"]) if each in results]
            curves = [{"trial": at, "times": times, "values": [value] * len(times)} for at, value in trials]
            record.update(time_attr="steps", curves=curves)
            data.get("claim", {})["epochs_run"] = times[-1] * len(curves)

    return change


@pytest.mark.parametrize(
    ("change", "holds"),
    [
        (of_length(3, 3), True),
        (of_length(2, 200, [100, 200]), True),
        (of_length(3, 300, [100, 200]), True),
        (of_length(2, 4, [100, 200]), False),
    ],
    ids=["reports", "steps", "steps, and no metric in the last report", "short, whatever its steps"],
)
def test_an_old_proof_holds_only_if_its_results_reached_full_length(change, holds, tmp_path):
    assert main(["verify", str(edited("certificate", tmp_path, change))]) == (0 if holds else 1)
    certificate = restored(edited("searcher", tmp_path, change))
    assert (certificate.n_results, math.isfinite(certificate.gap)) == (49, holds)


def test_an_old_certificate_with_short_results_opens_as_it_was_written_and_is_refused(tmp_path):
    path = edited("certificate", tmp_path, of_length(3, 20))
    assert Certificate.load(path).gap == Certificate.load(SAMPLES / "proven.certificate.json").gap
    assert main(["verify", str(path)]) == 1


def test_results_that_a_state_took_for_complete_by_a_guess_now_guide_only_the_model(tmp_path):
    def change(record, results, data):
        of_length(3, None)(record, results, data)
        data["lengths"].update(tunes={}, stopped=dict.fromkeys(data["study"]["ids"], 3.0), longest=2.0)

    certificate = restored(edited("searcher", tmp_path, change))
    assert (certificate.n_results, certificate.gap) == (49, math.inf)
    assert "may have been stopped before their end" in " ".join(certificate.notes)
