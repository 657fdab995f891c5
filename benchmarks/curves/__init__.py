"""Schedulers on real learning curves, with epochs as the cost."""
