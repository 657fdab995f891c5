"""What a search can say about its best config, and what that rests on."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from cgp_ray import files
from cgp_ray.record import MODES, Record
from cgp_ray.settings import number, one_of, whole
from cgp_ray.summary import summary
from cgp_ray.target import REASONS
from cgp_ray.values import from_json, to_json
from searchers.claim import BASES, Claim
from searchers.diagnostics import diagnose
from searchers.threads import one_thread
from searchers.volume import Volume, active_volume

_KIND = "certificate"


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """The true value of ``best_config`` is within ``gap`` of the best in the space.

    Get one from ``CGPSearcher.certificate`` or ``Certificate.load``. Printing it gives all this in words.

    Attributes:
        gap: in the metric's units; infinite when nothing can be said.
        basis: what the gap rests on: "proven", "estimated", "model" or "local".
        delta: the chance allowed for being wrong.
        best_config: the recommended config, or ``None`` before any result.
        estimate: its estimated true value.
        interval: bounds on its true value.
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
    _live: Claim | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return summary(self)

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

    def diagnostics(self) -> dict[str, float]:
        """The paper's progress measures "beta", "eta" and "alpha", NaN where there is too little to go on."""
        if self._record is None:
            return dict.fromkeys(("beta", "eta", "alpha"), math.nan)
        with one_thread():
            return diagnose(self._record.certifier(), self._claim)

    def save(self, path: files.PathLike) -> None:
        """Write the claim, with the results and assumptions behind it, as JSON."""
        files.write(path, _KIND, self._to_json())

    @classmethod
    def load(cls, path: files.PathLike) -> Certificate:
        """Read a saved certificate. An object in a config comes back as its name."""
        with files.reading(path, _KIND) as data:
            return cls._from_json(data)

    @cached_property
    def _claim(self) -> Claim:
        if self._live is not None or self._record is None:
            return self._live or Claim(self.basis)
        with one_thread():
            return self._record.certifier().claim(self.basis)

    @cached_property
    def _volume(self) -> Volume:
        if self._record is None:
            return Volume(1.0, 0.0)
        with one_thread():
            return active_volume(self._record.problem.space.core, self._claim)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"_live": None}

    def _to_json(self) -> files.Document:
        claim = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        claim |= {
            "gap": _finite_or_null(self.gap),
            "interval": [_finite_or_null(bound) for bound in self.interval],
            "best_config": to_json(self.best_config),
            "best_point": self._row,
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
        low, high = claim["interval"]
        return cls(
            gap=math.inf if claim["gap"] is None else number("gap", claim["gap"], "0 or more"),
            basis=claim["basis"],
            delta=number("delta", claim["delta"], "a probability", 0, 1),
            best_config=config,
            estimate=_number_or("estimate", claim["estimate"], None),
            interval=(_number_or("interval", low, -math.inf), _number_or("interval", high, math.inf)),
            metric=None if claim["metric"] is None else str(claim["metric"]),
            mode=claim["mode"],
            n_trials=whole("n_trials", claim["n_trials"], 0),
            n_results=whole("n_results", claim["n_results"], 0),
            unused={kind: whole(f"unused[{kind!r}]", count, 0) for kind, count in claim["unused"].items()},
            refuted=claim["refuted"],
            reason=claim["reason"],
            epsilon=_number_or("epsilon", claim["epsilon"], None),
            notes=tuple(str(note) for note in claim["notes"]),
            _record=record,
            _row=row,
        )


def _finite_or_null(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _number_or(key: str, value: Any, default: Any) -> Any:
    return default if value is None else number(key, value, "a number or null", -math.inf)
