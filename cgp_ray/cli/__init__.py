"""The ``cgp-ray`` command."""

from cgp_ray.cli.parser import main

__all__ = ["main"]
