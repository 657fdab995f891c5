"""Every released name, argument, default, field and flag. A release may add to these, and change none."""

import dataclasses
import inspect
import json
import math
import re
from operator import attrgetter
from pathlib import Path

import pytest

import cgp_ray
from cgp_ray.cli import main

SAMPLE = Path(__file__).parents[1] / "fixtures" / "v1" / "proven.certificate.json"

NAMES = ["CGPSearcher", "Certificate", "CertificateCallback", "CertificateStopper", "run_tasks"]
CALLS = {
    "CGPSearcher": """space=None, metric=None, mode=None, *, variant="auto", lipschitz=None, noise=None,
        metric_range=None, delta=0.05, seed=None, seed_key=None, full_length=None, points_to_evaluate=None,
        evaluated_rewards=None, rule="balanced" """,
    "CGPSearcher.set_search_properties": "self, metric, mode, config, **spec",
    "CGPSearcher.suggest": "self, trial_id",
    "CGPSearcher.on_trial_result": "self, trial_id, result",
    "CGPSearcher.on_trial_complete": "self, trial_id, result=None, error=False",
    "CGPSearcher.add_evaluated_point": """self, parameters, value, error=False, pruned=False,
        intermediate_values=None""",
    "CGPSearcher.add_evaluated_trials": "self, trials_or_analysis, metric",
    "CGPSearcher.certificate": "self, basis=None",
    "CGPSearcher.save": "self, checkpoint_path",
    "CGPSearcher.restore": "self, checkpoint_path",
    "CGPSearcher.restore_from_dir": "self, checkpoint_dir",
    "CertificateStopper": "searcher, epsilon=None, *, basis=None, volume=None, drain=False",
    "CertificateStopper.__call__": "self, trial_id, result",
    "CertificateStopper.stop_all": "self",
    "CertificateCallback": "searcher",
    "CertificateCallback.latest": "",
    "Certificate.contains": "self, config",
    "Certificate.search_space": "self, space=None",
    "Certificate.forecast": "self, epsilon=None",
    "Certificate.diagnostics": "self",
    "Certificate.save": "self, path",
    "Certificate.load": "path",
    "Certificate._repr_html_": "self",
    "run_tasks": """objective, searcher, *, epsilon=None, num_samples, max_concurrent=None, resources=None,
        space=None, metric=None, mode=None, basis=None, volume=None, drain=False, timeout_s=None,
        time_budget_s=None, node_wait_s=900.0, storage_path=None, verbose=True""",
}
# Those of ``Certificate(basis="model", delta=0.05)``.
FIELDS = {
    "gap": math.inf,
    "basis": "model",
    "delta": 0.05,
    "best_config": None,
    "estimate": None,
    "interval": (-math.inf, math.inf),
    "region": None,
    "metric": None,
    "mode": None,
    "n_trials": 0,
    "n_results": 0,
    "unused": {},
    "refuted": False,
    "reason": None,
    "epsilon": None,
    "notes": (),
}
VARIANTS = ["auto", "cgp", "adaptive", "hybrid", "trust_region"]
RULES = ["balanced", "paper"]
BASES = ["proven", "estimated", "model", "local"]
FLAGS = {
    "": ["--version", "show", "verify", "report"],
    "show": ["path", "--json"],
    "verify": ["path"],
    "report": ["path", "-o", "--output"],
}


def signature(text):
    return inspect.signature(eval(f"(lambda {text}: None)"))


def breaks(then, now):
    """The arguments at which a call written for ``then`` could fail, or mean something else, with ``now``."""
    places = {name: at for at, name in enumerate(now.parameters)}
    broken = []
    for at, old in enumerate(then.parameters.values()):
        new = now.parameters.get(old.name)
        if old.kind is old.VAR_KEYWORD:
            kept = any(each.kind is old.kind for each in now.parameters.values())
        elif old.kind is old.KEYWORD_ONLY:
            kept = new is not None and new.kind in (old.kind, old.POSITIONAL_OR_KEYWORD)
        else:
            kept = new is not None and (new.kind, places[old.name]) == (old.kind, at)
        if not kept or (old.default is not old.empty and new.default != old.default):
            broken.append(old.name)
    for new in now.parameters.values():
        required = new.default is new.empty and new.kind not in (new.VAR_KEYWORD, new.VAR_POSITIONAL)
        if required and new.name not in then.parameters:
            broken.append(new.name)
    return broken


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a, b=1, *, c=2", []),
        ("a=0, b=1, d=3, *, e=4, c=2", []),
        ("a, b=1", ["c"]),
        ("a, b=2, *, c=2", ["b"]),
        ("a, d=3, b=1, *, c=2", ["b"]),
        ("a, *, b=1, c=2", ["b"]),
        ("a, b=1, *, c", ["c"]),
        ("x, b=1, *, c=2", ["a", "x"]),
    ],
)
def test_the_comparison_allows_additions_only(now, broken):
    assert breaks(signature("a, b=1, *, c=2"), signature(now)) == broken


def test_the_names_are_exported():
    assert set(NAMES) <= set(cgp_ray.__all__) & set(dir(cgp_ray))


@pytest.mark.parametrize("name", CALLS)
def test_a_released_call_means_what_it_did(name):
    assert breaks(signature(CALLS[name]), inspect.signature(attrgetter(name)(cgp_ray))) == []


def test_the_searcher_and_the_callback_keep_their_attributes_and_values():
    for variant in VARIANTS:
        for rule in RULES:
            searcher = cgp_ray.CGPSearcher(None, "loss", "min", variant=variant, rule=rule, lipschitz=1)
            assert (searcher.metric, searcher.mode) == ("loss", "min")
    assert cgp_ray.CertificateCallback(searcher).searcher is searcher
    assert [searcher.certificate(basis).basis for basis in BASES] == BASES


def test_a_certificate_keeps_its_fields():
    assert dataclasses.asdict(cgp_ray.Certificate(basis="model", delta=0.05)).items() >= FIELDS.items()
    certificate = cgp_ray.Certificate.load(SAMPLE)
    assert 0 <= certificate.volume_error < certificate.volume <= 1
    assert set(certificate.diagnostics()) >= {"alpha", "beta", "eta"}
    assert set(vars(certificate.forecast(0.01))) >= {"cause", "trials", "message"}


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    assert set(FLAGS[command]) <= set(re.findall(r"[-\w]+", capsys.readouterr().out))


def test_show_keeps_its_json_keys(capsys):
    assert main(["show", "--json", str(SAMPLE)]) == 0
    assert set(json.loads(capsys.readouterr().out)) >= {*FIELDS, "forecast"}
