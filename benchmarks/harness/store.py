"""Resumable results: one JSON file a job, and a runner that skips the jobs already done."""

import json
import multiprocessing
import os
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Record = dict[str, Any]

DEFAULT_FOLDER = Path("benchmark-results")
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Job:
    """One run.

    Attributes:
        key: A relative path, such as "search/tpe/branin@0.1/1000", that tells it from every other run.
        run: Makes the record. It must pickle: a module's function, or a `functools.partial` of one.
            The record gains `cpu_seconds`, for the whole call, unless it brings its own.
    """

    key: str
    run: Callable[[], Record]


@dataclass(frozen=True)
class Store:
    """A folder of records. Writes are atomic, so processes can share it and be killed at any moment."""

    folder: Path = DEFAULT_FOLDER

    def __contains__(self, key: str) -> bool:
        return self._path(key).exists()

    def load(self, key: str) -> Record:
        record: Record = json.loads(self._path(key).read_text(encoding="utf-8"))
        return record

    def save(self, key: str, record: Record) -> None:
        path = self._path(key)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}.tmp")
        draft.write_text(json.dumps(record, separators=(",", ":")), encoding="utf-8")
        draft.replace(path)

    def records(self, prefix: str = "") -> Iterator[Record]:
        """Every record under a prefix of whole key parts, such as "search/tpe", in order of key."""
        for path in sorted(Path(self.folder, prefix).rglob("*.json")):
            yield json.loads(path.read_text(encoding="utf-8"))

    def _path(self, key: str) -> Path:
        return Path(self.folder, f"{key}.json")


def run_jobs(jobs: Iterable[Job], store: Store, processes: int = 1) -> list[str]:
    """Run, in order, the jobs that have no record yet, in fresh processes with one thread each.

    A job that raises has its traceback printed and leaves no record; the others carry on.

    Returns:
        The keys of the jobs that failed.
    """
    pending = [job for job in jobs if job.key not in store]
    failed: list[str] = []
    if not pending:
        return failed
    with _one_thread_in_children():
        pool = ProcessPoolExecutor(processes, mp_context=multiprocessing.get_context("spawn"))
        try:
            keys = {pool.submit(_run_job, job, store): job.key for job in pending}
            for count, future in enumerate(as_completed(keys), start=1):
                error = future.exception()
                if error is not None:
                    traceback.print_exception(error)
                    failed.append(keys[future])
                outcome = f"{future.result():.1f} s" if error is None else "FAILED"
                print(f"[{count}/{len(pending)}] {keys[future]} {outcome}", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    return failed


def _run_job(job: Job, store: Store) -> float:
    started = time.process_time()
    record = job.run()
    seconds = time.process_time() - started
    store.save(job.key, {"cpu_seconds": seconds, **record})
    return seconds


@contextmanager
def _one_thread_in_children() -> Iterator[None]:
    """BLAS and torch read their limits as they load, so a child must inherit them from its first moment."""
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)
