"""Cuts off the trials that can no longer matter to the certificate."""

from __future__ import annotations

from typing import Any

from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from cgp_ray.record.reports import ITERATION
from cgp_ray.searcher import RUNNING, CGPSearcher, study_of, token_of
from cgp_ray.storage import files
from cgp_ray.study.study import Study
from cgp_ray.tune_internals import TuneRun

_KIND = "scheduler"
_WRONG_SEARCHER = (
    "This CertificateScheduler was made for a searcher that is not running the experiment, so it could never "
    "cut a trial. Pass the same CGPSearcher to CertificateScheduler and as search_alg."
)


class CertificateScheduler(FIFOScheduler):
    """Forecasts each running trial's result from the experiment's finished curves, and cuts the hopeless.

    A cut trial's forecast informs the search and the "model" gap. It never supports a proof, and is never
    the recommendation. All that the scheduler learns is saved with the searcher.

    Args:
        searcher: the ``CGPSearcher`` given to Tune as ``search_alg``, or a ``ConcurrencyLimiter`` around it.
        time_attr: the entry of a report that says how far its trial has got. Set it if trials report at
            uneven intervals.

    Example:
        >>> searcher = CGPSearcher()
        >>> scheduler = CertificateScheduler(searcher)  # tune.TuneConfig(..., scheduler=scheduler)
    """

    def __init__(self, searcher: Searcher, *, time_attr: str = ITERATION) -> None:
        if not isinstance(time_attr, str) or not time_attr:
            raise TypeError(f"time_attr must be the name of an entry of the reports, not {time_attr!r:.80}.")
        super().__init__()
        self._token, self._time_attr, self._is_copy = token_of(searcher), time_attr, False
        study_of(searcher).declare(time_attr=time_attr, unit=time_attr)

    def set_search_properties(self, metric: str | None, mode: str | None, **spec: Any) -> bool:
        """The metric and the mode are the searcher's."""
        self._study()
        return True

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        """``STOP`` or ``CONTINUE``. Of the first two arguments, only ``trial.trial_id`` is read."""
        study = self._study()
        if not study.run.suggested:
            raise ValueError(_WRONG_SEARCHER)
        return self.STOP if study.cuts(str(trial.trial_id), result) else self.CONTINUE

    def debug_string(self) -> str:
        return "Using CertificateScheduler."

    def save(self, checkpoint_path: files.PathLike) -> None:
        """Write which searcher this serves. The curves are in that searcher's state."""
        files.write(checkpoint_path, _KIND, self.__getstate__())

    def restore(self, checkpoint_path: files.PathLike) -> None:
        with files.reading(checkpoint_path, _KIND) as state:
            self.__setstate__(state)

    def __getstate__(self) -> files.Document:
        return {"version": files.VERSION, "token": self._token, "time_attr": self._time_attr}

    def __setstate__(self, state: files.Document) -> None:
        files.check_version(state["version"])
        self._token, self._time_attr = str(state["token"]), str(state["time_attr"])
        self._is_copy = True

    def _study(self) -> Study:
        """That of the running searcher: see ``link``."""
        run = TuneRun.current()
        known = run and (isinstance(run.searcher, CGPSearcher) or type(run.searcher).__module__[:4] == "ray.")
        searcher = run.searcher if run and known else RUNNING.find(self._token)
        if not isinstance(searcher, CGPSearcher) or not (
            self._is_copy or self._token in study_of(searcher).tokens
        ):
            raise ValueError(_WRONG_SEARCHER)
        study = study_of(searcher)
        study.declare(time_attr=self._time_attr, unit=self._time_attr)
        return study
