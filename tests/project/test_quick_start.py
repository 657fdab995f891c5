"""What the package and the command import as they start."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import cgp_ray
from cgp_ray.cli import main
from tests.support.certified import certified

ROOT = Path(__file__).parents[2]


def python(script):
    env = {**os.environ, "PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, script], env=env, capture_output=True, text=True, check=False)


def test_reading_and_verifying_a_certificate_imports_neither_ray_nor_torch(tmp_path):
    certified("model").save(tmp_path / "certificate.json")
    (tmp_path / "read.py").write_text(
        "import sys\nfrom cgp_ray import Certificate\nfrom cgp_ray.cli import main\n"
        f"Certificate.load({str(tmp_path)!r})\nassert main(['verify', {str(tmp_path)!r}]) == 0\n"
        "print(sorted({'numpy', 'ray', 'torch'} & set(sys.modules)))"
    )
    assert python(tmp_path / "read.py").stdout.splitlines()[-1] == "['numpy']"


def test_a_users_own_searchers_module_gets_a_message(tmp_path):
    (tmp_path / "searchers.py").write_text("")
    (tmp_path / "train.py").write_text("import cgp_ray")
    assert "searchers.py hides the package 'searchers'" in python(tmp_path / "train.py").stderr


def test_the_command_prints_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["cgp-ray", cgp_ray.__version__]
