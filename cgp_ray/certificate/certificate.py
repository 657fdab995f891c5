"""What a search can say about its best config, and what that rests on."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cgp_ray.certificate.forecast import Forecast, forecast
from cgp_ray.certificate.words.card import notebook_card
from cgp_ray.certificate.words.summary import summary
from cgp_ray.record.record import MODES, Record
from cgp_ray.record.settings import number, one_of, whole
from cgp_ray.record.target import REASONS
from cgp_ray.space.narrowing import Range, narrowed, region_ranges
from cgp_ray.space.search_space import Config, SearchSpace
from cgp_ray.space.values import from_json, to_json
from cgp_ray.storage import files
from searchers.certifier import Certifier
from searchers.claim import BASES, LOCAL, MODEL, Claim
from searchers.diagnostics.forecast import TOO_EARLY, Outlook, outlook
from searchers.diagnostics.hull import Hull, envelope_hull, searched_hull
from searchers.diagnostics.progress import diagnose
from searchers.diagnostics.volume import Volume, active_volume
from searchers.space import Region
from searchers.threads import one_thread

KIND = "certificate"
FILE_NAME = "certificate.json"


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """The true value of ``best_config`` is within ``gap`` of the best in the space.

    Get one from ``CGPSearcher.certificate`` or ``Certificate.load``. Printing it gives all this in words.

    Attributes:
        gap: in the metric's units; infinite when nothing can be said.
        basis: what the gap rests on: "proven", "estimated", "model" or "local". A local gap is to the best
            in ``region``, not in the space.
        delta: the chance allowed for being wrong.
        best_config: the recommended config, or ``None`` before any result.
        estimate: its estimated true value.
        interval: bounds on its true value.
        region: for a local gap, the box that it is about: by parameter name, ``(low, high)`` or a list of
            options. Otherwise ``None``.
        metric: the result being optimised.
        mode: "max" or "min".
        n_trials: trials that have ended, with a usable result or without.
        n_results: those with one.
        unused: how many trials or reports are not evidence, by cause.
        refuted: whether the results contradict a declaration.
        reason: why the run ended ("target", "volume", "exhausted", "budget", "time", "failing"), if it has.
        epsilon: the stopper's target.
        notes: whatever else limits the claim.
    """

    gap: float = math.inf
    basis: str
    delta: float
    best_config: dict[Any, Any] | None = None
    estimate: float | None = None
    interval: tuple[float, float] = (-math.inf, math.inf)
    region: Mapping[str, Range] | None = None
    metric: str | None = None
    mode: str | None = None
    n_trials: int = 0
    n_results: int = 0
    unused: Mapping[str, int] = field(default_factory=dict)
    refuted: bool = False
    reason: str | None = None
    epsilon: float | None = None
    notes: tuple[str, ...] = ()
    _record: Record | None = field(default=None, repr=False, compare=False)
    _row: int | None = field(default=None, repr=False, compare=False)
    _corners: Region | None = field(default=None, repr=False, compare=False)
    _live: Claim | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return summary(self)

    def _repr_html_(self) -> str:
        return notebook_card(self)

    def contains(self, config: Mapping[Any, Any]) -> bool:
        """Whether ``config`` is in the active set: in the space, and not ruled out as the best."""
        if self._record is None:
            return True
        try:
            point = self._record.problem.space.point(config)
        except KeyError as error:
            raise ValueError(f"{error.args[0]} is missing. Give every parameter.") from None
        except ValueError:
            return False
        return bool(self._claim.margin(point[None, :])[0] >= 0)

    @property
    def volume(self) -> float:
        """The active set's share of the space: estimated on first use. The gap never depends on it."""
        return self._volume.value

    @property
    def volume_error(self) -> float:
        """The standard error of ``volume``."""
        return self._volume.error

    def search_space(self, space: Config | None = None) -> Config:
        """A Tune space for the next experiment, narrowed to a box around the active set.

        On the "proven" and "estimated" bases the box contains the whole active set. On "model" it holds
        the active configs that a search found, with a margin. A local gap rules out nothing beyond its
        region, so it leaves the space whole. Each domain keeps its kind, and constants are kept.

        Args:
            space: the original space. Needed only where the certificate has no more than a name for
                something in it: a ``sample_from``, or an object once the certificate has been saved.
        """
        if self._record is None:
            raise ValueError("This certificate was made before its searcher had a space, so it has none.")
        ours = self._record.problem.space
        if space is not None:
            try:
                ours = SearchSpace.from_tune(space, {}).take_over(ours)[0]
            except ValueError as error:
                raise ValueError(f"space must be the one that was searched: {error}") from None
        return narrowed(ours, self._hull)

    def forecast(self, epsilon: float | None = None) -> Forecast:
        """What holds the gap open, and roughly how many more trials it would take to reach ``epsilon``.

        Args:
            epsilon: by default the stopper's target.

        Returns:
            An object with ``cause``, ``trials`` and ``message``.
        """
        epsilon = self.epsilon if epsilon is None else epsilon
        if epsilon is None:
            raise ValueError("This certificate has no target. Give one: forecast(epsilon=...).")
        epsilon = number("epsilon", epsilon, "a gap in the metric's units, 0 or more")
        return forecast(self._outlook if self.gap > epsilon else None, epsilon, self.basis)

    def diagnostics(self) -> dict[str, float]:
        """The paper's progress measures "beta", "eta" and "alpha", NaN where there is too little to go on."""
        if self._record is None:
            return dict.fromkeys(("beta", "eta", "alpha"), math.nan)
        with one_thread():
            return diagnose(self._certifier, self._claim)

    def save(self, path: files.PathLike) -> None:
        """Write the claim, with the results and assumptions behind it, as JSON."""
        files.write(path, KIND, self._to_json())

    @classmethod
    def load(cls, path: files.PathLike) -> Certificate:
        """Read a saved certificate, or a folder's certificate.json. An object comes back as its name."""
        with files.reading(Path(path, FILE_NAME) if Path(path).is_dir() else path, KIND) as data:
            return cls._from_json(data)

    # Worked out from the record, when first needed.

    @cached_property
    def _certifier(self) -> Certifier:
        assert self._record is not None
        with one_thread():
            return self._record.certifier()

    @cached_property
    def _claim(self) -> Claim:
        if self._live is not None or self._record is None:
            return self._live or Claim(self.basis)
        return claim_of(self._certifier, self.basis, self._corners, self._row)

    @cached_property
    def _volume(self) -> Volume:
        if self._record is None:
            return Volume(1.0, 0.0)
        with one_thread():
            return active_volume(self._record.problem.space.core, self._claim)

    @cached_property
    def _hull(self) -> Hull:
        assert self._record is not None
        space, points, claim = self._record.problem.space.core, self._record.points, self._claim
        if self.basis == LOCAL or claim.row is None or claim.ceiling is None or claim.level == -math.inf:
            return Hull.whole(space)
        with one_thread():
            if self.basis == MODEL:
                return searched_hull(space, claim, points)
            envelope = self._certifier.bounds(self.basis).envelope
            return envelope_hull(envelope, claim.level, points[[claim.row]])

    @cached_property
    def _outlook(self) -> Outlook:
        if self._record is None:
            return Outlook(TOO_EARLY, self.gap, 0)
        with one_thread():
            return outlook(self._certifier, replace(self._claim, gap=self.gap))

    # Saving.

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"_live": None}

    def _figures(self) -> files.Document:
        """The public fields, with null for an infinite figure."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare} | {
            "gap": _finite_or_null(self.gap),
            "interval": [_finite_or_null(bound) for bound in self.interval],
        }

    def _to_json(self) -> files.Document:
        claim = self._figures() | {
            "best_config": to_json(self.best_config),
            "best_point": self._row,
            "region": self.region and {key: to_json(list(each)) for key, each in self.region.items()},
            "region_corners": None if self._corners is None else [each.tolist() for each in self._corners],
        }
        return {"claim": claim, "record": self._record and self._record.to_json()}

    @classmethod
    def _from_json(cls, data: files.Document) -> Certificate:
        claim = data["claim"]
        record = None if data["record"] is None else Record.from_json(data["record"])
        one_of("basis", claim["basis"], BASES)
        for key, allowed in (("reason", REASONS), ("mode", MODES)):
            if claim[key] is not None:
                one_of(key, claim[key], allowed)
        row, config = claim["best_point"], from_json(claim["best_config"])
        if row is not None and (record is None or whole("best_point", row, 0) >= len(record.points)):
            raise ValueError(f"best_point is {row}, which is not one of its points")
        if not isinstance(config, dict | None) or not isinstance(claim["refuted"], bool):
            raise ValueError("best_config must be a config or null, and refuted true or false")
        if not isinstance(claim["notes"], list) or not all(isinstance(each, str) for each in claim["notes"]):
            raise ValueError("notes must be a list of strings")
        low, high = claim["interval"]
        region, corners = _region_from_json(claim, record)
        return cls(
            gap=math.inf if claim["gap"] is None else number("gap", claim["gap"], "0 or more"),
            basis=claim["basis"],
            delta=number("delta", claim["delta"], "a probability", 0, 1),
            best_config=config,
            estimate=_number_or("estimate", claim["estimate"], None),
            interval=(_number_or("interval", low, -math.inf), _number_or("interval", high, math.inf)),
            region=region,
            metric=None if claim["metric"] is None else str(claim["metric"]),
            mode=claim["mode"],
            n_trials=whole("n_trials", claim["n_trials"], 0),
            n_results=whole("n_results", claim["n_results"], 0),
            unused={kind: whole(f"unused[{kind!r}]", count, 0) for kind, count in claim["unused"].items()},
            refuted=claim["refuted"],
            reason=claim["reason"],
            epsilon=None if claim["epsilon"] is None else number("epsilon", claim["epsilon"], "0 or more"),
            notes=tuple(claim["notes"]),
            _record=record,
            _row=row,
            _corners=corners,
        )


def claim_of(certifier: Certifier, basis: str, corners: Region | None, row: int | None = None) -> Claim:
    """The claim on any basis. Only a local one has ``corners``; an envelope can speak of any ``row``."""
    with one_thread():
        if basis == LOCAL:
            return certifier.local_claim(corners)
        if (
            basis == MODEL
            or row is None
            or certifier.contradiction(basis)
            or not certifier.evidence.count[row]
        ):
            return certifier.claim(basis)
        return certifier.bounds(basis).claim(basis, row=row)


def _region_from_json(
    claim: files.Document, record: Record | None
) -> tuple[dict[str, Range] | None, Region | None]:
    if claim["region"] is None and claim["region_corners"] is None:
        return None, None
    if claim["basis"] != LOCAL or record is None or None in (claim["region"], claim["region_corners"]):
        raise ValueError("region and region_corners go together, and only with the basis 'local'")
    space = record.problem.space
    corners = np.array(claim["region_corners"], dtype=float).reshape(2, space.core.dim)
    low, high = snapped = space.core.snap(corners)
    if (low > high).any() or not np.allclose(corners, snapped, rtol=0, atol=1e-12):
        raise ValueError("region_corners are not the lowest and the highest corner of a box in its space")
    region: dict[str, Range] = {}
    for key, kind in region_ranges(space, (low, high)).items():
        stored = list(from_json(claim["region"][key]))
        if isinstance(kind, tuple):
            first, last = stored
            for end in stored:
                number(f"region[{key!r}]", end, "a number", -math.inf)
            region[key] = (first, last)
        else:
            region[key] = stored
    return region, (low, high)


def _finite_or_null(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _number_or(key: str, value: Any, default: Any) -> Any:
    return default if value is None else number(key, value, "a number or null", -math.inf)
