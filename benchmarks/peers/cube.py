"""A task as the baselines see it: a noisy function to maximise on the unit cube."""

from collections.abc import Iterable

from benchmarks.peers.samplers import Trace, config_at
from benchmarks.tasks.catalogue import Task, noise_rng


class Cube:
    """Runs trials at points, and keeps their trace."""

    def __init__(self, task: Task, seed: int) -> None:
        self.dimension = len(task.space)
        self.trace = Trace()
        self._task, self._rng = task, noise_rng(seed)

    def __call__(self, point: Iterable[float]) -> float:
        result = self.trace.run_trial(self._task, config_at(self._task, point), self._rng)
        return result if self._task.mode == "max" else -result

    def recommend(self, point: Iterable[float]) -> Trace:
        self.trace.means[str(len(self.trace.results))] = config_at(self._task, point)
        return self.trace
