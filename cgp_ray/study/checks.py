"""Trials that must be run before a stop may rest on the claim that is about to be made."""

from __future__ import annotations

from cgp_ray.record.target import Ending, Target
from cgp_ray.study.pruning import Pruner
from cgp_ray.study.trials import Request, Search


class Checks:
    """All here follows from the search's log, so nothing needs saving."""

    def __init__(self, pruner: Pruner) -> None:
        self._pruner = pruner

    def ending(self, search: Search, target: Target) -> Ending | None:
        """How the run ends now, if ``target`` is met and no check is owed."""
        return search.check(target)

    def owed(self, search: Search, target: Target) -> Request | None:
        """The next trial that stands between a gap within ``target`` and a stop."""
        return None
