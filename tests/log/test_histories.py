"""Random histories, through every way in, against a known truth. ``benchmarks.proofs`` runs many more."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.proofs.histories import CONTROLS, history


@settings(max_examples=60)
@given(seed=st.integers(0, 10**9))
@example(seed=179)  # a given value, and then another full_length
@example(seed=292)  # a resumed trial repeats its last report, and is stopped there
@example(seed=974)  # trials that were stopped one report past a full_length that is declared later
@example(seed=2635)  # a restore, and then a trial is stopped while paused
@example(seed=5566)  # reports that were lost at a resume, and then a criterion that one of them met
@example(seed=9375)  # the same, and then a shorter full_length
@example(seed=10706)  # a count that began again, and ends at a full_length that is declared later
def test_no_proof_is_false_and_equal_logs_get_equal_labels(seed):
    found = history(seed)
    assert not (found["wrong"] or found["unequal"] or found["refused"]), found


def test_most_histories_get_a_proof():
    assert sum(history(seed)["proven"] for seed in range(10)) >= 7


@pytest.mark.parametrize("control", CONTROLS)
def test_a_loosened_rule_gives_false_proofs(control):
    assert any(history(seed, control)["wrong"] for seed in range(300))
