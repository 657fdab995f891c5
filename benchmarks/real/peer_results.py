"""The peers' regrets, kept in the repository so that the peers are run only once."""

import json
import subprocess
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness.store import Store
from benchmarks.peers.hebo import hebo_python
from benchmarks.real.peer_runs import CHECKPOINTS

KEPT = Path(__file__).with_name("peers.json")
_PACKAGES = {"random": ("ray", "numpy"), "tpe": ("optuna", "numpy"), "gp": ("optuna", "torch", "numpy")}


@dataclass
class PeerResults:
    """Every known run of the peers.

    Attributes:
        versions: By peer, its packages.
        runs: By "peer/task", then by seed: CPU seconds, then the regret at each checkpoint reached.
    """

    versions: dict[str, str]
    runs: dict[str, dict[str, list[float]]]

    @classmethod
    def read(cls, store: Store, path: Path = KEPT) -> "PeerResults":
        """Those in the file, and those in the store, which win."""
        results = cls(**json.loads(path.read_text(encoding="utf-8"))) if path.exists() else cls({}, {})
        for run in store.records("real/peers"):
            row = [round(run["cpu_seconds"], 1), *(round(regret, 4) for regret in run["regrets"].values())]
            results.runs.setdefault(f"{run['method']}/{run['task']}", {})[str(run["seed"])] = row
        return results

    def regrets(self, peer: str, task: str, trials: int) -> list[float]:
        return self._column(peer, task, 1 + CHECKPOINTS.index(trials))

    def cpu_seconds(self, peer: str, task: str) -> list[float]:
        return self._column(peer, task, 0)

    def has(self, peer: str, task: str, seed: int) -> bool:
        return str(seed) in self.runs.get(f"{peer}/{task}", {})

    def write(self, store: Store, path: Path = KEPT) -> None:
        """One line for each peer and task. A peer with runs in the store gets the versions installed now."""
        fresh = {run["method"] for run in store.records("real/peers")}
        versions = json.dumps(self.versions | {peer: _versions(peer) for peer in fresh}, sort_keys=True)
        lines = (f'"{key}": {json.dumps(self.runs[key], separators=(",", ":"))}' for key in sorted(self.runs))
        path.write_text(f'{{"versions": {versions},\n"runs": {{\n' + ",\n".join(lines) + "\n}}\n", "utf-8")

    def _column(self, peer: str, task: str, column: int) -> list[float]:
        return [row[column] for row in self.runs.get(f"{peer}/{task}", {}).values() if column < len(row)]


def _versions(peer: str) -> str:
    if peer in _PACKAGES:
        return ", ".join(f"{package} {version(package)}" for package in _PACKAGES[peer])
    code = (
        "from importlib.metadata import version as v; "
        "print(', '.join(p + ' ' + v(p) for p in ('hebo', 'torch', 'numpy')))"
    )
    return subprocess.check_output([hebo_python(), "-I", "-c", code], text=True).strip()
