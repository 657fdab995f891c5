"""HEBO, which needs NumPy 1.24, driven in an environment of its own.

Keep the pins, or pip searches for many minutes:

    python3.11 -m venv ~/hebo-env
    ~/hebo-env/bin/pip install -c constraints-dev.txt hebo==0.3.6 torch numpy==1.24.4 \\
        scipy==1.11.4 pandas==2.1.4 matplotlib==3.8.4 scikit-learn==1.4.2 \\
        GPy==1.13.2 cma==3.2.2 "contourpy<1.3" "autograd<1.8"
    ~/hebo-env/bin/pip install --no-deps pymoo==0.6.1.1    # compiled, unlike the one that HEBO pins
    HEBO_PYTHON=~/hebo-env/bin/python python -m benchmarks.paper regret --methods hebo --seeds 1
"""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

from ray.tune.search.sample import Categorical, Domain, Integer

from benchmarks.peers.samplers import Trace, is_log
from benchmarks.tasks.catalogue import Task, noise_rng

_WORKER = Path(__file__).with_name("hebo_worker.py")


def hebo_python() -> str:
    python = os.environ.get("HEBO_PYTHON")
    if not python:
        raise RuntimeError("HEBO_PYTHON is not set. Set it to the python of an environment that has HEBO.")
    return python


def hebo(task: Task, trials: int, seed: int) -> Trace:
    """HEBO at its default settings, run by the interpreter that `HEBO_PYTHON` names."""
    python = hebo_python()
    trace, rng, sign = Trace(), noise_rng(seed), -1 if task.mode == "max" else 1
    space = [{"name": name, **_parameter(domain)} for name, domain in task.space.items()]
    command = [python, "-I", str(_WORKER), json.dumps(space), str(trials), str(seed)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:
        assert worker.stdin and worker.stdout
        for line in worker.stdout:
            config = {name: _value(task.space[name], x) for name, x in json.loads(line).items()}
            print(sign * trace.run_trial(task, config, rng), file=worker.stdin, flush=True)
    if worker.returncode:
        raise RuntimeError(
            f"HEBO failed after {len(trace.results)} of {trials} trials; its own error is above. "
            f"Check that HEBO_PYTHON={python} can import hebo."
        )
    return trace


def _parameter(domain: Any) -> dict[str, Any]:
    if isinstance(domain, Categorical):
        return {"type": "cat", "categories": [str(k) for k in range(len(domain.categories))]}
    if isinstance(domain, Integer):
        return {"type": "pow_int" if is_log(domain) else "int", "lb": domain.lower, "ub": domain.upper - 1}
    return {"type": "pow" if is_log(domain) else "num", "lb": domain.lower, "ub": domain.upper}


def _value(domain: Domain, x: float) -> Any:
    """HEBO works in single precision, so a value can fall just outside its range."""
    if isinstance(domain, Categorical):
        return domain.categories[int(x)]
    if isinstance(domain, Integer):
        return min(max(round(x), domain.lower), domain.upper - 1)
    return min(max(x, domain.lower), domain.upper)  # type: ignore[attr-defined]
