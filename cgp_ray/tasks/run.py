"""The searcher and its stopping rule over plain Ray tasks, for trials too short for Tune."""

from __future__ import annotations

import inspect
import math
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import ray
from ray.tune.search import ConcurrencyLimiter, Searcher

from cgp_ray.certificate.certificate import Certificate
from cgp_ray.record.settings import number, whole
from cgp_ray.record.target import BUDGET, TARGET, TIME, Target
from cgp_ray.searcher import study_of
from cgp_ray.space.search_space import Config
from cgp_ray.storage.files import PathLike
from cgp_ray.study.setup import Goal
from cgp_ray.study.study import Study
from cgp_ray.tasks.journal import Journal
from cgp_ray.tasks.ledger import Ledger
from cgp_ray.tasks.pool import Objective, Pool, checked_needs
from cgp_ray.tasks.progress import ProgressLog
from searchers.evidence.trials import OVER_LIMIT

_FILL_S = 0.5  # the longest spent suggesting before finished trials are recorded


def run_tasks(
    objective: Objective,
    searcher: Searcher,
    *,
    epsilon: float | Mapping[str, float] | None = None,
    num_samples: int,
    max_concurrent: int | None = None,
    resources: Mapping[str, float] | None = None,
    space: Config | None = None,
    metric: Goal = None,
    mode: Goal = None,
    basis: str | None = None,
    volume: float | None = None,
    drain: bool = False,
    timeout_s: float | None = None,
    time_budget_s: float | None = None,
    node_wait_s: float = 900.0,
    storage_path: PathLike | None = None,
    verbose: bool = True,
    relative: float | None = None,
) -> Certificate:
    """Run ``objective`` as Ray tasks until the gap is at most ``epsilon`` or the budget is spent.

    Args:
        objective: takes a config and returns a number, or a dict that holds the metric.
        searcher: a ``CGPSearcher``.
        epsilon: the gap at which to stop, in the metric's units. By default the whole budget is spent.
        num_samples: the most trials, counting those from before a resume; -1 for no limit.
        max_concurrent: the most trials in flight. By default, what the cluster can hold at each moment
            and a quarter more, which is what makes an autoscaler add nodes.
        resources: what one trial takes, such as ``{"CPU": 2, "GPU": 0.5}``. By default one CPU.
        space: the search space, if the searcher has none.
        metric: the key to optimise, if the searcher has none and the objective returns a dict.
        mode: "max" or "min", if the searcher has none.
        basis: as for ``CertificateStopper``.
        volume: as for ``CertificateStopper``.
        drain: as for ``CertificateStopper``.
        timeout_s: a trial is killed, and counts as failed, this long after it starts to run.
        time_budget_s: the run ends this long after the call.
        node_wait_s: how long to wait while no node offers ``resources``.
        storage_path: a folder for this run alone. The same call resumes it, with every recorded result.
        verbose: whether to print progress.
        relative: as for ``CertificateStopper``.

    Returns:
        The certificate at the end, which is also left in ``storage_path`` as certificate.json.

    Raises:
        RuntimeError: no trial gave a usable result, or no node offered ``resources``.
        KeyboardInterrupt: after Ctrl-C, once the trials are cancelled and the results saved.

    Example:
        >>> searcher = CGPSearcher({"x": tune.uniform(0, 1)}, mode="max", lipschitz=1, noise=0)
        >>> run_tasks(lambda config: -abs(config["x"] - 0.3), searcher, epsilon=0.01, num_samples=500)
    """
    _check_objective(objective)
    study, needs = study_of(searcher), checked_needs(resources)
    seconds = _seconds("time_budget_s", time_budget_s)
    limits = _Limits(
        None if num_samples == -1 else whole("num_samples (unless -1)", num_samples, 1),
        _most_in_flight(max_concurrent, searcher),
        time.monotonic() + (seconds or math.inf),
    )
    node_wait_s = number("node_wait_s", node_wait_s, "a number of seconds, 0 or more")
    pool = Pool(objective, needs, _seconds("timeout_s", timeout_s), node_wait_s)
    journal = None if storage_path is None else Journal(storage_path)
    aimless = epsilon is None and volume is None and basis is None and relative is None
    target = None if aimless else Target.checked(epsilon, basis, volume, drain, relative)
    study.set_target(target)
    _set_up(study, space, metric, mode, {"num_samples": num_samples, "time_budget_s": seconds})

    with journal or nullcontext():
        ledger, progress = Ledger(study, journal), ProgressLog(study, limits.trials, verbose)
        again = deque(ledger.open(objective))
        if ledger.started:
            progress.say(f"resuming after {ledger.started} trials, of which {len(again)} will run again")
        if not ray.is_initialized():
            ray.init()
        with _deferred_interrupt() as interrupted:
            with closing(pool):
                reason = _loop(ledger, pool, target, limits, again, progress, interrupted)
            certificate = ledger.close(reason)
        fruitless = certificate.n_trials > 0 and certificate.n_results == 0 and reason != TIME
        fruitless = fruitless and OVER_LIMIT not in certificate.unused
        if fruitless and journal:
            journal.set_aside()
        if reason is None:
            raise KeyboardInterrupt
        if fruitless:
            error = progress.last_error
            advice = f"The last one: {error}" if error else "Mend the objective, and call again."
            raise RuntimeError(
                f"None of {certificate.n_trials} trials gave a usable result. {advice}"
            ) from error
    return certificate


