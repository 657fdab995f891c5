"""Objectives to tune, most of them with a known optimum."""
