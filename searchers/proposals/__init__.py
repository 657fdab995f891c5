"""Rules that choose the next point. They may guess and impute: no certificate reads anything of theirs."""
