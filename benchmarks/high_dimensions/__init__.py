"""Many parameters that all matter: `python -m benchmarks.high_dimensions`."""
