"""cluster.yaml is only read here, never launched."""

import re
import socket
import sys
from importlib import metadata
from pathlib import Path

import jsonschema
import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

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


def test_every_node_installs_the_checkout_with_extras_that_exist(config):
    ((folder, source),) = config["file_mounts"].items()
    assert (ROOT / source / "pyproject.toml").exists()
    for commands in (config["head_setup_commands"], config["worker_setup_commands"]):
        (extras,) = re.findall(rf'cd {folder} && pip install -e "\.\[(.*)\]"', "\n".join(commands))
        assert set(extras.split(",")) <= set(metadata.metadata("cgp-ray").get_all("Provides-Extra"))
