"""What the command says, and its exit statuses."""

import sys

DONE, DOES_NOT_FOLLOW, UNUSABLE, PARTLY_CHECKED = 0, 1, 2, 3


def _printable(text: str) -> str:
    """A name in a file must not be able to steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


def say(text: str) -> None:
    print(_printable(text), flush=True)


def complain(text: str) -> None:
    print(f"cgp-ray: {_printable(text)}", file=sys.stderr)
