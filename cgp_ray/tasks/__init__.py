"""``run_tasks``: the search over plain Ray tasks."""
