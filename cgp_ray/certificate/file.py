"""A certificate as a document: the claim, and the record behind it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cgp_ray.certificate.figures import Figures, as_dict, tradeoffs_of
from cgp_ray.certificate.front import Tradeoffs
from cgp_ray.certificate.workings import MODEL_VERSION, Workings
from cgp_ray.legacy.formats import upgrade_certificate
from cgp_ray.record.record import MODES, Record
from cgp_ray.record.settings import number, one_of, whole
from cgp_ray.record.target import REASONS
from cgp_ray.space import values
from cgp_ray.space.narrowing import Range, region_ranges
from cgp_ray.space.values import from_json
from cgp_ray.space.widening import SIDES
from cgp_ray.storage import files
from searchers.claim import BASES, LOCAL
from searchers.comparison import Improvement
from searchers.space import Region

KIND = "certificate"
FILE_NAME = "certificate.json"


def to_json(figures: Figures, workings: Workings | None, *, live: bool = False) -> files.Document:
    """With ``live``, the user's objects stay as they are, for pickle to carry."""
    region, corners = figures.region, workings.corners if workings else None
    claim = as_dict(figures) | {
        "best_config": values.to_json(figures.best_config, live=live),
        "best_point": workings and workings.row,
        "region": region and {key: values.to_json(list(each), live=live) for key, each in region.items()},
        "region_corners": None if corners is None else [each.tolist() for each in corners],
        "model": workings.model if workings else MODEL_VERSION,
        "notes": list(figures.notes),
        **(found.to_json(live=live) if (found := tradeoffs_of(figures)) else {}),
    }
    return {"claim": claim, "record": workings and workings.record.to_json(live=live)}


def fields_from_json(data: files.Document) -> dict[str, Any]:
    """The arguments of ``Certificate``."""
    data = upgrade_certificate(data, data["version"])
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
    gap = math.inf if claim["gap"] is None else number("gap", claim["gap"], "0 or more")
    tradeoffs = Tradeoffs.from_json(claim, record) if record and record.problem.settings.others else None
    model, gaps = whole("model", claim["model"], 1), tuple(tradeoffs.gaps.values()) if tradeoffs else ()
    return dict(
        _tradeoffs=tradeoffs,
        gap=gap,
        basis=claim["basis"],
        delta=number("delta", claim["delta"], "a probability", 0, 1),
        best_config=config,
        estimate=_number_or("estimate", claim["estimate"], None),
        interval=(_number_or("interval", low, -math.inf), _number_or("interval", high, math.inf)),
        improvement=_improvement_from_json(claim.get("improvement")),
        n_runs=whole("n_runs", claim["n_runs"], 0) if "n_runs" in claim else _runs(record, row),
        region=region,
        importance={
            str(key): number(f"importance[{key!r}]", share, "a share", 0, 1)
            for key, share in claim["importance"].items()
        },
        at_bounds=_at_bounds_from_json(claim.get("at_bounds", {}), record),
        metric=None if claim["metric"] is None else str(claim["metric"]),
        mode=claim["mode"],
        n_trials=whole("n_trials", claim["n_trials"], 0),
        n_results=whole("n_results", claim["n_results"], 0),
        n_cut=whole("n_cut", claim["n_cut"], 0),
        epochs_run=number("epochs_run", claim["epochs_run"], "a number", -math.inf),
        epochs_saved=number("epochs_saved", claim["epochs_saved"], "0 or more"),
        unused={kind: whole(f"unused[{kind!r}]", count, 0) for kind, count in claim["unused"].items()},
        refuted=claim["refuted"],
        reason=claim["reason"],
        epsilon=None if claim["epsilon"] is None else number("epsilon", claim["epsilon"], "0 or more"),
        notes=tuple(claim["notes"]),
        _workings=record and Workings(record, claim["basis"], gap, row, corners, model=model, gaps=gaps),
    )


def _improvement_from_json(data: Any) -> Improvement | None:
    if data is None:
        return None
    estimate, low, high = data
    return Improvement(
        number("improvement", estimate, "a number", -math.inf),
        _number_or("improvement", low, -math.inf),
        _number_or("improvement", high, math.inf),
    )


def _at_bounds_from_json(data: Any, record: Record | None) -> dict[str, str]:
    for key, side in data.items():
        one_of("a parameter in at_bounds", key, record.problem.space.names if record else ())
        one_of(f"at_bounds[{key!r}]", side, SIDES)
    return dict(data)


def _runs(record: Record | None, row: int | None) -> int:
    return 0 if record is None else record.n_runs(row)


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


def _number_or(key: str, value: Any, default: Any) -> Any:
    return default if value is None else number(key, value, "a number or null", -math.inf)
