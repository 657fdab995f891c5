"""The folder of a ``run_tasks`` run: what it is, a snapshot of the searcher, and a line for each event.

``run.json`` identifies the experiment, ``searcher.json`` is a periodic snapshot, and ``certificate.json`` is
written at the end. ``trials.jsonl`` is the journal. A start line has ``start`` (the id), ``config``,
``point`` and any ``role``; an end line has ``end``, ``outcome``, ``value``, the trial's facts under ``log``,
and any ``result`` or ``error``. A torn last line is dropped. If every trial failed, the journal becomes
``failed-trials.jsonl``.
"""

from __future__ import annotations

import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from cgp_ray.record.settings import whole
from cgp_ray.storage import files
from cgp_ray.storage.files import Document

_KIND = "tasks"
_SYNC_S = 1.0


class Journal:
    """Appends each event and flushes it at once, so that it outlives the process however that ends.

    The journal is never shortened, and replaying an event that the snapshot already has changes nothing.
    So the two files need not be written in step.
    """

    def __init__(self, folder: files.PathLike) -> None:
        if not isinstance(folder, (str, os.PathLike)) or "://" in str(folder):
            raise ValueError(
                f"storage_path must be a folder on a local or mounted file system, not {folder!r:.80}: "
                "results are appended to a file there."
            )
        self.folder = Path(folder).expanduser().absolute()
        self.snapshot = self.folder / "searcher.json"
        self.certificate = self.folder / "certificate.json"
        self.events = self.folder / "trials.jsonl"
        self._run = self.folder / "run.json"
        self._file: BinaryIO | None = None
        self._next_sync: float | None = None

    def __enter__(self) -> Journal:
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.folder / ".lock", timeout=0)
        try:
            self._lock.acquire()
        except Timeout:
            raise RuntimeError(
                f"Another run is using storage_path={str(self.folder)!r}. End it, or use another folder."
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._close()
        finally:
            self._lock.release()

    def claim(self, identity: Document, earlier_trials: int) -> int:
        """Take the folder for this experiment. Returns how many trials the searcher had when it began."""
        if not self._run.exists():
            for path in (self.snapshot, self.events, self.certificate):
                if path.exists():
                    raise ValueError(f"{path} is not from a run that can be resumed. Use another folder.")
            files.write(self._run, _KIND, {"experiment": identity, "earlier_trials": earlier_trials})
            return earlier_trials
        with files.reading(self._run, _KIND) as data:
            saved, first = dict(data["experiment"]), whole("earlier_trials", data["earlier_trials"], 0)
        for key in {**saved, **identity}:
            if key not in saved or key not in identity or saved[key] != identity[key]:
                was, now = (json.dumps(each[key]) if key in each else "absent" for each in (saved, identity))
                raise ValueError(
                    f"storage_path={str(self.folder)!r} holds a different experiment: its {key} is {was}, "
                    f"and here it is {now}. Use another folder or, if the results are truly comparable, "
                    f"correct {self._run.name}."
                )
        if self.snapshot.exists():
            return first
        if self.events.exists():
            raise ValueError(f"{self.snapshot} is missing. Put it back, or use another folder.")
        self._run.unlink()  # killed before its first trial
        return self.claim(identity, earlier_trials)

    def replay(self, apply: Callable[[Document], None]) -> None:
        """Go through the events so far, and drop a last line that a kill cut short."""
        if not self.events.exists():
            return
        size = 0
        with open(self.events, "rb") as file:
            for at, line in enumerate(file, start=1):
                if not line.endswith(b"\n"):
                    break
                try:
                    apply(json.loads(line))
                except (ValueError, LookupError, TypeError, RecursionError) as error:
                    raise ValueError(
                        f"Line {at} of {self.events} is damaged ({error!r:.120}). Delete it and the lines "
                        "after it to resume from there."
                    ) from None
                size += len(line)
        os.truncate(self.events, size)

    def append(self, event: Document) -> None:
        if self._file is None:
            self._file = open(self.events, "ab")  # noqa: SIM115 (closed by __exit__)
        self._file.write(json.dumps(event, allow_nan=False).encode() + b"\n")
        self._file.flush()
        self._next_sync = self._next_sync or time.monotonic() + _SYNC_S

    def sync(self, *, now: bool = False) -> None:
        """Force recent lines to the disk, against the loss of the whole machine."""
        if self._file and self._next_sync and (now or time.monotonic() >= self._next_sync):
            os.fsync(self._file.fileno())
            self._next_sync = None

    def set_aside(self) -> None:
        """Free the folder of a run that got no result, so that the mended objective can start afresh."""
        self._close()
        self.certificate.unlink(missing_ok=True)
        if self.events.exists():
            self.events.replace(self.folder / "failed-trials.jsonl")
        self.snapshot.unlink(missing_ok=True)
        self._run.unlink()

    def _close(self) -> None:
        if self._file is not None:
            self.sync(now=True)
            self._file.close()
            self._file = None
