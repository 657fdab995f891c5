"""How often a proof is wrong, and what one costs: `python -m benchmarks.proofs`."""
