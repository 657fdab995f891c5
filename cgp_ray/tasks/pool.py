"""Trials as Ray tasks: how many fit, when each really starts, and what to do when its worker is lost."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import ray
from ray import exceptions

from cgp_ray.record.settings import number
from cgp_ray.space.search_space import Config

Objective = Callable[[Config], Any]

_POLL_S = 0.2
_NODE_CHECK_S = 1.0
_CANCEL_S = 30.0
_CRASH_RETRIES = 2
_NODE_RETRIES = 10  # not endless, since a trial can be what brings its node down
_NODE_LOST = (exceptions.NodeDiedError, exceptions.LocalRayletDiedError, exceptions.ObjectLostError)
_CRASHED = (exceptions.WorkerCrashedError, exceptions.OutOfMemoryError)


@dataclass(frozen=True)
class Ended:
    """What a trial returned, or why it returned nothing."""

    trial_id: str
    returned: Any = None
    error: BaseException | None = None
    retried: bool = False


@dataclass
class _Task:
    trial_id: str
    config: Config
    crashes: int = 0
    nodes_lost: int = 0
    deadline: float | None = None  # set when a task with a timeout says that it has started


class Pool:
    """The trials in flight. A retry keeps its trial's id and config.

    Ray's own retries are off: they would count a lost node against the same allowance as a crash, and
    would not restart the clock of a timeout.
    """

    def __init__(
        self, objective: Objective, needs: dict[str, float], timeout_s: float | None, node_wait_s: float
    ) -> None:
        self.slots = 0
        self.retries = 0
        self._needs = needs
        self._timeout_s = timeout_s
        self._node_wait_s = node_wait_s
        self._remote = _as_remote(objective, needs, says_when_started=timeout_s is not None)
        self._tasks: dict[Any, _Task] = {}  # by Ray's handle: a reference, or a stream of two
        self._cancelled: list[Any] = []
        self._next_node_check = 0.0
        self._without_nodes_since: float | None = None

    def __len__(self) -> int:
        return len(self._tasks)

    def submit(self, trial_id: str, config: Config) -> None:
        self._launch(_Task(trial_id, config))

    def collect(self, *, wait: bool = True) -> Iterator[Ended]:
        """The trials that have ended, after a short wait for the first."""
        if wait and self._tasks:
            ray.wait(list(self._tasks), timeout=_POLL_S)
        now = time.monotonic()  # before looking, so that a slow driver never times out a finished trial
        for handle in self._ready():
            if ended := self._take(handle):
                yield ended
        for handle, task in list(self._tasks.items()):
            if task.deadline is not None and task.deadline < now:
                self._cancel(handle)
                yield Ended(task.trial_id, error=TimeoutError(f"It ran past timeout_s={self._timeout_s:g}."))

    def watch_nodes(self) -> None:
        """Count ``slots`` again. While there are none an autoscaler may be adding some, but not for ever."""
        now = time.monotonic()
        if now < self._next_node_check:
            return
        self._next_node_check = now + _NODE_CHECK_S
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        self.slots = sum(_slots(offer, self._needs) for offer in nodes)
        if self.slots:
            self._without_nodes_since = None
            return
        most = {key: max(offer.get(key, 0) for offer in nodes) for key in self._needs}
        problem = f"No node offers resources={self._needs}; the most on any one node is {most}."
        if self._without_nodes_since is None:
            self._without_nodes_since = now
            warnings.warn(f"{problem} Waiting up to {self._node_wait_s:g} s for one to join.", stacklevel=4)
        if now - self._without_nodes_since >= self._node_wait_s:
            raise RuntimeError(f"{problem} Ask for less, add such a node, or raise node_wait_s.")

    def close(self) -> None:
        """Kill every trial, and wait until Ray says that they are gone."""
        if not ray.is_initialized():
            return
        for handle in list(self._tasks):
            self._cancel(handle)
        if self._cancelled:
            ray.wait(self._cancelled, num_returns=len(self._cancelled), timeout=_CANCEL_S, fetch_local=False)

    def _launch(self, task: _Task) -> None:
        task.deadline = None
        self._tasks[self._remote.remote(task.config)] = task

    def _ready(self) -> list[Any]:
        handles = list(self._tasks)
        return ray.wait(handles, num_returns=len(handles), timeout=0)[0] if handles else []

    def _take(self, handle: Any) -> Ended | None:
        task = self._tasks[handle]
        try:
            returned = ray.get(handle if self._timeout_s is None else next(handle))
        except exceptions.RayError as error:
            del self._tasks[handle]
            return self._retry_or_fail(task, error)
        if self._timeout_s is not None and task.deadline is None:
            task.deadline = time.monotonic() + self._timeout_s
            return None
        del self._tasks[handle]
        return Ended(task.trial_id, returned, retried=task.crashes + task.nodes_lost > 0)

    def _retry_or_fail(self, task: _Task, error: exceptions.RayError) -> Ended | None:
        if isinstance(error, exceptions.RayTaskError) or not isinstance(error, _NODE_LOST + _CRASHED):
            return Ended(task.trial_id, error=error)
        if isinstance(error, _NODE_LOST):
            task.nodes_lost += 1
        else:
            task.crashes += 1
        if task.nodes_lost > _NODE_RETRIES or task.crashes > _CRASH_RETRIES:
            return Ended(task.trial_id, error=error)
        self.retries += 1
        self._launch(task)
        return None

    def _cancel(self, handle: Any) -> None:
        del self._tasks[handle]
        ray.cancel(handle, force=True)
        self._cancelled.append(handle if self._timeout_s is None else handle.completed())


def checked_needs(resources: Any) -> dict[str, float]:
    """What one trial takes, under Ray's names. Tune's "cpu" and "gpu" are understood too."""
    if resources is not None and not isinstance(resources, Mapping):
        raise TypeError(f'resources must be a dict such as {{"CPU": 2, "GPU": 0.5}}, not {resources!r:.80}.')
    needs = {"CPU": 1.0}
    for key, amount in (resources or {}).items():
        name = str(key).upper() if str(key).lower() in ("cpu", "gpu") else str(key)
        if name.lower() in ("num_cpus", "num_gpus"):
            raise ValueError(f"resources has {key!r}. Call it {name[4:7].upper()!r}.")
        needs[name] = number(f"resources[{key!r}]", amount, "an amount, 0 or more")
    if not any(needs.values()):
        raise ValueError(f"resources={resources!r} asks for nothing, so Ray could not share out the trials.")
    return {name: amount for name, amount in needs.items() if amount}


def _slots(offer: Mapping[str, float], needs: Mapping[str, float]) -> int:
    return min(math.floor(offer.get(name, 0) / amount + 1e-9) for name, amount in needs.items())


def _as_remote(objective: Objective, needs: dict[str, float], *, says_when_started: bool) -> Any:
    """These closures use nothing of this package, so a worker need not import it, or even have it."""

    def trial(config):  # type: ignore[no-untyped-def]
        return objective(config)

    def timed_trial(config):  # type: ignore[no-untyped-def]
        yield None
        yield objective(config)

    custom = {name: amount for name, amount in needs.items() if name not in ("CPU", "GPU", "memory")}
    return ray.remote(
        num_cpus=needs.get("CPU", 0),
        num_gpus=needs.get("GPU", 0),
        memory=needs.get("memory", 0),
        resources=custom,
        max_retries=0,
    )(timed_trial if says_when_started else trial)
