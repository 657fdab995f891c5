"""Saved state opens from wherever Tune can store an experiment."""

import pytest

from cgp_ray import Certificate, CGPSearcher
from tests.support.driving import cone, drive, make


@pytest.fixture(params=["~", "uri"])
def folder(request, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "my run").mkdir()
    return "~/my run" if request.param == "~" else (tmp_path / "my run").as_uri()


def test_a_state_and_a_certificate_are_saved_and_opened_there(folder, tmp_path):
    searcher = make()
    drive(searcher, cone, 4)
    searcher.save(f"{folder}/searcher-state-1.pkl")
    searcher.certificate().save(f"{folder}/certificate.json")
    assert len(list((tmp_path / "my run").iterdir())) == 2
    by_file, by_folder = CGPSearcher(), CGPSearcher()
    by_file.restore(f"{folder}/searcher-state-1.pkl")
    by_folder.restore_from_dir(folder)
    assert (
        by_file.certificate() == by_folder.certificate() == Certificate.load(folder) == searcher.certificate()
    )


def test_a_folder_without_a_state_is_named(folder):
    with pytest.raises(RuntimeError, match=r"unable to find checkpoint in .*run"):
        CGPSearcher().restore_from_dir(folder)
