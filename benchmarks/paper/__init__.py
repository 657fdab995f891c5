"""The experiments of Shihab, Akter and Sharma (arXiv 2601.20231): `python -m benchmarks.paper EXPERIMENT`."""
