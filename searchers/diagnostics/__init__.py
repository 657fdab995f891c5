"""Figures that describe a claim: its active set and its progress. No gap depends on them."""
