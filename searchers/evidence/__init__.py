"""Real, finished results, what was declared about them, and the intervals that follow."""
