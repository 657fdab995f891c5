"""The one place that decides what a result is, whichever way it came.

A proof needs four things of its results.

1. Draws fixed before their values were seen. A trial suggested here and run once has the origin "own". One
   that was running at a save, was retried, or started over is a "rerun": slow draws are the ones that get
   replaced. One from elsewhere is "given", in an order that may follow the values.
2. One objective. A result from under other constants, or with entries that the space lacks, is "foreign". A
   trial whose config was changed while it ran is credited to no config.
3. One length. A trial that was stopped short is "cut off". When the length changes, shorter results become
   that, and longer ones foreign.
4. Assumptions that the user declared: see ``Settings.over``.

The door only labels. ``searchers.evidence`` gives each label the bound that stays valid for it, or none, and
the model sees every value.
"""
