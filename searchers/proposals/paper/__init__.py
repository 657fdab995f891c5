"""The rules as the paper prints them.

Some things the paper leaves open. An unknown T is 200, doubled as needed. Undeclared noise comes from early
replicates, and an undeclared slope from the first 10 Sobol points. Without noise, every pair enters the
doubling test. Rho is 1 with under two active points. Running trials count toward replication, ties break at
random, and failing regions are skipped. CMA-ES gets up to 10 restarts of 20 generations, and the Gaussian
process is ours. Every trust region is tested for a certified restart, since the one that the paper tests
cannot fail. There are five trust regions, with fixed centres.
"""
