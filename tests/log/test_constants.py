"""Constants are compared by their whole value."""

import dataclasses
import functools
import math
import pickle
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
from ray import cloudpickle, tune

from cgp_ray import CGPSearcher
from cgp_ray.space.fingerprints import are_same, fingerprint
from tests.support.driving import drive, make
from tests.support.tunes_calls import PAIR, gap, said, stored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@dataclasses.dataclass
class Options:
    shown: str = "the same"
    hidden: object = dataclasses.field(default=None, repr=False, compare=False)


def with_one(value, at=500):
    array = np.zeros(2000)
    array[at] = value
    return array


def cycle(value):
    options = Options(hidden=[value])
    options.hidden.append(options)
    return options


def tensor(value):
    torch = pytest.importorskip("torch")
    return torch.tensor(with_one(value), dtype=torch.bfloat16)


HOLDERS = {
    "field": lambda value: Options(hidden={"deep": [value]}),
    "array": with_one,
    "frame": lambda value: pd.DataFrame({"x": with_one(value), "name": "text"}),
    "closure": lambda value: lambda x: x * value,
    "lambda": lambda value: (lambda x: x + 1) if value == 1 else (lambda x: x + 2),
    "partial": lambda value: functools.partial(math.dist, with_one(value)),
    "set": lambda value: {*map(str, range(99)), f"z{value}"},
    "class": lambda value: type("Settings", (), {"rate": value})(),
    "order": lambda value: Options(hidden=dict.fromkeys("ab" if value == 1 else "ba")),
    "sparse": lambda value: scipy.sparse.csr_matrix(with_one(value)),
    "sample_from": lambda value: tune.sample_from(lambda config: value),
    "cycle": cycle,
    "tensor": tensor,
}


@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
def test_a_fingerprint_tells_a_change_anywhere_from_a_copy(holder):
    one = fingerprint(holder(1))
    assert are_same(one, fingerprint(pickle.loads(cloudpickle.dumps(holder(1))))) is True
    assert are_same(one, fingerprint(holder(2))) is False


def test_use_alone_changes_no_fingerprint():
    class Data:
        @functools.cached_property
        def rows(self):
            return [1, 2]

    held = [Data(), scipy.stats.norm(), pd.DataFrame({"a": [1.0]}).assign(b=2.0)]
    before = fingerprint(held)
    assert held[0].rows and held[1].rvs()
    assert are_same(before, fingerprint([*held[:2], held[2].copy()]))


def test_it_is_the_same_in_another_process():
    value = (
        "[{*'abcdefgh'}, fractions.Fraction(1, 3), pathlib.Path('data'), math.sin, lambda x: x in {'a', 'b'}]"
    )
    code = f"import fractions, math, pathlib, cgp_ray.space.fingerprints as f; print(f.fingerprint({value}))"
    outputs = {
        subprocess.run(
            [sys.executable, "-c", code],
            cwd=Path(__file__).parents[2],
            env={"PYTHONHASHSEED": seed},
            capture_output=True,
            check=True,
        ).stdout.partition(b"sha256:")[2]
        for seed in "12"
    }
    assert len(outputs) == 1 and outputs != {b""}


def proven(space, config=None):
    searcher = make(space, noise=0)
    searcher.set_search_properties("score", "max", config or {})
    drive(searcher, lambda config: 0.5, 9)
    assert gap(searcher) == 0
    return searcher


PLACES = {
    "in the space": lambda held: ({**PAIR, "data": held}, {}),
    "in Tune's config": lambda held: (PAIR, {"data": held}),
    "beside a parameter": lambda held: ({"fit": PAIR}, {"fit": {"data": held}}),
    "in an option": lambda held: ({"data": tune.choice([held, None])}, {}),
    "in a branch": lambda held: ({"by": tune.choice([{**PAIR, "data": held}, None])}, {}),
}


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("value", [1, 2])
def test_a_proof_outlives_a_restore_only_under_the_same_constants(place, value, tmp_path):
    proven(*place(Options(hidden=1))).save(tmp_path / "state")
    space, config = place(Options(hidden=value))
    later = CGPSearcher(space)
    later.restore(tmp_path / "state")
    later.set_search_properties("score", "max", config)
    assert gap(later) == (0 if value == 1 else math.inf)
    assert ("data" in said(later)) == (value == 2)


def test_a_proof_comes_back_with_its_constants_and_needs_no_live_object_to_be_read(tmp_path):
    searcher = proven({**PAIR, "options": Options()}, {"data": "small"})
    with pytest.warns(UserWarning, match=r'config\["data"\] changed'):
        searcher.set_search_properties("score", "max", {"data": "full"})
    assert gap(searcher) == math.inf
    searcher.set_search_properties("score", "max", {"data": "small"})
    searcher.save(tmp_path / "state")
    (reader := CGPSearcher()).restore(tmp_path / "state")
    assert gap(searcher) == gap(reader) == 0


def test_an_object_that_is_edited_in_place_is_a_change():
    searcher = proven({**PAIR, "options": (options := Options())})
    options.hidden = "edited"
    searcher.set_search_properties("score", "max", {})
    assert gap(searcher) == math.inf


def test_an_object_that_cannot_be_read_is_known_only_as_itself(tmp_path):
    searcher = proven({**PAIR, "client": (first := Options(hidden=threading.Lock()))})
    searcher.set_search_properties("score", "max", {"client": first})
    assert gap(searcher) == 0
    searcher.save(tmp_path / "state")
    (later := CGPSearcher({**PAIR, "client": Options(hidden=threading.Lock())})).restore(tmp_path / "state")
    assert gap(later) == math.inf and "cannot be compared" in said(later)
    assert "another objective" not in said(later)


def test_an_option_that_a_restored_searcher_only_names_is_still_compared_whole(tmp_path):
    proven({"data": tune.choice([Options(hidden=1), None])}).save(tmp_path / "state")
    (later := CGPSearcher()).restore(tmp_path / "state")
    later.add_evaluated_trials([stored({"data": Options(hidden=each)}, [0.5]) for each in (1, 2)], "score")
    assert "1 of the trials may describe another objective" in said(later)


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("value", [1, 2])
def test_imported_trials_are_compared_in_the_same_way(place, value):
    space, config = place(Options(hidden=1))
    earlier, merged = make(space, noise=0), tune.utils.merge_dicts
    table = [stored(merged(config, each), [0.5]) for each in drive(earlier, lambda config: 0.5, 9)]
    space, config = place(Options(hidden=value))
    searcher = make(space, noise=0)
    searcher.add_evaluated_trials(table, "score")
    searcher.set_search_properties("score", "max", config)
    assert gap(searcher) == (0 if value == 1 else math.inf)


def test_values_given_before_tune_begins_are_of_its_config_and_of_no_later_one():
    searcher = make(PAIR, noise=0, points_to_evaluate=[{"arm": "a"}, {"arm": "b"}], evaluated_rewards=[1, 2])
    for data, expected in [("small", 0), ("full", math.inf)]:
        searcher.set_search_properties("score", "max", {"data": data})
        assert gap(searcher) == expected
