"""Ends a whole experiment once the certificate is good enough."""

from __future__ import annotations

import warnings
from typing import Any

from ray.tune import Stopper
from ray.tune.search import Searcher

from cgp_ray import link
from cgp_ray.searcher import CGPSearcher, unwrap
from cgp_ray.settings import number, one_of
from cgp_ray.target import Target
from searchers.claim import BASES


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
        if basis is not None:
            one_of("basis", basis, BASES)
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
        live = link.find(self._token)
        if not (live and live._notice(trial_id, result)) and not self._warned:
            self._warned = True
            warnings.warn(
                "This CertificateStopper's searcher has suggested no trial, so it will never stop the run. "
                "Pass the same CGPSearcher as search_alg.",
                stacklevel=2,
            )
        return False

    def stop_all(self) -> bool:
        live = link.find(self._token)
        return live is not None and live._should_stop(self._target_for(live))

    def _target_for(self, live: CGPSearcher) -> Target:
        """``tune.run(resume=True)`` runs the snapshot's stopper, but the user means the new one."""
        return (live._target if self._is_copy else None) or self._target
