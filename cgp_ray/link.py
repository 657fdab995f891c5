"""How a stopper or a callback finds the searcher that is really running.

Tune pickles the stopper into each snapshot and uses that copy after a restore. A stopper that held its
searcher would then watch a frozen copy for ever. So it holds a token, which the searcher saves with its
state and registers here whenever Tune calls it. Unpickling must not register: a restore unpickles
several copies, and a stale one would win.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable
from typing import Generic, TypeVar

Owner = TypeVar("Owner")


class Link(Generic[Owner]):
    def __init__(self) -> None:
        self._live: weakref.WeakValueDictionary[str, Owner] = weakref.WeakValueDictionary()

    def register(self, tokens: Iterable[str], owner: Owner) -> None:
        for token in tokens:
            self._live[token] = owner

    def find(self, token: str) -> Owner | None:
        return self._live.get(token)
