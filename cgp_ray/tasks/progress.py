"""What ``run_tasks`` says while it runs."""

from __future__ import annotations

import sys
import time

from cgp_ray.space.digits import digits
from cgp_ray.study.study import Study
from cgp_ray.tasks.pool import Pool
from searchers.evidence.trials import OVER_LIMIT

_EVERY_S = 5.0
_QUIET_S = 60.0  # between lines while no trial ends
_SHARE = 0.05  # of the driver's time, at most: a gap costs far more than a suggestion


class ProgressLog:
    """A line every few seconds, and the first error of each kind in full, on standard error."""

    def __init__(self, study: Study, budget: int | None, verbose: bool) -> None:
        self.last_error: BaseException | None = None
        self._study = study
        self._budget = budget
        self._verbose = verbose
        self._kinds: set[str] = set()
        self._ended = 0  # since the last line
        self._shown_at = time.monotonic()
        self._pause = _EVERY_S

    def say(self, message: str) -> None:
        if self._verbose:
            _print(message)

    def ended(self, trial_id: str, error: BaseException | None) -> None:
        self._ended += 1
        if error is None:
            return
        self.last_error = error
        kind = type(error).__name__
        if kind not in self._kinds:
            self._kinds.add(kind)
            _print(f"{trial_id} gave no result. Others like it will only be counted.\n{kind}: {error}")

    def show(self, pool: Pool, started: int) -> None:
        now = time.monotonic()
        waited = now - self._shown_at
        if not self._verbose or waited < max(self._pause, 0 if self._ended else _QUIET_S):
            return
        certificate = self._study.certificate()
        parts = [
            f"{started} trials started" + (f" of {self._budget}" if self._budget else ""),
            f"{len(pool)} in flight on {pool.slots} slots",
            f"{self._ended / waited:.3g} a second",
        ]
        if failed := certificate.n_trials - certificate.n_results - certificate.unused.get(OVER_LIMIT, 0):
            parts.append(f"{failed} failed")
        if pool.retries:
            parts.append(f"{pool.retries} retried")
        if certificate.estimate is not None:
            parts.append(
                f"best about {certificate.estimate:.{digits(certificate.estimate, certificate.gap)}g}"
            )
        _print(", ".join([*parts, f"gap {certificate.gap:.4g} ({certificate.basis})"]))
        self._ended, self._shown_at = 0, now
        self._pause = max(_EVERY_S, (time.monotonic() - now) / _SHARE)


def _print(message: str) -> None:
    print(f"cgp_ray: {message}", file=sys.stderr, flush=True)
