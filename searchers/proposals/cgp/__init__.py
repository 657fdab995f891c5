"""CGP's default rule, which spends each trial on the proof."""
