"""The ``cgp-ray`` command."""

from cgp_ray.cli.commands import main

__all__ = ["main"]
