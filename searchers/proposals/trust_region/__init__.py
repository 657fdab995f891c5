"""CGP-TR: local searches in boxes that move, grow and shrink."""
