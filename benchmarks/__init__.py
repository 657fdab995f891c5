"""Tasks with known optima, the peers we compare with, and the commands behind the figures in the docs."""
