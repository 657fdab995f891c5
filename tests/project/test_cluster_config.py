"""cluster.yaml is only read here, never launched."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import zipfile
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from unittest.mock import MagicMock

import jsonschema
import pytest
import ray
import yaml
from packaging.version import Version
from ray.autoscaler._private.util import hash_runtime_conf, prepare_config, validate_config

from cgp_ray import __version__

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "cluster.yaml").read_text()


@pytest.fixture
def config(monkeypatch):
    """The file with Ray's defaults filled in. Opening a socket or loading the AWS client would fail."""
    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr(socket, "getaddrinfo", None)
    for module in ("boto3", "botocore"):
        monkeypatch.setitem(sys.modules, module, None)
    return prepare_config(yaml.safe_load(TEXT))


@pytest.mark.skipif(
    Version(ray.__version__) < Version("2.61"), reason="the file needs a launcher with auth_mode"
)
def test_passes_rays_schema_which_refuses_a_misspelt_key(config):
    validate_config(config)
    config["available_node_types"]["cpu"]["max_worker"] = 3
    with pytest.raises(jsonschema.ValidationError, match="max_worker"):
        validate_config(config)


def test_head_runs_no_trials_and_only_workers_are_spot(config):
    workers = config["available_node_types"]
    head = workers.pop(config["head_node_type"])
    assert head["resources"] == {"CPU": 0}
    assert "InstanceMarketOptions" not in head["node_config"]
    for worker in workers.values():
        assert worker["node_config"]["InstanceMarketOptions"]["MarketType"] == "spot"
        assert worker["min_workers"] == 0
    assert workers["cpu"]["max_workers"] > 1
    assert (workers["gpu"]["resources"]["GPU"], workers["gpu"]["max_workers"]) == (1, 0)


def test_opens_no_dashboard_and_holds_no_secret(config):
    assert re.findall(r"--dashboard-host=(\S+)", " ".join(config["head_start_ray_commands"])) == ["127.0.0.1"]
    assert config["auth_mode"] == "token"
    assert set(config["provider"]) == {"type", "region", "cache_stopped_nodes"}  # no keys, no open ports
    assert set(config["auth"]) == {"ssh_user"}
    assert not re.search(r"0\.0\.0\.0|AKIA|PRIVATE KEY", TEXT)


def test_no_node_falls_back_on_the_launchers_old_machine_image(config, monkeypatch):
    parts = ("boto3.exceptions", "boto3.resources.base", "botocore.client", "botocore.config")
    for module in ("boto3", "botocore", *parts):
        monkeypatch.setitem(sys.modules, module, MagicMock(__version__="1.40"))  # only to be imported
    aws = import_module("ray.autoscaler._private.aws.config")
    nodes = [each["node_config"] for each in config["available_node_types"].values()]
    aws._check_ami(config)
    (image,) = {node["ImageId"] for node in nodes}
    assert image not in aws.DEFAULT_AMI.values()
    del nodes[0]["ImageId"]
    aws._check_ami(config)
    assert nodes[0]["ImageId"] in aws.DEFAULT_AMI.values()


def mounted(config, home):
    """A node's home folder."""
    for target, source in config["file_mounts"].items():
        (path := home / target.removeprefix("~/")).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, path)
    return home


def test_a_script_submitted_to_the_home_folder_finds_no_mount_in_place_of_a_package(config, tmp_path):
    home = [str(mounted(config, tmp_path))]
    assert [name for name in ("cgp_ray", "searchers", "examples") if PathFinder.find_spec(name, home)] == []


def test_the_launcher_reads_no_environment_or_results_in_the_checkout(config, tmp_path, monkeypatch):
    def digest():
        return hash_runtime_conf(config["file_mounts"], None, [], generate_file_mounts_contents_hash=True)[1]

    monkeypatch.chdir(mounted(config, tmp_path) / "cgp-ray")
    before = digest()
    for folder in (".venv", ".git", "results", "benchmark-results"):
        Path(folder).mkdir()
        Path(folder, "large").write_text("x")
    assert digest() == before
    Path("searchers", "new.py").touch()
    assert digest() != before


def test_every_node_can_build_the_package_from_its_mounts_with_extras_that_exist(config, tmp_path):
    (setup,) = (each for each in config["worker_setup_commands"] if "cgp-ray" in each)
    assert setup in config["head_setup_commands"]
    prepare, extras = re.fullmatch(r'(.*) && pip install "\.\[(.*)\]"', setup).groups()
    build = f"{shlex.quote(sys.executable)} -m build --wheel --no-isolation --outdir ~/dist"
    environment = os.environ | {"HOME": str(mounted(config, tmp_path)), "TMPDIR": str(tmp_path)}
    done = subprocess.run(["bash", "-c", f"{prepare} && {build}"], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    with zipfile.ZipFile(tmp_path / "dist" / f"cgp_ray-{__version__}-py3-none-any.whl") as wheel:
        about = wheel.read(f"cgp_ray-{__version__}.dist-info/METADATA").decode()
        assert {"cgp_ray/searcher.py", "searchers/certifier.py"} <= set(wheel.namelist())
    assert set(extras.split(",")) <= set(re.findall(r"Provides-Extra: (\w+)", about))
