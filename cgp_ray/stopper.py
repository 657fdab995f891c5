"""Ends a whole experiment once the certificate is good enough."""

from __future__ import annotations

import warnings
from typing import Any

from ray.tune import Stopper
from ray.tune.search import Searcher

from cgp_ray.record.settings import number
from cgp_ray.record.target import Target
from cgp_ray.searcher import CGPSearcher, unwrap
from cgp_ray.study import link
from cgp_ray.tune_internals import TuneRun

_WRONG_SEARCHER = (
    "This CertificateStopper was made for a searcher that is not running the experiment, so it could never "
    "stop it. Pass the same CGPSearcher to CertificateStopper and as search_alg."
)


class CertificateStopper(Stopper):
    """Stops the experiment when the searcher's optimality gap is at most ``epsilon``.

    Args:
        searcher: the ``CGPSearcher`` given to Tune as ``search_alg``, or a ``ConcurrencyLimiter`` around it.
        epsilon: the gap to reach, in the metric's units.
        basis: what that gap must rest on: "proven", "estimated", "model" or "local". By default the
            searcher's own. A proven gap within ``epsilon`` always stops the run.
        volume: also stop when the active set is at most this share of the space. That promises nothing
            about the gap.
        drain: let running trials finish and count, instead of killing them.

    Example:
        >>> searcher = CGPSearcher()
        >>> stopper = CertificateStopper(searcher, epsilon=0.005)  # tune.run(..., stop=stopper)
    """

    def __init__(
        self,
        searcher: Searcher,
        epsilon: float | None = None,
        *,
        basis: str | None = None,
        volume: float | None = None,
        drain: bool = False,
    ) -> None:
        ours = unwrap(searcher)
        if epsilon is None and volume is None:
            raise ValueError("Give epsilon, the gap at which to stop, in the metric's units (or volume).")
        if epsilon is not None:
            epsilon = number("epsilon", epsilon, "a gap in the metric's units, 0 or more")
        if volume is not None:
            volume = number("volume", volume, "a share of the space between 0 and 1", 1e-300, 1 - 1e-12)
        if not isinstance(drain, bool):
            raise TypeError(f"drain must be True or False, not {drain!r:.80}.")
        self._target = Target(epsilon, basis, volume, drain)
        self._token = ours._aim_at(self._target)
        self._is_copy = False
        self._warned = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _is_copy=True)

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        """Never stops a single trial."""
        live = self._searcher()
        if live is not None:
            live._notice(trial_id, result)
        if not (live and live._experiment.suggested) and not self._warned:
            self._warned = True
            warnings.warn(_WRONG_SEARCHER, stacklevel=2)
        return False

    def stop_all(self) -> bool:
        live = self._searcher()
        return live is not None and live._should_stop(self._target_for(live))

    def _searcher(self) -> CGPSearcher | None:
        """The searcher that is really running. The wrong one is an error, before trials are paid for."""
        run = TuneRun.current()
        if run and isinstance(run.searcher, CGPSearcher):
            if not self._is_copy and self._token not in run.searcher._tokens:
                raise ValueError(_WRONG_SEARCHER)
            return run.searcher
        if run and type(run.searcher).__module__.startswith("ray."):
            raise ValueError(_WRONG_SEARCHER)
        return link.find(self._token)

    def _target_for(self, live: CGPSearcher) -> Target:
        """``tune.run(resume=True)`` runs the snapshot's stopper, but the user means the new one."""
        replaced = self._is_copy and self._target not in live._targets
        return (live._target if replaced else None) or self._target
