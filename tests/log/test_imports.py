"""Stored trials: their reports are read whole, and no order or grouping changes what they prove."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pyarrow.fs
import pytest

from tests.support.driving import make
from tests.support.tunes_calls import LENGTH, PAIR, gap, said, stored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
UNBOUNDED = (-math.inf, math.inf)


def kept_in(folder, trials, sittings=1):
    folder.mkdir()
    for sitting in range(sittings):
        (folder / f"experiment_state-{sitting}.json").touch()
    paths = {
        "experiment_fs_path": str(folder),
        "trial_fs_path": str(folder),
        "experiment_dir_name": folder.name,
    }
    for trial in trials:
        trial.storage = SimpleNamespace(storage_filesystem=pyarrow.fs.LocalFileSystem(), **paths)
    return trials


def interval(*groups, **arguments):
    searcher = make(PAIR, **arguments)
    for group in groups:
        searcher.add_evaluated_trials(group, "score")
    return searcher.certificate("proven").interval


@pytest.mark.parametrize(
    ("values", "without_logs"),
    [
        ([0.9, math.nan, 0.2], (0.9, 0.9)),
        ([0.9] + [0.2] * 20, (0.9, 0.9)),
        ([0.9, math.nan] + [0.2] * 20, UNBOUNDED),
        ([np.array(0.9), np.array(0.2)], UNBOUNDED),
    ],
)
def test_the_best_report_is_found_or_proves_nothing(values, without_logs, tmp_path):
    trial = stored({"arm": "a"}, values)
    assert interval(trial, noise=0, score="best") == without_logs
    lines = [json.dumps({"score": float(each), LENGTH: at}) for at, each in enumerate(values, 1)]
    kept_in(tmp_path / "run", [trial])
    (tmp_path / "run" / "result.json").write_text("\n".join(lines))
    assert interval(trial, noise=0, score="best") == (0.9, 0.9)
    (tmp_path / "run" / "result.json").write_text("\n".join(lines[1:]))
    assert interval(trial, noise=0, score="best") == without_logs


def test_survivors_prove_nothing_in_any_grouping():
    survivors = [stored({"arm": "a"}, [1.0] * 4) for _ in range(9)]
    cut = stored({"arm": "a"}, [0.0], stopped=True)
    assert interval(survivors, noise=0.1)[0] > 0.8
    for groups in ([[*survivors, cut]], [cut, *survivors], [*survivors, cut], [survivors, [cut]]):
        assert interval(*groups, noise=0.1) == UNBOUNDED


def test_nor_do_they_when_the_rest_comes_after_a_new_trial():
    searcher = make(PAIR, noise=0.1)
    searcher.add_evaluated_trials([stored({"arm": "a"}, [1.0] * 4) for _ in range(9)], "score")
    searcher.suggest("new")
    searcher.add_evaluated_trials(stored({"arm": "a"}, [0.0] * 4), "score")
    assert searcher.certificate("proven").interval == UNBOUNDED and "added apart" in said(searcher)


@pytest.mark.parametrize("order", [1, -1])
def test_nor_do_values_that_are_given_apart_from_the_pruned_trials(order):
    searcher = make(PAIR, noise=0.1)
    for pruned in [True, False][::order]:
        for _ in range(9):
            searcher.add_evaluated_point({"arm": "a"}, 1.0, pruned=pruned)
        searcher.suggest(str(pruned))
    assert searcher.certificate("proven").interval == UNBOUNDED


@pytest.mark.parametrize("order", [1, -1])
def test_a_resumed_experiment_is_a_rerun_wherever_it_stands_in_a_mixed_list(order, tmp_path):
    calm = kept_in(tmp_path / "calm", [stored({"arm": "a"}, [0.5]) for _ in range(9)])
    resumed = kept_in(tmp_path / "resumed", [stored({"arm": "b"}, [1.0]) for _ in range(9)], sittings=2)
    searcher = make(PAIR, noise=0.1)
    searcher.add_evaluated_trials((calm + resumed)[::order], "score")
    certificate = searcher.certificate("proven")
    assert certificate.interval == pytest.approx(interval(calm, noise=0.1), abs=0.01)
    assert certificate.gap == math.inf
    assert "9 of the results come from trials that were interrupted or run again" in said(searcher)
    assert interval(calm + resumed, noise=0) == (1.0, 1.0)


def test_a_retry_after_a_preempted_node_is_a_rerun():
    table = [stored({"arm": "a"}, [1.0]) for _ in range(9)]
    table[4].run_metadata.error_filename = "error.txt"
    assert table[4].num_failures == 0 and interval(table, noise=0.1) == UNBOUNDED


def test_a_complete_trial_outside_a_narrower_space_still_shows_that_the_others_were_cut():
    searcher = make(PAIR, noise=0)
    table = [stored({"arm": arm}, [0.5], stopped=True) for arm in "ab"] + [stored({"arm": "c"}, [0.5] * 9)]
    searcher.add_evaluated_trials(table, "score")
    assert (searcher.certificate().unused, gap(searcher)) == ({"cut_off": 2, "outside": 1}, math.inf)
