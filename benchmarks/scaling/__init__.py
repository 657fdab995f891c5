"""Many results and many workers: `python -m benchmarks.scaling`."""
