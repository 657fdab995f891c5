"""Learning curves: where a trial is heading, and whether it is worth finishing. No proof reads them."""
