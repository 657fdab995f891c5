"""What a table reads its runs through. Drawing a table once tells which runs it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from benchmarks.harness.markdown import cell
from benchmarks.harness.store import Record, Store
from benchmarks.paper.runs import Method, Series, series, usual_trials
from benchmarks.tasks.examples import EXAMPLES


@dataclass
class Sheet:
    """Reads stored runs, and notes in `needed` every series that was asked for.

    Attributes:
        trials: The budget of every run, instead of each task's own.
    """

    store: Store
    trials: int | None = None
    needed: dict[tuple[str, str], Series] = field(default_factory=dict)

    def budget(self, task: str) -> int:
        return self.trials or usual_trials(task)

    def scores(self, method: Method, task: str) -> list[float]:
        return self._series(method, task).scores(self.store)

    def records(self, method: Method, task: str) -> list[Record]:
        return list(self.store.records(self._series(method, task).prefix))

    def field(self, method: Method, task: str, name: str) -> list[float]:
        """One measure from each run that has it."""
        return [record[name] for record in self.records(method, task) if record.get(name) is not None]

    def cell(self, method: Method, task: str) -> str:
        return shown(self.scores(method, task), task)

    def _series(self, method: Method, task: str) -> Series:
        return self.needed.setdefault((str(method), task), series(method, task, self.budget(task)))


def shown(scores: Sequence[float], task: str) -> str:
    """Regret times 100, as in the paper; a real objective in its own unit."""
    if task in EXAMPLES:
        return cell(scores, EXAMPLES[task].unit, EXAMPLES[task].digits)
    return cell(scores, 100)
