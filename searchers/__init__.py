"""Certificate-Guided Pruning as ask/tell optimisers on arrays. Internal: import ``cgp_ray`` instead.

Everything here maximises, and three jobs are kept apart:

* evidence (``evidence``, ``intervals``): finished results, and confidence intervals from them;
* certificates (``certifier`` and what it imports): functions of the evidence and the assumptions;
* proposal rules (``proposals``): any heuristic, since no choice of point can invalidate a proof.

Glossary:
    point   an array of shape (d,), one coordinate an axis; ``points`` has shape (n, d)
    row     the index of a distinct point in the evidence
    trial   one evaluation of a row
"""
