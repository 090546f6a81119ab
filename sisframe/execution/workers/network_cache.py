"""Keeps the networks that a process has built or received, so that it gets each only once."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from sisframe.execution.runs.memory import network_bytes, size_of
from sisframe.network import Network

IDLE_BYTES = 2**27  # the most that unused networks may take when another is made


@attrs.define
class _Entry:
    lock: threading.Lock = attrs.field(factory=threading.Lock)
    value: Any = None
    size: int = 0
    users: int = 0


class NetworkCache:
    """A cache of networks and large arrays. The least recently used make room for new ones."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: dict[str, _Entry] = {}

    @contextlib.contextmanager
    def holding(self, key: str, make: Callable[[], Any]) -> Iterator[Any]:
        """The value, which the first to ask makes while the others wait."""
        with self._lock:
            entry = self._entries[key] = self._entries.pop(key, _Entry())  # now the most recent
            entry.users += 1
            if entry.value is None:
                self._make_room()
        try:
            with entry.lock:
                if entry.value is None:
                    entry.value = value = make()
                    size = size_of(value) if isinstance(value, Network) else None
                    entry.size = network_bytes(size) if size else getattr(value, "nbytes", 0)
            yield entry.value
        finally:
            with self._lock:
                entry.users -= 1

    def peek(self, key: str) -> Any:
        """The value if it is here, or else None."""
        entry = self._entries.get(key)
        return entry and entry.value

    def forget(self, prefix: str = "") -> None:
        """Drop the values whose keys start so."""
        with self._lock:
            self._entries = {k: e for k, e in self._entries.items() if not k.startswith(prefix)}

    def _make_room(self) -> None:
        idle = [key for key, entry in self._entries.items() if not entry.users]
        size = sum(self._entries[key].size for key in idle)
        while size > IDLE_BYTES:
            size -= self._entries.pop(idle.pop(0)).size
