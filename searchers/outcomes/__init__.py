"""Searches with more than one metric: limits on other outcomes, and several objectives."""
