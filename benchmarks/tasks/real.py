"""Real tuning tasks, read from a folder by the `load.py` that the folder itself holds.

That module gives `index()`, a dict of each task's description, and `load(name, smooth)`. A loaded task has
`space`, `mode`, `best`, `median`, `evaluate(config, rng=None)` and `regret(config)`. Its `space` lists
parents first: a parameter is active when every parent in its `when` has one of the listed values.
"""

import importlib.util
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from ray import tune
from ray.tune.search.sample import Domain

from benchmarks.tasks.catalogue import Config, Task

Form = Literal["nested", "flat", "ranks"]
Parameters = Mapping[str, Mapping[str, Any]]


def real_index(folder: Path) -> dict[str, dict[str, Any]]:
    """Each task's description, with its `family`, `kind`, `tags` and `parameters`."""
    return dict(_loader(folder).index())


@cache
def real_source(name: str, folder: Path) -> Any:
    """The folder's own object for a task, which also has its learning curves."""
    if name not in real_index(folder):
        raise ValueError(f"There is no task {name!r} in {folder}. Use one of {list(real_index(folder))}.")
    return _loader(folder).load(name, smooth=True)


def real_task(name: str, folder: Path, form: Form = "nested") -> Task:
    """A task of the folder.

    Args:
        name: The task's name in the folder's index.
        folder: The folder that holds `load.py`.
        form: How the space is given. "nested": a parent is a `tune.choice` of dicts, each with the parent's
            value and the parameters that it turns on. "flat": every parameter, active or not. "ranks": flat,
            with an ordinal as the rank of its level, for searchers that would take a choice as unordered.
    """
    source = real_source(name, folder)
    parameters: Parameters = source.space
    levels = {key: p["values"] for key, p in parameters.items() if form == "ranks" and p["type"] == "ordinal"}

    def plain(config: Config) -> dict[str, Any]:
        return {key: levels[key][x] if key in levels else x for key, x in flattened(config).items()}

    if form == "nested":
        space, conditions = _nested(parameters, {}), {}
    else:
        space = {key: _domain(p) for key, p in parameters.items()}
        space |= {key: tune.randint(0, len(values)) for key, values in levels.items()}
        conditions = {
            key: {
                parent: [levels[parent].index(x) for x in values] if parent in levels else values
                for parent, values in p["when"].items()
            }
            for key, p in parameters.items()
            if p.get("when")
        }
    return Task(
        name,
        space,
        source.mode,
        scale=abs(source.best - source.median),
        evaluate=lambda config, rng: source.evaluate(plain(config), rng=rng),
        regret=lambda config: source.regret(plain(config)),
        value=lambda config: source.evaluate(plain(config)),
        conditions=conditions,
    )


def flattened(config: Config) -> dict[str, Any]:
    """A config of any form as the folder's tasks take it: every leaf under its own name."""
    leaves: dict[str, Any] = {}
    for key, value in config.items():
        leaves |= flattened(value) if isinstance(value, Mapping) else {key: value}
    return leaves


def _nested(parameters: Parameters, path: dict[str, Any]) -> dict[str, Domain]:
    """The domains that the last choice of `path` turns on; with no path, those that are always on."""
    order, last = list(parameters), next(reversed(path), None)
    space = {}
    for name, parameter in parameters.items():
        when = parameter.get("when", {})
        if max(when, key=order.index, default=None) != last:
            continue
        if not set(when) <= set(path):
            raise ValueError(f"The parents of {name!r}, {list(when)}, do not nest. Use the flat form.")
        if any(path[parent] not in values for parent, values in when.items()):
            continue
        if any(name in other.get("when", {}) for other in parameters.values()):
            branches = [{name: x, **_nested(parameters, path | {name: x})} for x in parameter["values"]]
            space[name] = tune.choice(branches)
        else:
            space[name] = _domain(parameter)
    return space


def _domain(parameter: Mapping[str, Any]) -> Domain:
    if "values" in parameter:
        return tune.choice(list(parameter["values"]))
    low, high, log = parameter["low"], parameter["high"], parameter["log"]
    if parameter["type"] == "int":
        return (tune.lograndint if log else tune.randint)(low, high + 1)
    return (tune.loguniform if log else tune.uniform)(low, high)


@cache
def _loader(folder: Path) -> ModuleType:
    path = Path(folder, "load.py")
    spec = importlib.util.spec_from_file_location("real_tasks", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise ValueError(f"There is no load.py in {folder}. Give the folder that holds the real tasks.")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
