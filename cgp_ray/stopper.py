"""Ends a whole experiment once the certificate is good enough."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from ray.tune import Stopper
from ray.tune.search import Searcher

from cgp_ray.legacy import pickles
from cgp_ray.record.target import Target
from cgp_ray.searcher import RUNNING, CGPSearcher, study_of, token_of
from cgp_ray.storage import files
from cgp_ray.study.study import Study
from cgp_ray.tune_internals import TuneRun

_WRONG_SEARCHER = (
    "This CertificateStopper was made for a searcher that is not running the experiment, so it could never "
    "stop it. Pass the same CGPSearcher to CertificateStopper and as search_alg."
)


class CertificateStopper(Stopper):
    """Stops the experiment when the searcher's optimality gap is at most ``epsilon``.

    Args:
        searcher: the ``CGPSearcher`` given to Tune as ``search_alg``, or a ``ConcurrencyLimiter`` around it.
        epsilon: the gap to reach, in the metric's units. With several objectives, a dict by metric.
        basis: what that gap must rest on: "proven", "estimated", "model" or "local". By default the
            searcher's own. A proven gap within ``epsilon`` always stops the run.
        volume: also stop when the active set is at most this share of the space. That promises nothing
            about the gap.
        drain: let running trials finish and count, instead of killing them.
        relative: also stop when the gap is at most this share of the best value's magnitude. While that
            value may be zero, only ``epsilon`` can stop the run.
        trials: Tune's ``stop={...}``, which cannot be passed beside a stopper. A trial that meets one of
            these is stopped, and is complete.

    Example:
        >>> searcher = CGPSearcher()
        >>> stopper = CertificateStopper(searcher, epsilon=0.005)  # tune.run(..., stop=stopper)
    """

    def __init__(
        self,
        searcher: Searcher,
        epsilon: float | Mapping[str, float] | None = None,
        *,
        basis: str | None = None,
        volume: float | None = None,
        drain: bool = False,
        relative: float | None = None,
        trials: Mapping[str, float] | None = None,
    ) -> None:
        study = study_of(searcher)
        self._target = Target.checked(epsilon, basis, volume, drain, relative, trials)
        study.set_target(self._target)
        self._token = token_of(searcher)
        self._is_copy = self._warned = False

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        """Stops a single trial only for ``trials``."""
        study = self._study()
        if not (study and study.run.suggested) and not self._warned:
            self._warned = True
            warnings.warn(_WRONG_SEARCHER, stacklevel=2)
        return study is not None and study.stops(str(trial_id), result, self._meant(study))

    def stop_all(self) -> bool:
        study = self._study()
        return study is not None and study.should_stop(self._meant(study))

    def __getstate__(self) -> files.Document:
        return {"version": files.VERSION, "token": self._token, "target": self._target.to_json()}

    def __setstate__(self, state: files.Document) -> None:
        state = pickles.stopper(state)
        files.check_version(state["version"])
        self._token, self._target = state["token"], Target.checked(**state["target"])
        self._is_copy, self._warned = True, False

    def _meant(self, study: Study) -> Target:
        return study.targets.meant_by(self._target) if self._is_copy else self._target

    def _study(self) -> Study | None:
        """That of the running searcher. The wrong one is an error, before trials are paid for."""
        run = TuneRun.current()
        if run and isinstance(run.searcher, CGPSearcher):
            study = study_of(run.searcher)
            if not self._is_copy and self._token not in study.tokens:
                raise ValueError(_WRONG_SEARCHER)
            return study
        if run and type(run.searcher).__module__.startswith("ray."):
            raise ValueError(_WRONG_SEARCHER)
        searcher = RUNNING.find(self._token)
        return None if searcher is None else study_of(searcher)
