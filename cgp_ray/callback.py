"""Shows the certificate while Tune runs, and keeps it on file."""

from __future__ import annotations

import math
import posixpath
import time
import warnings
from pathlib import Path
from typing import Any, ClassVar

from ray.tune import Callback
from ray.tune.experiment import Trial
from ray.tune.search import Searcher

from cgp_ray.certificate import file
from cgp_ray.certificate.certificate import Certificate, workings_of
from cgp_ray.certificate.file import FILE_NAME, KIND
from cgp_ray.certificate.tensorboard import EventWriter
from cgp_ray.legacy import pickles
from cgp_ray.searcher import RUNNING, CGPSearcher, token_of, unwrap
from cgp_ray.storage import files, places
from cgp_ray.tune_internals import Folders

_REST = 20  # after each update, wait this many times as long as it took


class CertificateCallback(Callback):
    """Adds the gap to each result, draws it in TensorBoard, and keeps certificate.json current.

    A result gains ``<basis>_gap`` (such as ``model_gap``; NaN while it is infinite), ``gap_basis`` and
    ``best_estimate``, from the trials that had ended before it. Updates take at most about a twentieth
    of the run's time, so with very short trials they lag; the last one is always made.

    Args:
        searcher: the ``CGPSearcher`` given to Tune as ``search_alg``, or a ``ConcurrencyLimiter`` around it.

    Example:
        >>> searcher = CGPSearcher()
        >>> callback = CertificateCallback(searcher)  # tune.run(..., callbacks=[callback])
    """

    _latest: ClassVar[CertificateCallback | None] = None

    def __init__(self, searcher: Searcher) -> None:
        self._searcher = unwrap(searcher)
        self._token = token_of(searcher)
        self._begin()

    @property
    def searcher(self) -> CGPSearcher:
        """The searcher that is really running: after ``Tuner.restore``, a copy of the one passed in."""
        self._searcher = RUNNING.find(self._token) or self._searcher
        return self._searcher

    @classmethod
    def latest(cls) -> CertificateCallback:
        """The callback of the last experiment started in this process. ``Tuner.restore`` makes its own."""
        if CertificateCallback._latest is None:
            raise RuntimeError(
                "No experiment with a CertificateCallback has started in this process. To read an earlier "
                "one, use Certificate.load(experiment_folder)."
            )
        return CertificateCallback._latest

    def setup(self, *args: Any, **info: Any) -> None:
        self._begin()
        CertificateCallback._latest = self

    def on_step_begin(self, iteration: int, trials: list[Trial], **info: Any) -> None:
        if trials and not self._fields and (folders := Folders.of(trials[-1])):
            # A restore copies the old certificate to Tune's staging folder, from where each of its
            # uploads would put it back over ours.
            Path(folders.staging, FILE_NAME).unlink(missing_ok=True)

    def on_trial_result(
        self, iteration: int, trials: list[Trial], trial: Trial, result: dict[str, Any], **info: Any
    ) -> None:
        if not self._fields:
            self._update(trials)
        for key, value in self._fields.items():
            result.setdefault(key, value)

    def on_trial_complete(self, iteration: int, trials: list[Trial], trial: Trial, **info: Any) -> None:
        self._stale = True

    def on_trial_error(self, iteration: int, trials: list[Trial], trial: Trial, **info: Any) -> None:
        self._stale = True

    def on_step_end(self, iteration: int, trials: list[Trial], **info: Any) -> None:
        if trials and self._stale and time.monotonic() >= self._due:
            self._update(trials)

    def on_experiment_end(self, trials: list[Trial], **info: Any) -> None:
        if trials:
            self._update(trials, last=True)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": files.VERSION, "searcher": self._searcher, "token": self._token}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = pickles.callback(state)
        files.check_version(state["version"])
        self._searcher, self._token = state["searcher"], state["token"]
        self._begin()

    def _begin(self) -> None:
        self._fields: dict[str, Any] = {}
        self._events: EventWriter | None = None
        self._stale, self._due, self._warned = True, 0.0, False

    def _update(self, trials: list[Trial], *, last: bool = False) -> None:
        began = time.monotonic()
        certificate = self.searcher.certificate()
        self._fields, self._stale = _fields(certificate), False
        workings, folders = workings_of(certificate), Folders.of(trials[-1])
        if workings and workings.record.trials and folders:
            self._store(certificate, folders, last=last)
        elif last:  # and an earlier run's certificate is left as it is
            warnings.warn(
                "This CertificateCallback's searcher suggested no trial, so there is no certificate. "
                "Pass the same CGPSearcher as search_alg.",
                stacklevel=2,
            )
        self._due = time.monotonic() + _REST * (time.monotonic() - began)

    def _store(self, certificate: Certificate, folders: Folders, *, last: bool) -> None:
        path = posixpath.join(folders.stored, FILE_NAME)
        try:
            self._events = self._events or EventWriter(folders.filesystem, folders.stored, folders.staging)
            self._events.add(certificate.n_trials, self._fields)
            places.write_to(
                folders.filesystem,
                path,
                files.encode(KIND, file.to_json(certificate, workings_of(certificate))),
            )
        except Exception as error:  # a storage driver may raise anything, and the trials matter more
            self._stale = True
            if last or not self._warned:
                self._warned = True
                then = "Use searcher.certificate().save(path)" if last else "It will be tried again"
                warnings.warn(f"Could not write {path}: {error}. {then}.", stacklevel=2)
        if last and self._events:
            self._events.close()
            self._events = None


def _fields(certificate: Certificate) -> dict[str, Any]:
    """The basis is in the gap's name because Tune's status table and TensorBoard show only numbers."""
    return {
        f"{certificate.basis}_gap": certificate.gap if math.isfinite(certificate.gap) else math.nan,
        "best_estimate": math.nan if certificate.estimate is None else certificate.estimate,
        "gap_basis": certificate.basis,
    }
