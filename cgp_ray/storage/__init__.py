"""Versioned files, and how much one may hold."""
