"""The classes that the first release's pickles name, which Tune's stored experiments do too.

Tune does the unpickling, so each name has to be importable. Where today's code has no such name it gets a
stand-in. Where it has, that class serves as one: an instance is only ever read through ``vars``.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

# Frozen: this describes stored files, so it does not follow the code.
INNER = {
    "cgp_ray.advice": "Advice",
    "cgp_ray.experiment": "Experiment",
    "cgp_ray.parameters": "Choice Continuous Stepped",
    "cgp_ray.record": "Problem Record",
    "cgp_ray.results": "Lengths",
    "cgp_ray.search_space": "SearchSpace",
    "cgp_ray.settings": "Settings",
    "cgp_ray.study": "Study",
    "cgp_ray.target": "Ending Target Watch",
    "cgp_ray.warm_start": "Given",
    "searchers.assumptions": "Assumptions",
    "searchers.certifier": "Certifier",
    "searchers.claim": "Claim",
    "searchers.doubling": "LearnedSlope",
    "searchers.envelope": "Envelope",
    "searchers.evidence": "Evidence Trial",
    "searchers.intervals": "Series",
    "searchers.model.features": "Features",
    "searchers.model.fitting": "Data",
    "searchers.model.gap": "ModelGap",
    "searchers.model.gp": "Inputs Kernel Posterior",
    "searchers.model.surrogate": "Model Surrogate",
    "searchers.model.warp": "Warp",
    "searchers.optimizer": "Optimizer",
    "searchers.proposals.balanced": "Balanced",
    "searchers.proposals.paper": "PaperHybrid PaperPruning",
    "searchers.proposals.peaks": "Peaks",
    "searchers.proposals.plans": "Hybrid Pruning",
    "searchers.proposals.refine": "Refine",
    "searchers.proposals.spread": "Spread",
    "searchers.proposals.trust_region": "TrustRegions",
    "searchers.proposals.trust_region_box": "Retired",
    "searchers.proposals.trust_region_paper": "FixedRegion PaperTrustRegions",
    "searchers.proposals.trust_region_pick": "LocalPick",
    "searchers.proposals.trust_region_state": "TrustRegion",
    "searchers.refutation": "Refutation",
    "searchers.slope": "Slope",
    "searchers.space": "Category Integer Real Space",
}
# Those that reach the user's hands, and where each lives today.
MOVED = {
    ("cgp_ray.certificate", "Certificate"): "cgp_ray.certificate.certificate",
    ("cgp_ray.outlook", "Forecast"): "cgp_ray.certificate.forecast",
    ("cgp_ray.values", "Opaque"): "cgp_ray.space.values",
}


class StandIn:
    """Holds the attributes of an object of the first release, for ``pickles`` to read."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        raise TypeError(f"{self.__module__}.{type(self).__name__} is only there to open old pickles.")


@cache
def install() -> None:
    """Make every name importable."""
    for module, names in INNER.items():
        for name in names.split():
            vars(_module(module)).setdefault(name, type(name, (StandIn,), {"__module__": module}))
    for (module, name), home in MOVED.items():
        vars(_module(module))[name] = getattr(import_module(home), name)


def on_demand(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a module in which a pickle may look before anything has called ``install``."""

    def find(name: str) -> Any:
        if (module, name) not in MOVED:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        install()
        return vars(sys.modules[module])[name]

    return find


def _module(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        return sys.modules.setdefault(name, ModuleType(name, __doc__))
