"""Tune's domains as the core's axes, and configs as its points. A new domain type goes here."""
