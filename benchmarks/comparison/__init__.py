"""Search and stopping against the peers, on functions and grids: `python -m benchmarks`."""
