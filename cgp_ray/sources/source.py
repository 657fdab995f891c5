"""What every reader gives: trials that ran elsewhere, and whatever their source says about the search."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cgp_ray.space.fingerprints import Fingerprints
from cgp_ray.space.rows import spelling
from cgp_ray.space.search_space import Config, SearchSpace
from cgp_ray.study.warm_start import Given


@dataclass(frozen=True)
class Source:
    """An earlier search.

    Attributes:
        trials: gives them, for the metrics that are wanted, of which the first is the result. Its second
            argument names the columns that are parameters, if the user has.
        goals: the metrics that it optimised, each with its mode if that is known.
        space: the space that it searched. A ``sample_from`` in it is to be inferred from the trials.
        domains: by name, those that are known where ``space`` is not.
        arguments: of ``CGPSearcher``, such as what counts as a result.
        extras: the constants that its trials had beyond ``space``.
        meant: its own names for the user's metrics.
    """

    trials: Callable[[Sequence[str], Sequence[str] | None], list[Given]]
    goals: Mapping[str, str | None] = field(default_factory=dict)
    space: Config | SearchSpace | None = None
    domains: Mapping[str, Any] = field(default_factory=dict)
    arguments: Mapping[str, Any] = field(default_factory=dict)
    extras: Fingerprints = field(default_factory=dict)
    meant: Callable[[Sequence[str]], Sequence[str]] = list

    def modes(self, metrics: Sequence[str], stated: Sequence[str | None]) -> list[str | None]:
        """The mode of each metric: as ``stated``, or else as this source has it.

        A nameless objective is taken for the user's metric, which it cannot be if their modes differ.
        """
        found = []
        for metric, mode, goal in zip(metrics, stated, self.meant(metrics), strict=True):
            known = self.goals.get(goal)
            if mode and known and mode != known and spelling(goal) != spelling(metric):
                raise ValueError(
                    f"The mode of {metric!r} is {mode!r}, but these trials were run to {known}imise "
                    f"{goal!r}. If that is the metric that you mean, give that name."
                )
            found.append(mode or known)
        return found
