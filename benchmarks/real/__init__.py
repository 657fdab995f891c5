"""Us and the peers on real tuning tasks: wide, conditional, 20 to 200 trials."""
