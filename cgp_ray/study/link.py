"""How a stopper finds the searcher that is really running.

Tune pickles the stopper into each snapshot and uses that copy after a restore. A stopper that held its
searcher would then watch a frozen copy for ever. So it holds a token, which the searcher saves with its
state and registers here whenever Tune calls it. Unpickling must not register: a restore unpickles
several copies, and a stale one would win.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cgp_ray.searcher import CGPSearcher

_LIVE: weakref.WeakValueDictionary[str, CGPSearcher] = weakref.WeakValueDictionary()


def register(tokens: Iterable[str], searcher: CGPSearcher) -> None:
    for token in tokens:
        _LIVE[token] = searcher


def find(token: str) -> CGPSearcher | None:
    return _LIVE.get(token)
