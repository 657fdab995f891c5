"""From intervals and a slope to a gap. A new kind of proof goes here, and `certifier` offers it."""
