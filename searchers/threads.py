"""One BLAS thread for our own algebra.

The matrices are small, so more threads only spin on cores that trials need, and they make the last bits
of a result, and so the suggestions, depend on the machine.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1)
