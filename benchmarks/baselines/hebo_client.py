"""HEBO, which needs NumPy 1.24, driven in an environment of its own (docs/paper-experiments.md)."""

import json
import os
import subprocess
from pathlib import Path

from benchmarks.baselines.cube import Cube
from benchmarks.peers.samplers import Trace
from benchmarks.tasks.catalogue import Task

_WORKER = Path(__file__).with_name("hebo_worker.py")


def hebo(task: Task, trials: int, seed: int) -> Trace:
    """HEBO at its default settings, run by the interpreter that `HEBO_PYTHON` names."""
    python = os.environ.get("HEBO_PYTHON")
    if not python:
        raise RuntimeError("HEBO_PYTHON is not set. Set it to the python of an environment that has HEBO.")
    cube = Cube(task, seed)
    command = [python, "-I", str(_WORKER), str(cube.dimension), str(trials), str(seed)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:
        assert worker.stdin and worker.stdout
        for line in worker.stdout:
            print(cube(json.loads(line)), file=worker.stdin, flush=True)
    if worker.returncode:
        raise RuntimeError(
            f"HEBO failed after {len(cube.trace.results)} of {trials} trials; its own error is above. "
            f"Check that HEBO_PYTHON={python} can import hebo."
        )
    return cube.trace
