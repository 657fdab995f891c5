"""The ablation, over the tiny folder of the real tasks' tests."""

from itertools import chain

import pytest

from benchmarks.ablation import RULES, effects, halves, main, switched_off
from searchers.evidence.assumptions import Assumptions
from searchers.optimizer import Optimizer
from searchers.space import Category, Condition, Real, Space
from tests.benchmarks.test_real import folder, reading  # noqa: F401
from tests.proposals.test_trust_regions import run


def outcome(off):
    space = Space([Category(2), *[Real()] * 5], dict.fromkeys(range(3, 6), Condition(0, (1,))))
    optimizer = Optimizer(space, Assumptions(noise=0), seed=0)
    with switched_off(off):
        run(optimizer, lambda point: -float(abs(point - 0.3).sum()), 44)
        return optimizer.evidence.points.tolist(), optimizer.claim().gap


def test_each_switch_changes_the_search_or_its_gap_and_is_put_back():
    usual = outcome([])
    assert [rule for rule in RULES if outcome([rule]) == usual] == []
    assert outcome([]) == usual


def test_a_pair_of_runs_has_each_rule_off_once():
    assert all(sorted(chain(*halves("toy", seed))) == sorted(RULES) for seed in range(5))


def test_a_rules_effect_is_its_runs_without_it_against_those_with_it():
    first, *rest = RULES
    bad, good = (
        {"at": {"20": end}, "stops": {"0.1": end}, "end": end} for end in (reading(0.15), reading(0.1))
    )
    records = [{"task": "toy", "runs": [bad | {"off": [first]}, good | {"off": rest}]}] * 2
    rows = effects(records, 0.1).splitlines()[2:]
    assert rows[0].startswith(f"| {first} | +50% ± 0% |") and "| 0 / 2 |" in rows[0]
    assert rows[1].startswith(f"| {rest[0]} | -33% ± 0% |")


def test_the_command_prints_a_table_for_each_family(folder, capsys):  # noqa: F811
    options = ["--results", str(folder / "results"), "--tasks", "toy", "--seeds", "1", "--trials", "20"]
    assert main(["--runs", str(folder), *options]) == 0
    assert "## classic, 1 pairs" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["--runs", str(folder / "results"), *options])
