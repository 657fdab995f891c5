import json
import math
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest
from ray import tune

from cgp_ray import CGPSearcher
from cgp_ray.cli import main
from tests.support.certified import BASES, PLANE, certified, cone, search, searched


@pytest.fixture
def run(capsys):
    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def edited(tmp_path):
    """Saves a certificate, with ``edit(claim, record)`` applied to its JSON."""

    def edited(certificate, edit=lambda claim, record: None):
        path = tmp_path / "certificate.json"
        certificate.save(path)
        data = json.loads(path.read_text())
        edit(data["claim"], data["record"])
        path.write_text(json.dumps(data))
        return path

    return edited


@pytest.mark.parametrize("basis", BASES)
def test_verify_accepts_a_real_certificate_and_says_what_it_cannot_check(basis, run, edited):
    status, said = run("verify", edited(certified(basis)))
    assert (status, said.split(":")[0]) == (0, "Verified")
    assert "cannot check" in said


@pytest.mark.parametrize("seed", range(6))
def test_verify_accepts_a_gap_that_only_just_met_its_target(seed, run, edited):
    arguments = {"sd": 0.03, "noise": 0.03, "lipschitz": 1.1, "seed": seed, "stop": {"epsilon": 0.15}}
    certificate = search({**PLANE, "z": tune.uniform(0, 1)}, cone, 2000, **arguments).certificate()
    assert certificate.reason == "target"
    assert run("verify", edited(certificate))[0] == 0


def unusual():
    yield CGPSearcher()
    yield CGPSearcher(PLANE, "score", "max")
    yield search(PLANE, lambda _: math.nan, 5)
    yield search(PLANE, cone, 15, noise=0, lipschitz=0.01, stop={"epsilon": 0.1})
    yield search({"a": tune.choice([math.sin, (1, 2), None])}, lambda c: float(c["a"] is None), 9, noise=0)
    yield search({"a": tune.choice(["only"])}, lambda _: 1.0, 3)
    yield search(PLANE, cone, 12, mode="min", metric_range=(0, 1), points_to_evaluate=[{"x": 1.0, "y": 0.1}])
    yield search(PLANE, cone, 400, noise=0, lipschitz={"x": 1, "y": 2}, stop={"volume": 0.2})
    waiting = search(PLANE, cone, 12, sd=0.1, noise=0.1, lipschitz=1)
    waiting.suggest("still running")
    waiting.on_trial_complete("never suggested", {"score": 1.0})
    yield waiting


@pytest.mark.filterwarnings("ignore:.*refuted")
def test_unusual_but_real_certificates_verify_and_show(run, edited):
    for searcher in unusual():
        for basis in (None, "proven", "estimated", "model"):
            path = edited(searcher.certificate(basis))
            status, said = run("verify", path)
            assert status == 0, said
            assert run("show", path) == (0, f"{searcher.certificate(basis)}\n".replace("=sin", "=<sin>"))


def put(key, change):
    return lambda claim, record: claim.update({key: change(claim[key])})


def move_the_best_config(claim, record):
    claim["best_config"]["dict"][0][1] *= 1.01


def recommend_the_worst_point(claim, record):
    sign = 1 if record["mode"] == "max" else -1
    results = [trial for trial in record["trials"] if trial["value"] is not None]
    claim["best_point"] = min(results, key=lambda trial: sign * trial["value"])["point"]


def worsen_the_best_results(claim, record):
    for trial in record["trials"]:
        if trial["point"] == claim["best_point"] and trial["value"] is not None:
            trial["value"] -= 0.05 if record["mode"] == "max" else -0.05


