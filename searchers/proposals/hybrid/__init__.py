"""Proposals from the model."""
