"""One search, from its first trial to its ending. It needs no Ray.

setup       what is searched, as the user, Tune and a saved state give it
recorder    Tune's calls, as facts for the log; ``metrics`` reads the numbers in them
warm_start  configs and trials from elsewhere, for the same log
trials      the log, its labels and the optimiser, kept in step
pruning     which running trials to cut
stopping    the target, the budget and the ending
study       ask and tell, over all of these; ``state`` saves it, and ``warnings`` speaks to the user
"""
