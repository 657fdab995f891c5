"""The Gaussian process behind the ``model`` basis and the hybrid's refinement."""
