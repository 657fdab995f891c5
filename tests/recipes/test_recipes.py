"""Runs each recipe in docs/recipes.md on its real library. ``make test-recipes`` installs the heavy ones."""

import os
import re

import pytest

from cgp_ray.certificate.verify import verify
from cgp_ray.searcher import study_of
from tests.project.test_docs import RECIPES, blocks, read

torch = pytest.importorskip("torch")

TITLES = re.findall(r"^## (.+)", read(RECIPES), re.MULTILINE)


def run(title, *needs, change=("", "")):
    """What the page's opening and one of its recipes define."""
    for each in needs:  # where they are meant to be installed, a missing one must not pass as a skip
        __import__(each) if os.environ.get("ALL_RECIPES") else pytest.importorskip(each)
    opening, *recipes = blocks(RECIPES, "python")
    names = {"__name__": "__main__"}
    for code in (opening, dict(zip(TITLES, recipes, strict=True))[title]):
        exec(compile(code.replace(*change), str(RECIPES), "exec"), names)
    return names


@pytest.fixture(autouse=True)
def offline_in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")


def check(names, seed_of, count=3):
    """Every trial ran whole with a seed of its own, and ``best`` is one of the certified config."""
    searcher, best = names["searcher"], names["best"]
    certificate, search = searcher.certificate(), study_of(searcher).search
    assert (certificate.n_results, certificate.unused) == (count, {})
    assert [each.provenance.length for each in search.evidence.trials] == [4] * count
    assert not any(each.provenance.foreign or each.provenance.unconfirmed for each in search.evidence.trials)
    assert certificate.epochs_run == 4 * count and verify(certificate).faults == []
    assert certificate.contains(best.config) and isinstance(seed_of(best.config), int)
    return certificate.best_config


def test_ray_train(local_ray):
    names = run("Ray Train", "lightning")  # it needs nothing more, but is as slow as the rest
    config = check(names, lambda config: config["train"]["seed"])
    torch.manual_seed(names["best"].config["train"]["seed"])
    slope = torch.nn.Linear(1, 1).weight.item()
    left = (1 - 2 * config["train"]["lr"] * names["X"].square().mean().item()) ** 4
    assert names["weights"]["weight"].item() == pytest.approx(2 + (slope - 2) * left, abs=1e-4)


def test_lightning(local_ray):
    names = run("Lightning", "lightning")
    assert names["line"].hparams.lr == check(names, lambda config: config["seed"])["lr"]
    loss = names["line"].training_step(names["X"]).item()
    assert loss == pytest.approx(names["best"].metrics["loss"], rel=1e-3, abs=1e-9)


def test_transformers(local_ray):
    names = run("Transformers", "transformers", "accelerate")
    config, best = check(names, lambda config: config["seed"]), names["best"]
    (folder,) = names["glob"](f"{best.checkpoint.path}/checkpoint-*")
    used = torch.load(f"{folder}/training_args.bin", weights_only=False)
    assert (used.learning_rate, used.seed) == (config["learning_rate"], best.config["seed"])
    batch = {key: torch.tensor([each[key] for each in names["texts"]]) for key in names["texts"][0]}
    assert names["bert"](**batch).loss.item() == pytest.approx(best.metrics["objective"], rel=1e-3)


def test_rllib(local_ray):
    names = run("RLlib", "tree", "ray.rllib")
    assert names["best"].config["lr"] == check(names, lambda config: config["seed"])["lr"]
    assert names["policy"].forward_inference({"obs": torch.zeros(1, 4)})["action_dist_inputs"].shape == (1, 2)


def test_an_optuna_study_stops_once_it_is_certified():
    seeded = ("create_study()", "create_study(sampler=optuna.samplers.TPESampler(seed=0))")
    names = run("Stop an Optuna study", "optuna", change=seeded)
    certificate = names["certify"](names["study"])
    assert 30 <= len(names["study"].trials) < 200
    assert (certificate.best_config["x"] - 0.3) ** 2 <= certificate.gap <= 0.01
