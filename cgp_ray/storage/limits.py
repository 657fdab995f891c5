"""How much one searcher holds. The same limits apply to arguments and to loaded files."""

from __future__ import annotations

MAX_PARAMETERS = 1_000
MAX_DEPTH = 100  # of containers, or of choices, inside one another. Far more would exhaust Python's stack.
MAX_TRIALS = 200_000
# Distinct configs times parameters. A state with many more would be too large a file to load again.
MAX_COORDINATES = 9_000_000


def check_parameters(count: int) -> None:
    if count > MAX_PARAMETERS:
        raise ValueError(
            f"The space has {count:,} parameters, and the limit is {MAX_PARAMETERS:,}. "
            "Make some of them constants."
        )


def check_trials(count: int, coordinates: int = 0) -> None:
    if limit := exceeded(count, coordinates):
        values = "" if count > MAX_TRIALS else f" with {coordinates:,} values"
        raise ValueError(f"That makes {count:,} trials{values}, and {limit}. Leave some out.")


def exceeded(trials: int, coordinates: int) -> str | None:
    """The limit that a searcher of this size would break, in words."""
    if trials > MAX_TRIALS:
        return f"one searcher holds at most {MAX_TRIALS:,} trials"
    if coordinates > MAX_COORDINATES:
        return f"one searcher holds at most {MAX_COORDINATES:,} values (configs times parameters)"
    return None
