"""What a search can say about its best config, and what that rests on."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cgp_ray.certificate import file
from cgp_ray.certificate.best_result import best_result
from cgp_ray.certificate.configs import dataframe
from cgp_ray.certificate.figures import Figures, tradeoffs_of
from cgp_ray.certificate.file import FILE_NAME, KIND
from cgp_ray.certificate.forecast import Forecast, forecast
from cgp_ray.certificate.front import FrontMember, row_of
from cgp_ray.certificate.words.card import notebook_card
from cgp_ray.certificate.words.notes import NOTHING_TO_SEARCH
from cgp_ray.certificate.words.summary import summary
from cgp_ray.certificate.workings import Workings
from cgp_ray.legacy import pickles
from cgp_ray.record.settings import number
from cgp_ray.record.target import Tolerance
from cgp_ray.space.narrowing import narrowed
from cgp_ray.space.search_space import Config, SearchSpace
from cgp_ray.storage import files, places
from searchers.diagnostics.forecast import TOO_EARLY, Outlook
from searchers.diagnostics.progress import diagnose
from searchers.diagnostics.volume import Volume
from searchers.threads import one_thread

if TYPE_CHECKING:
    from pandas import DataFrame
    from ray.tune import ExperimentAnalysis, Result, ResultGrid


@dataclass(frozen=True, kw_only=True)
class Certificate(Figures):
    """The true value of ``best_config`` is within ``gap`` of the best in the space.

    Get one from ``CGPSearcher.certificate`` or ``Certificate.load``. Printing it gives all this in words.

    Attributes:
        gap: in the metric's units; infinite when nothing can be said.
        basis: what the gap rests on: "proven", "estimated", "model" or "local". A local gap is to the best
            in ``region``, not in the space.
        delta: for a proven gap, the chance that any in the run is wrong; otherwise a nominal level.
        best_config: the recommended config, or ``None`` before any result.
        estimate: its estimated true value.
        interval: bounds on its true value.
        improvement: its gain over the baseline, as ``(estimate, low, high)``, where positive is better. All
            are 0 while the baseline itself is recommended. ``None`` without a baseline that has a result.
            It comes from a t test on repeated runs, and is not proven on any basis.
        n_runs: how many complete trials it has had.
        front: the recommended trade-offs, best first by the first objective. Each has a ``config``, its
            ``estimates`` and ``intervals`` by metric, and ``n_runs``. One objective gives one member. With
            several, ``best_config``, ``estimate``, ``gap`` and ``epsilon`` are those of the first.
        gaps: by objective. Every config within the limits is matched by some member of ``front``, to within
            all of these at once.
        nearest_miss: while no config is known to be within the limits, the one that comes nearest.
        region: for a local gap, the box that it is about: by parameter name, ``(low, high)`` or a list of
            options. Otherwise ``None``.
        importance: by parameter name, largest first, its share of the metric's variation over the space, as
            the model sees it. Empty while there are too few results. No gap is proved from it.
        at_bounds: by parameter name, "low" or "high" if the best config is at that end of its range and the
            metric is still improving there, as the model sees it. Ends at 0 or 1 are left out.
        metric: the result being optimised.
        mode: "max" or "min".
        n_trials: trials that have ended, with a usable result or without.
        n_results: those with one.
        n_cut: those that were stopped short, by any scheduler.
        epochs_run: how far the trials with curves got, in all, in units of the scheduler's ``time_attr``.
        epochs_saved: how much further the cut ones would have gone, going by the complete ones.
        unused: how many trials or reports gave no usable result, by cause.
        refuted: whether the results contradict a declaration.
        reason: why the run ended, if it has: "target", "volume", "exhausted", "budget", "time", "failing"
            or "infeasible".
        epsilon: the stopper's target, in the metric's units even if it was relative.
        notes: whatever else limits the claim.
    """

    _workings: Workings | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return summary(self, remarks(self))

    def _repr_html_(self) -> str:
        return notebook_card(self, remarks(self))

    def best_result(
        self, results: ResultGrid | ExperimentAnalysis, member: FrontMember | None = None
    ) -> Result:
        """Ray's ``Result`` for a complete trial of ``best_config``, with its checkpoint.

        Of several such trials it is the best. With ``score="best"`` its checkpoint and its metrics are those
        of the best report for which Tune kept a checkpoint.

        Args:
            results: what ``Tuner.fit`` or ``tune.run`` returned.
            member: one of ``front``, to fetch in place of ``best_config``.
        """
        if self._workings is None or self.best_config is None:
            within = " within the limits" if self.nearest_miss else ""
            raise ValueError(f"No trial has given a result{within}, so there is no best one.")
        if member is None or member == self.front[0]:
            return best_result(self._workings.record, self._workings.best_row, results)
        if member not in self.front:
            raise ValueError(f"member must be one of this certificate's front, not {member!r:.200}.")
        return best_result(self._workings.record, row_of(self.front[self.front.index(member)]), results)

    def contains(self, config: Mapping[Any, Any]) -> bool:
        """Whether ``config`` is in the active set: in the space, and not ruled out as the best."""
        if self._workings is None:
            return True
        space, row = self._workings.record.problem.space, self._workings.row
        best = None if row is None else self._workings.record.points[row]
        try:
            point = space.point(space.config_in(config), near=best)
        except KeyError as error:
            raise ValueError(f"{error.args[0]} is missing. Give every parameter.") from None
        except ValueError:
            return False
        if best is not None and np.allclose(point, best, rtol=0, atol=1e-12):
            return True  # its value is at least its own lower bound
        if any(np.allclose(point, each, rtol=0, atol=1e-12) for each in self._workings.recommended):
            return True
        return bool(self._workings.claim.margin(point[None, :])[0] >= 0)

    @property
    def volume(self) -> float:
        """The active set's share of the space: estimated on first use. The gap never depends on it."""
        return self._volume.value

    @property
    def volume_error(self) -> float:
        """The standard error of ``volume``."""
        return self._volume.error

    def search_space(self, space: Config | None = None, *, widen: bool = False) -> Config:
        """A Tune space for the next experiment, narrowed to a box around the active set.

        On the "proven" and "estimated" bases the box contains the whole active set. On "model" it holds
        the active configs that a search found, with a margin. A local gap rules out nothing beyond its
        region, so it leaves the space whole. Each domain keeps its kind, and constants are kept.

        Args:
            space: the original space. Needed only where the certificate has no more than a name for
                something in it: a ``sample_from``, or an object once the certificate has been saved.
            widen: also extend each range in ``at_bounds`` by half, but never as far as 0 or 1.
        """
        if self._workings is None:
            raise ValueError("This certificate was made before its searcher had a space, so it has none.")
        ours = self._workings.record.problem.space
        if space is not None:
            try:
                ours = SearchSpace.from_tune(space, {}).take_over(ours)
            except ValueError as error:
                raise ValueError(f"space must be the one that was searched: {error}") from None
        return narrowed(ours, self._workings.hull, self.at_bounds if widen else None)

    def to_dataframe(self) -> DataFrame:
        """A row for each config tried: the recommended one, then the others from the best down.

        The columns are the config's entries as ``config/lr``; its complete ``runs``; for a metric "loss", the
        runs' ``loss/mean``, and its true value as ``loss/estimate``, ``loss/low`` and ``loss/high``; and
        whether it is ``active`` (not ruled out as the best), ``recommended`` and the ``baseline``.
        """
        return dataframe(self._workings)

    def forecast(self, epsilon: float | Mapping[str, float] | None = None) -> Forecast:
        """What holds the gap open, and roughly how many more trials it would take to reach ``epsilon``.

        Args:
            epsilon: by default the stopper's target. Of several objectives' targets, the one that is
                farthest off counts, and the answer is in the first objective's units.

        Returns:
            An object with ``cause``, ``trials``, ``seconds`` and ``message``.
        """
        epsilon = self.epsilon if epsilon is None else epsilon
        if epsilon is None:
            raise ValueError("This certificate has no target. Give one: forecast(epsilon=...).")
        if isinstance(epsilon, Mapping):
            (wanted := Tolerance.checked(epsilon, None)).check_objectives(list(gaps := self.gaps))
            known = 0 < self.gap < math.inf
            epsilon = min(x * (self.gap / gaps[key] if known else 1) for key, x in wanted.epsilons)
        epsilon = number("epsilon", epsilon, "a gap in the metric's units, 0 or more")
        if self.gap <= epsilon:
            return forecast(None, epsilon, self.basis)
        if self._workings is None:
            return forecast(Outlook(TOO_EARLY, self.gap, 0), epsilon, self.basis)
        workings = self._workings
        return forecast(workings.outlook, epsilon, self.basis, workings.record.seconds_per_trial())

    def diagnostics(self) -> dict[str, float]:
        """The paper's progress measures "beta", "eta" and "alpha", NaN where there is too little to go on."""
        if self._workings is None:
            return dict.fromkeys(("beta", "eta", "alpha"), math.nan)
        with one_thread():
            return diagnose(self._workings.certifier, self._workings.claim)

    def save(self, path: files.PathLike) -> None:
        """Write the claim, with the results and assumptions behind it, as JSON."""
        files.write(path, KIND, file.to_json(self, self._workings))

    @classmethod
    def load(cls, path: files.PathLike | ResultGrid | ExperimentAnalysis) -> Certificate:
        """Read a saved certificate. An object in its space comes back as its name.

        Args:
            path: the file, a folder with a certificate.json, or what ``Tuner.fit`` or ``tune.run`` returned.
        """
        place = places.place_of(path)
        in_folder = places.is_folder(place)
        try:
            with files.reading(places.inside(place, FILE_NAME) if in_folder else place, KIND) as data:
                return cls(**file.fields_from_json(data))
        except FileNotFoundError:
            raise FileNotFoundError(
                f"{place} holds no {FILE_NAME}. A CertificateCallback writes one. For an experiment that had "
                "none, call restore_from_dir on a new CGPSearcher, and then its certificate()."
                if in_folder
                else f"There is no file or folder {place}. On remote storage an experiment_path does not say "
                "which storage it is on, so pass the results themselves: Certificate.load(results)."
            ) from None

    def __getstate__(self) -> files.Document:
        return {"version": files.VERSION, **file.to_json(self, self._workings, live=True)}

    def __setstate__(self, state: files.Document) -> None:
        state = pickles.certificate(state)
        files.check_version(state["version"])
        vars(self).update(file.fields_from_json(state))

    @property
    def _volume(self) -> Volume:
        return self._workings.volume if self._workings else Volume(1.0, 0.0)


def workings_of(certificate: Certificate) -> Workings | None:
    """For our own modules. There are none before the searcher has a space."""
    return certificate._workings  # noqa: SLF001


def remarks(c: Certificate) -> list[str]:
    """The notes, and why the target is not met."""
    open_gap = c.epsilon is not None and c.gap > c.epsilon and c.n_trials > 0
    open_gap = (
        open_gap
        and NOTHING_TO_SEARCH not in c.notes
        and not ((found := tradeoffs_of(c)) and found.infeasible)
    )
    return list(dict.fromkeys([*c.notes, *([c.forecast().message] if open_gap else [])]))
