"""A Ray Tune searcher for noisy, expensive objectives that knows when to stop.

The names below are the whole public interface; the modules behind them may change.
"""

from cgp_ray.callback import CertificateCallback
from cgp_ray.certificate.certificate import Certificate
from cgp_ray.searcher import CGPSearcher
from cgp_ray.stopper import CertificateStopper
from cgp_ray.tasks.run import run_tasks

__all__ = ["CGPSearcher", "Certificate", "CertificateCallback", "CertificateStopper", "run_tasks"]
