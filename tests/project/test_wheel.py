"""The wheel is what users get, so it must work without the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("cgp_ray", "searchers")
USE = """
import cgp_ray, searchers
from ray import tune

searcher = cgp_ray.CGPSearcher({"x": tune.uniform(0, 1)}, "score", "max")
searcher.suggest("a")
searcher.on_trial_complete("a", {"score": 1.0})
print(cgp_ray.__file__, searchers.__file__, searcher.certificate().n_results, sep="\\n")
"""


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_holds_both_packages_and_works_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in (*PACKAGES, "tests", "examples", "benchmarks"):  # a build leaves files in its source
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ["pyproject.toml", *(path.name for path in ROOT.glob("[RL]*") if path.is_file())]:
        shutil.copy(ROOT / file, source)
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    modules = {
        path.relative_to(source).as_posix() for each in PACKAGES for path in (source / each).rglob("*.py")
    }
    assert held >= modules | {f"{package}/py.typed" for package in PACKAGES}
    assert {name.split("/")[0] for name in held} == set(PACKAGES)

    python("-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", site, wheel)
    said = python("-c", USE, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)})
    assert said.splitlines() == [*(str(site / package / "__init__.py") for package in PACKAGES), "1"]
