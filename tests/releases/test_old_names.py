"""The table of the first release's classes, and what is made of their instances."""

import io
import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from cgp_ray import CGPSearcher
from cgp_ray.legacy import names, pickles

ROOT = Path(__file__).parents[2]
FIRST = ROOT / "tests" / "fixtures" / "v1"


class Attributes:
    """In place of a public class, to see what its ``__setstate__`` is given."""


class Raw(pickle.Unpickler):
    def find_class(self, module, name):
        return Attributes if name in ("CGPSearcher", "Certificate") else super().find_class(module, name)


def raw(path):
    with path.open("rb") as file:
        return vars(Raw(file).load())


def as_saved(document):
    """A file leaves out the shown options of a choice where they are the options."""

    def tidy(each):
        alike = each.get("kind") == "choice" and each.get("shown") == each["options"]
        return {key: value for key, value in each.items() if not (alike and key == "shown")}

    return json.loads(json.dumps(document), object_hook=tidy)


@pytest.mark.parametrize("module", names.INNER)
def test_a_class_under_an_old_name_takes_any_attributes(module):
    """If this fails, a class of today has a released name and cannot stand in for it. Rename that class."""
    for name in names.INNER[module].split():
        kind = getattr(import_module(module), name)
        assert not hasattr(kind, "__setstate__")
        assert vars(kind.__new__(kind)) == {}


def test_a_stand_in_cannot_be_used_by_mistake():
    with pytest.raises(TypeError, match=r"cgp_ray\.settings\.Settings is only there to open old pickles"):
        import_module("cgp_ray.settings").Settings()


@pytest.mark.parametrize("path", sorted(FIRST.glob("variants/*.pkl")), ids=lambda path: path.stem)
def test_a_pickled_searcher_becomes_the_state_that_the_release_saved(path):
    saved = json.loads(path.with_suffix(".searcher.json").read_text())
    converted = as_saved(pickles.searcher(raw(path))["state"])
    assert converted | {key: saved[key] for key in ("format", "version", "checksum")} == saved


def test_a_pickled_certificate_becomes_the_file_that_the_release_saved():
    path = FIRST / "pickles" / "local-certificate.pkl"
    converted = as_saved(pickles.certificate(raw(path)))
    assert {"format": "cgp_ray.certificate", **converted} == json.loads(path.with_suffix(".json").read_text())


def test_a_new_pickle_names_only_the_public_classes():
    class Watchful(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module.partition(".")[0], name))
            return super().find_class(module, name)

    named, together = set(), pickle.loads((FIRST / "pickles" / "together.pkl").read_bytes())
    assert isinstance(together["searcher"], CGPSearcher)
    Watchful(io.BytesIO(pickle.dumps([together, together["searcher"].certificate()]))).load()
    ours = {name for package, name in named if package in ("cgp_ray", "searchers")}
    assert ours == {"CGPSearcher", "Certificate", "CertificateCallback", "CertificateStopper"}


def test_an_old_certificate_is_unpickled_without_ray():
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb')); print('ray' in sys.modules)"
    command = [sys.executable, "-c", code, FIRST / "pickles" / "certificate.pkl"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip() == "False", done.stderr
