"""Limits on a second metric, and fronts of two, on the real tasks that have one."""
