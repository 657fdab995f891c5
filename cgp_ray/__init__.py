"""A Ray Tune searcher for noisy, expensive objectives that knows when to stop.

The names below are the whole public interface; the modules behind them may change.
"""

from cgp_ray.certificate import Certificate
from cgp_ray.searcher import CGPSearcher
from cgp_ray.stopper import CertificateStopper

__all__ = ["CGPSearcher", "Certificate", "CertificateStopper"]