@dataclass(frozen=True)
class _Limits:
    trials: int | None
    in_flight: int | None
    deadline: float


def _loop(
    ledger: Ledger,
    pool: Pool,
    target: Target | None,
    limits: _Limits,
    again: deque[tuple[str, Config]],
    progress: ProgressLog,
    interrupted: threading.Event,
) -> str | None:
    """Run trials, and return why that ended; ``None`` for Ctrl-C."""
    wait = False
    while True:
        for ended in pool.collect(wait=wait):
            progress.ended(ended.trial_id, ledger.finish(ended))
        if target and ledger.study.should_stop(target):
            return TARGET
        if interrupted.is_set():
            return None
        if time.monotonic() >= limits.deadline:
            return TIME
        pool.watch_nodes()
        room = limits.in_flight or pool.slots + max(1, pool.slots // 4)
        wait, until = True, time.monotonic() + _FILL_S
        while wait and len(pool) < room and (again or ledger.started < (limits.trials or math.inf)):
            trial = again.popleft() if again else ledger.start()
            if trial is None:
                break
            pool.submit(*trial)
            wait = time.monotonic() < until
        if not pool:
            return BUDGET
        ledger.keep()
        progress.show(pool, ledger.started)


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C only sets the event, so that it cannot land in the middle of recording a result."""
    interrupted = threading.Event()
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield interrupted
        return

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, usual)


def _set_up(study: Study, space: Any, metric: Goal, mode: Goal, budget: dict[str, Any]) -> None:
    if space is not None and not isinstance(space, dict):
        raise TypeError(f"space must be a dict of Tune domains, not {space!r:.80}.")
    if not space and study.setup.space is None and study.search is None:
        raise ValueError("There is no search space. Pass space= to run_tasks or to CGPSearcher.")
    if mode is None and study.setup.mode is None:
        raise ValueError("mode is not set. Pass mode='max' or mode='min' to run_tasks or to CGPSearcher.")
    if not study.begin(metric, mode, space or {}, budget, {}):
        raise ValueError("space differs from the one that the searcher was given. Give it in one place.")


def _check_objective(objective: Any) -> None:
    lazy = (inspect.isgeneratorfunction, inspect.iscoroutinefunction, inspect.isasyncgenfunction)
    if not callable(objective) or inspect.isclass(objective) or any(test(objective) for test in lazy):
        raise TypeError(
            f"objective must be a plain function that takes a config and returns its result, not "
            f"{objective!r:.80}. Leave off @ray.remote; for a Trainable or a generator, use Tune."
        )


def _most_in_flight(max_concurrent: Any, searcher: Searcher) -> int | None:
    limits = [] if max_concurrent is None else [whole("max_concurrent", max_concurrent, 1)]
    if isinstance(searcher, ConcurrencyLimiter):
        limits.append(searcher.max_concurrent)
    return min(limits, default=None)


def _seconds(argument: str, value: Any) -> float | None:
    return None if value is None else number(argument, value, "a positive number of seconds", 1e-9)
