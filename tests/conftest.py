"""Marks the tests that start a Ray, and keeps each Ray, here or in a child process, on loopback."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Ray asks cloud metadata addresses about the machine unless this file is in the home folder, and it
# reads the variables as it is imported.
_home = tempfile.mkdtemp(prefix="cgp-ray-home-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
Path(_home, "ray_bootstrap_config.yaml").write_text("{}")
os.environ.update(
    HOME=_home,
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="off",
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
)
os.environ.pop("RAY_ADDRESS", None)
# Every Ray worker is a new process. Without cached bytecode, each takes twice as long to start.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "local_ray" in item.fixturenames or item.path.parent.name == "on_ray":
            item.add_marker(pytest.mark.ray)
    # Files that start a Ray take longest. With those first, the short ones even out the processes' loads.
    slow = {item.path for item in items if item.get_closest_marker("ray")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture(autouse=True)
def ray_only_if_marked(request, monkeypatch):
    """Keeps the marker true, and a test from starting a Ray with its default, outward-facing settings."""
    if "ray" in sys.modules and not request.node.get_closest_marker("ray"):
        monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("Use the local_ray fixture."))


@pytest.fixture(scope="module")
def local_ray():
    """A real Ray on this machine, shared by one module's tests."""
    import ray

    ray.init(address="local", num_cpus=4, include_dashboard=False, _node_ip_address="127.0.0.1")
    yield ray
    ray.shutdown()
