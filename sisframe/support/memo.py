"""Remembers work on a network for as long as that very object lives."""

import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from sisframe.errors import ConvergenceError

T = TypeVar("T")

# By id, since hashing a network reads every edge.
_MEMOS: dict[int, dict[Hashable, "_Entry"]] = {}
_LOCK = threading.Lock()


class _Entry:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.done = False
        self.value: Any = None
        self.failure: str | None = None


def remembered(network: object, key: Hashable, compute: Callable[[], T]) -> T:
    """`compute()`, run once however many threads ask. Its value must not hold the network."""
    with _LOCK:
        if id(network) not in _MEMOS:
            _MEMOS[id(network)] = {}
            weakref.finalize(network, _MEMOS.pop, id(network), None)
        entry = _MEMOS[id(network)].setdefault(key, _Entry())
    with entry.lock:
        if not entry.done:
            try:
                entry.value = compute()
            except ConvergenceError as error:
                entry.failure = str(error)  # its traceback would keep the network alive
            entry.done = True
    if entry.failure is not None:
        raise ConvergenceError(entry.failure)
    return entry.value
