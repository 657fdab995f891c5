"""What the tests of faults share: waiting, a driver that can be killed, and logs of the trials."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil  # Ray brings it
import ray

PATIENCE_S = 180


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def cluster_is_idle():
    return ray.available_resources().get("CPU") == ray.cluster_resources()["CPU"]


@contextmanager
def driver(module, function, *arguments):
    """Call ``module.function(*arguments)`` in a new process, joined to this test's Ray."""
    address = ray.get_runtime_context().gcs_address
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # a shell may ignore it
        f"import ray; ray.init(address={address!r}, _node_ip_address='127.0.0.1')\n"
        f"from {module} import {function}; {function}(*{arguments!r})"
    )
    process = subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parents[2])
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def lines(path):
    """The whole lines of a JSON Lines file that may be being written."""
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def recorded(certificate, folder):
    """The value of each trial behind a certificate, in the order suggested; ``None`` if it has none."""
    certificate.save(folder / "recorded.json")
    return [
        trial["value"] for trial in json.loads((folder / "recorded.json").read_text())["record"]["trials"]
    ]


def logged(folder, before=None):
    """A noisy peak at x = 0.3 that logs its calls. ``before(config, call)`` may delay or spoil one.

    Every value is different, so a result counted twice would show. It is a closure, so that a worker
    need not import the tests.
    """
    folder = Path(folder)

    def objective(config):
        import os
        import random

        def log(name, entry):
            with open(folder / name, "a") as file:
                file.write(json.dumps(entry) + "\n")

        call = {**config, "pid": os.getpid(), "node": ray.get_runtime_context().get_node_id()}
        log("began", call)
        spoilt = before and before(config, call)
        value = spoilt or 1 - abs(config["x"] - 0.3) + random.SystemRandom().uniform(-1e-3, 1e-3)
        log("ended", {**call, "value": value})
        return {"score": value}

    return objective
