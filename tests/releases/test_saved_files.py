"""Files saved by a release must open, whole, in every later one.

Never edit or regenerate a sample. For a new format version, add a folder beside the old ones:

    python -m tests.releases.test_saved_files tests/fixtures/v2
"""

import json
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from ray import tune

from cgp_ray import Certificate, CertificateStopper, CGPSearcher
from cgp_ray.cli import main
from cgp_ray.storage.files import VERSION

FIXTURES = Path(__file__).parents[1] / "fixtures"
SPACE = {
    "rate": tune.loguniform(1e-4, 1e-1),
    "net": {"depth": tune.randint(1, 5), "shape": tune.choice(["wide", (2, 3)])},
    "epochs": 3,
}
DECLARED = {"lipschitz": 1.0, "noise": 0.01}
# By name: the searcher's arguments, and the basis of the saved certificate.
SAMPLES = {
    "proven": (DECLARED | {"metric_range": (-1, 3)}, "proven"),
    "estimated": ({"variant": "adaptive"}, "estimated"),
    "model": ({"seed_key": "seed"}, "model"),
    "local": (DECLARED | {"variant": "trust_region"}, "local"),
    "paper-cgp": (DECLARED | {"rule": "paper"}, "proven"),
    "paper-hybrid": (DECLARED | {"rule": "paper", "variant": "hybrid"}, "proven"),
    "paper-regions": (DECLARED | {"rule": "paper", "variant": "trust_region"}, "proven"),
}
TRIALS = 52  # of which one fails, and the last two are still running


def loss(config):
    net = config["net"]
    return abs(math.log10(config["rate"]) + 3) / 6 + 0.1 * net["depth"] + 0.2 * (net["shape"] == "wide")


def write_samples(folder):
    folder.mkdir(parents=True)
    for name, (arguments, basis) in SAMPLES.items():
        searcher, rng = CGPSearcher(SPACE, "loss", "min", seed=0, **arguments), np.random.default_rng(0)
        for trial in range(TRIALS):
            result = {"loss": loss(searcher.suggest(str(trial))) + 0.01 * rng.standard_normal()}
            if trial < TRIALS - 2:
                searcher.on_trial_complete(str(trial), result, error=trial == 7)
        searcher.save(folder / f"{name}.searcher.json")
        if name == basis:
            searcher.certificate(basis).save(folder / f"{name}.certificate.json")


def samples(kind):
    paths = sorted(FIXTURES.glob(f"v*/*.{kind}.json"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}-{path.stem}")


def test_there_are_samples_of_every_version():
    for version in range(1, VERSION + 1):
        saved = [json.loads(path.read_text()) for path in (FIXTURES / f"v{version}").glob("*.json")]
        kinds = {(each["format"], each["version"]) for each in saved}
        assert kinds == {("cgp_ray.searcher", version), ("cgp_ray.certificate", version)}


@samples("certificate")
def test_a_saved_certificate_opens_whole(path, tmp_path):
    certificate, stored = Certificate.load(path), json.loads(path.read_text())["claim"]
    assert certificate.basis == path.name.partition(".")[0]
    assert (certificate.gap, list(certificate.interval)) == (stored["gap"], stored["interval"])
    assert (certificate.n_results, certificate.unused) == (TRIALS - 3, {"running": 2, "failed": 1})
    assert certificate.interval[0] - 0.02 <= loss(certificate.best_config) <= certificate.interval[1] + 0.02
    assert certificate.contains(certificate.best_config)
    certificate.save(tmp_path / "again.json")
    assert Certificate.load(tmp_path / "again.json") == certificate
    if certificate.basis == "proven":
        assert main(["verify", str(path)]) == 0


@samples("searcher")
def test_a_saved_searcher_opens_whole_and_goes_on(path):
    searcher = CGPSearcher()
    searcher.restore(path)
    before = searcher.certificate()
    assert (before.n_results, before.unused) == (TRIALS - 3, {"running": 2, "failed": 1})
    for trial in map(str, range(TRIALS - 2, TRIALS + 3)):  # a running id gets its own config back
        searcher.on_trial_complete(trial, {"loss": loss(searcher.suggest(trial))})
    after = searcher.certificate()
    assert (after.n_results, after.unused, after.refuted) == (TRIALS + 2, {"failed": 1}, False)
    assert CertificateStopper(searcher, epsilon=10).stop_all()


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