EDITS = {
    "gap": put("gap", lambda gap: 0.9 * gap),
    "best_config": move_the_best_config,
    "best_point": recommend_the_worst_point,
    "results": worsen_the_best_results,
    "estimate": put("estimate", lambda estimate: estimate + 0.01),
    "interval": put("interval", lambda ends: [(ends[0] + ends[1]) / 2, ends[1]]),
    "delta": put("delta", lambda delta: 0.001),
    "n_trials": put("n_trials", lambda count: count + 1),
    "n_results": put("n_results", lambda count: count - 1),
    "unused": put("unused", lambda unused: {"cut_off": 3}),
    "refuted": put("refuted", lambda refuted: True),
    "metric": put("metric", lambda metric: "another"),
    "mode": put("mode", lambda mode: "min" if mode == "max" else "max"),
    "epsilon": lambda claim, record: claim.update(reason="target", epsilon=claim["gap"] / 2),
    "failing": put("reason", lambda reason: "failing"),
    "exhausted": put("reason", lambda reason: "exhausted"),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("basis", BASES)
def test_verify_refuses_an_edited_certificate(basis, edit, run, edited):
    status, said = run("verify", edited(certified(basis), EDITS[edit]))
    assert (status, said.split(":")[0]) == (1, "REFUSED")


@pytest.mark.parametrize("basis", ["estimated", "model", "local"])
def test_verify_refuses_a_weaker_basis_passed_off_as_proven(basis, run, edited):
    certificate = certified(basis)
    if basis == "local":  # where the whole space is far from settled
        arguments = {"variant": "trust_region", "noise": 0, "lipschitz": 8}
        certificate = search(PLANE, cone, 30, **arguments).certificate("local")
    path = edited(
        certificate, lambda claim, _: claim.update(basis="proven", region=None, region_corners=None)
    )
    assert run("verify", path)[0] == 1


@pytest.mark.parametrize(
    "change", [{"lipschitz": 3.0}, {"lipschitz": 0.01}, {"noise": 0.05}, {"noise": None}, {"delta": 0.001}]
)
def test_verify_refuses_a_gap_that_other_assumptions_do_not_give(change, run, edited):
    def edit(claim, record):
        record["settings"].update(change)
        claim["delta"] = record["settings"]["delta"]

    assert run("verify", edited(certified("proven"), edit))[0] == 1


def test_verify_refuses_a_region_stretched_over_the_space(run, edited):
    path = edited(certified("local"), put("region", lambda region: {"x": [0.0, 1.0], "y": [0.0, 1.0]}))
    status, said = run("verify", path)
    assert status == 1
    assert "region is" in said


def test_verify_refuses_another_value_planted_at_the_best_point(run, edited):
    def edit(claim, record):
        position = record["points"][claim["best_point"]][0]
        record["space"]["parameters"][0]["given"] = [[position, 0.99]]
        claim["best_config"]["dict"][0][1] = 0.99

    assert run("verify", edited(certified("proven"), edit))[0] == 1


def test_verify_refuses_a_claim_with_no_record(run, tmp_path):
    path = tmp_path / "c.json"
    certified("proven").save(path)
    data = json.loads(path.read_text())
    path.write_text(json.dumps({**data, "record": None, "claim": {**data["claim"], "best_point": None}}))
    assert run("verify", path)[0] == 1


def test_a_weaker_claim_still_follows_and_a_model_may_differ_in_its_last_digits(run, edited):
    assert run("verify", edited(certified("estimated"), put("gap", lambda gap: 2 * gap)))[0] == 0
    status, said = run("verify", edited(certified("model"), put("gap", lambda gap: 0.999 * gap)))
    assert status == 0
    assert "to within 1%" in said


def test_show_gives_scripts_plain_json(run, edited):
    certificate = certified("model")
    shown = json.loads(run("show", "--json", edited(certificate))[1])
    assert (shown["gap"], shown["basis"]) == (certificate.gap, "model")
    assert shown["best_config"] == certificate.best_config
    assert shown["forecast"]["message"] == certificate.forecast().message
    assert json.loads(run("show", "--json", edited(CGPSearcher().certificate()))[1])["gap"] is None


def test_a_folder_with_only_a_searchers_state_shows_and_verifies(run, tmp_path):
    search(PLANE, cone, 3).save_to_dir(tmp_path, "2025-01-01_00-00-00")
    searched("proven").save_to_dir(tmp_path, "2025-01-02_00-00-00")
    status, said = run("show", tmp_path)
    assert status == 0
    assert f"after {certified('proven').n_trials} trials" in said
    assert run("verify", tmp_path)[0] == 0


def test_a_certificate_that_is_behind_its_searcher_is_pointed_out(run, edited, tmp_path):
    edited(search(PLANE, cone, 3).certificate())
    searched("proven").save_to_dir(tmp_path)
    assert "counts 3 results, but the searcher has" in run("show", tmp_path)[1]


def test_a_wrong_path_says_where_to_look(run, tmp_path):
    (tmp_path / "run").mkdir()
    certified("proven").save(tmp_path / "run" / "certificate.json")
    for path, advice in ((tmp_path, str(tmp_path / "run")), (tmp_path / "nothing", "no file or folder")):
        status, said = run("show", path)
        assert status == 2
        assert advice in said


@pytest.mark.parametrize("state", [pickle.dumps({"trials": [1, 2]}), b'{"trials": [1, 2]}'])
def test_the_experiment_of_another_searcher_is_called_that_and_not_damaged(state, run, tmp_path):
    for name in ("ours", "theirs"):
        (tmp_path / name).mkdir()
    searched("proven").save_to_dir(tmp_path / "ours")
    (file := tmp_path / "theirs" / "searcher-state-1.pkl").write_bytes(state)
    status, said = run("show", file.parent)
    assert status == 2 and "run by another searcher" in said
    assert "damaged" not in said + run("show", file)[1]
    assert f"such as {tmp_path / 'ours'}." in run("show", tmp_path)[1]
    file.write_bytes(state[:-3])
    assert "damaged" in run("show", file.parent)[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_saved_again_by_an_editor_reads_the_same(encoding, run, edited):
    certificate = search(
        {"größe": tune.uniform(0, 1)}, lambda c: c["größe"], 6, noise=0, lipschitz=2
    ).certificate()
    path = edited(certificate)
    text = json.dumps(json.loads(path.read_text()), indent=2, ensure_ascii=False, sort_keys=True)
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert run("show", path) == (0, f"{certificate}\n")
    assert run("verify", path)[0] == 0


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "empty"),
        (lambda data: data[:500], "cut short"),
        (lambda data: b"\x80\x04\x95" + data, "not text"),
        (lambda data: b"[" * 200_000, "nested too deeply"),
        (
            lambda data: data.replace(
                b'"shown": {', b'"shown": {"tuple": ' + b"[" * 999 + b"]" * 999 + b", "
            ),
            "too deeply",
        ),
        (lambda data: b"[1, 2]", "its format is None"),
        (lambda data: data.replace(b'"version": ', b'"version": 9'), "Upgrade"),
        (lambda data: re.sub(rb'"version": \d+', b'"version": "1"', data), "not a number"),
        (lambda data: data.replace(b'"epsilon": 0.1', b'"epsilon": NaN'), "strict JSON"),
        (lambda data: data.replace(b'"gap"', b'"gap": 0, "gap"'), "appears twice"),
        (lambda data: data.replace(b'"trials"', b'"trails"'), "'trials' is missing"),
        (lambda data: data.replace(b'"started": 1,', b'"started": "1",'), "trials[0].started"),
    ],
)
def test_a_damaged_file_gets_one_line_that_names_the_cause(damage, cause, run, edited):
    path = edited(certified("proven"))
    path.write_bytes(damage(path.read_bytes()))
    status, said = run("verify", path)
    assert (status, said.count("\n")) == (2, 1)
    assert cause in said


