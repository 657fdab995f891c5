"""The first release pickled its objects attribute by attribute. Here each becomes a document of version 1.

No method or property of such an object is used, since its class may be today's of the same name.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from cgp_ray.space.values import to_json

Document = dict[str, Any]

_KINDS = {"Continuous": "continuous", "Stepped": "stepped"}


def searcher(state: Document) -> Document:
    """The argument of ``Study.from_pickle``."""
    if "version" in state:
        return state
    experiment, lengths = _bare(state["_experiment"]), _bare(state["_lengths"])
    return {
        "version": 1,
        "setup": {
            "arguments": _plain(state["_own_settings"]),
            "settings": _plain(state["_settings"]),
            **{key: state[f"_{key}"] for key in ("metric", "mode", "seed", "owns_space", "tune_has_space")},
            "space": _unless_none(_space, state["_space"]),
        },
        "points": [_plain(each) for each in state["_own_points"]],
        "aim": {
            "target": _unless_none(_plain, state["_target"]),
            "made": [_plain(each) for each in state["_targets"]],
            "in_use": state["_target_in_use"],
        },
        "seconds": experiment.seconds,
        "announced": experiment.announced,
        "criteria": dict(lengths.criteria),
        "state": {
            "tokens": state["_tokens"],
            "experiment": {
                **_plain(state["_experiment"], "budget", "suggested", "epsilon"),
                "elapsed": None,  # it held a time on another process's clock
                "ending": _unless_none(_plain, experiment.ending),
            },
            "lengths": _plain(state["_lengths"], "_longest", "_stopped"),
            "given": [_live(vars(each)) for each in state["_given"]],
            "taken": state["_taken"],
            "study": _unless_none(_study, state["_study"]),
        },
    }


def stopper(state: Document) -> Document:
    if "version" in state:
        return state
    return {"version": 1, "token": state["_token"], "target": _plain(state["_target"])}


def callback(state: Document) -> Document:
    if "version" in state:
        return state
    return {"version": 1, "token": state["_token"], "searcher": state["_searcher"]}


def certificate(state: Document) -> Document:
    if "version" in state:
        return state
    region = state["region"]
    claim = {key: each for key, each in state.items() if not key.startswith("_")} | {
        "gap": _finite_or_none(state["gap"]),
        "interval": [_finite_or_none(each) for each in state["interval"]],
        "notes": list(state["notes"]),
        "best_config": _live(state["best_config"]),
        "best_point": state["_row"],
        "region": region and {key: _live(list(each)) for key, each in region.items()},
        "region_corners": _lists(state["_corners"]),
    }
    record = state["_record"]
    return {"version": 1, "claim": claim, "record": None if record is None else _record(**vars(record))}


def _study(pickled: object) -> Document:
    study = _bare(pickled)
    optimizer, evidence = _bare(study.optimizer), _bare(study.evidence)
    random = optimizer.rng.bit_generator.state
    return {
        "record": _record(study.problem, evidence.points[: evidence.rows], evidence.trials),
        "ids": study.numbers,
        "ignored": dict(study.ignored),
        "queue": [[None if math.isnan(x) else x for x in point.tolist()] for point in study.queue],
        "first_seed": study.first_seed,
        "random": random | {"state": {key: str(each) for key, each in random["state"].items()}},
        "proposals": {
            "variant": optimizer.variant,
            "rule": optimizer.rule_name,
            **_RULES[optimizer.variant, optimizer.rule_name](optimizer.rule),
        },
    }


def _record(problem: object, points: Any, trials: list[object]) -> Document:
    asked = _bare(problem)
    sign = 1.0 if asked.mode == "max" else -1.0
    return {
        "metric": asked.metric,
        "mode": asked.mode,
        "settings": _plain(asked.settings),
        "space": _space(asked.space),
        "points": points.tolist(),
        "trials": [
            {
                "point": trial.row,
                "started": trial.started,
                "ended": trial.ended,
                "outcome": trial.outcome,
                "value": None if trial.value is None else sign * trial.value,
            }
            for trial in map(_bare, trials)
        ],
    }


def _space(pickled: object) -> Document:
    space = _bare(pickled)
    parameters = [{"path": _live(list(path)), **_parameter(each)} for path, each in space.parameters.items()]
    return {"parameters": parameters, "template": _live(space.template), "shown": _live(space.shown)}


def _parameter(pickled: object) -> Document:
    fields = _plain(pickled)
    if kind := _KINDS.get(type(pickled).__name__):
        return {"kind": kind, **fields, "given": _lists(list(fields["given"].items()))}
    return {"kind": "choice", "options": _live(fields["options"]), "shown": _live(fields["shown"])}


# The state of each proposal rule.


def _spread(rule: object) -> Document:
    return _plain(rule, "_seed", "_used")


def _balanced(pickled: object) -> Document:
    rule = _bare(pickled)
    peaks = _arrays(rule.peaks, "_points", "_scores")
    return {"peaks": peaks, "guesses": _lists(list(rule.guesses.items())), "turn": rule.turn}


def _refine(rule: object) -> Document:
    return _plain(rule, "_turn", "_repeats")


def _plan(rule: object) -> Document:
    parts = {"spread": _spread, "balanced": _balanced, "refine": _refine}
    return {name: parts[name](part) for name, part in _bare(rule).parts.items()}


def _regions(rule: object) -> Document:
    return {key: [_arrays(each) for each in vars(rule)[key]] for key in ("regions", "retired")}


def _trust_regions(pickled: object) -> Document:
    rule = _bare(pickled)
    parts = {"spread": _spread(rule.spread), "balanced": _balanced(rule.balanced)}
    return _regions(pickled) | parts | _arrays(pickled, "_seeds", "_turn")


def _paper(pickled: object) -> Document:
    rule = _bare(pickled)
    slope = None if rule.slope is None else _lists(_bare(rule.slope).value)
    return {"slope": slope, "spread": _spread(rule.spread)} | _arrays(
        pickled, "doublings", "_owed", "_queried"
    )


def _paper_hybrid(rule: object) -> Document:
    return _plain(rule, "phase", "rho", "_next_volume") | {"pruning": _paper(_bare(rule).pruning)}


_RULES: dict[tuple[str, str], Callable[[object], Document]] = {
    ("cgp", "balanced"): _plan,
    ("adaptive", "balanced"): _plan,
    ("hybrid", "balanced"): _plan,
    ("trust_region", "balanced"): _trust_regions,
    ("cgp", "paper"): _paper,
    ("adaptive", "paper"): _paper,
    ("hybrid", "paper"): _paper_hybrid,
    ("trust_region", "paper"): lambda rule: _paper(rule) | _regions(rule),
}


def _plain(pickled: object, *only: str) -> Document:
    """Its attributes, or ``only`` some, under their names without a leading underscore."""
    return {key.lstrip("_"): vars(pickled)[key] for key in only or vars(pickled)}


def _bare(pickled: object) -> SimpleNamespace:
    return SimpleNamespace(**_plain(pickled))


def _arrays(pickled: object, *only: str) -> Document:
    return {key: _lists(each) for key, each in _plain(pickled, *only).items()}


def _lists(value: Any) -> Any:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    return [_lists(each) for each in value] if isinstance(value, (list, tuple)) else value


def _live(value: Any) -> Any:
    return to_json(value, live=True)


def _unless_none(convert: Callable[[object], Document], pickled: object) -> Document | None:
    return None if pickled is None else convert(pickled)


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
