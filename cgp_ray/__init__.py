"""A Ray Tune searcher for noisy, expensive objectives that knows when to stop.

The names in ``__all__`` are the whole public interface; the modules behind them may change. Each is imported
on first use, so that reading a certificate does not wait for Ray.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cgp_ray.callback import CertificateCallback
    from cgp_ray.certificate.certificate import Certificate
    from cgp_ray.certifying import certify
    from cgp_ray.scheduler import CertificateScheduler
    from cgp_ray.searcher import CGPSearcher
    from cgp_ray.stopper import CertificateStopper
    from cgp_ray.tasks.run import run_tasks

__version__ = "0.2.0"
__all__ = [
    "CGPSearcher",
    "Certificate",
    "CertificateCallback",
    "CertificateScheduler",
    "CertificateStopper",
    "certify",
    "run_tasks",
]

_HOMES = {
    "CGPSearcher": "searcher",
    "Certificate": "certificate.certificate",
    "CertificateCallback": "callback",
    "CertificateScheduler": "scheduler",
    "CertificateStopper": "stopper",
    "certify": "certifying",
    "run_tasks": "tasks.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _check_core() -> None:
    """Our core is the top-level package ``searchers``, a name that a user's own module may have too."""
    from importlib.machinery import PathFinder

    found = find_spec("searchers")
    folders = list(found.submodule_search_locations or []) if found else []
    if found and not PathFinder.find_spec("certifier", folders):
        raise ImportError(
            f"{found.origin or folders[0]} hides the package 'searchers', which is part of cgp_ray. "
            "Rename it, to my_searchers for example."
        )


_check_core()