def test_an_oversized_file_is_refused_unread(run, tmp_path):
    with open(tmp_path / "big.json", "wb") as file:
        file.truncate(2**28 + 1)
    status, said = run("show", tmp_path / "big.json")
    assert status == 2
    assert "larger than the limit" in said


def test_any_field_of_the_wrong_type_is_refused_or_harmless(run, edited):
    def places(node):
        for key in list(node)[:20] if isinstance(node, dict) else range(min(len(node), 1)):
            yield node, key
            if isinstance(node[key], (dict, list)):
                yield from places(node[key])

    searcher = search({"n": tune.randint(0, 9), **PLANE}, cone, 4, noise=0, lipschitz=2, stop={"epsilon": 0})
    path = edited(searcher.certificate())
    data = json.loads(path.read_text())
    statuses = []
    for node, key in list(places(data)):
        original = node[key]
        for node[key] in (None, "x", -1, 1e300, [], {}):
            path.write_text(json.dumps(data))
            statuses.append(run("verify", path)[0])  # and nothing is raised
        node[key] = original
    assert statuses.count(2) > len(statuses) / 2


def test_a_name_cannot_steer_the_terminal(run, edited):
    said = run("show", edited(search({"a\x1b[2J": tune.uniform(0, 1)}, lambda _: 1.0, 2).certificate()))[1]
    assert "a\\x1b[2J=" in said


def test_the_installed_command_exits_with_the_verdict(edited):
    command = [Path(sys.executable).with_name("cgp-ray"), "verify", edited(certified("proven"), EDITS["gap"])]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (1, "")
    assert "supports only" in done.stdout
