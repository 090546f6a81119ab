"""Locks on files and on whole stores, so that no store is cleared under a running call.

Calls share a lock on one file. Where there are no locks (Windows, Lustre mounted without flock),
each call keeps an empty marker file instead, whose name gives its machine and process, and touches
it now and then. A killed call's marker stops counting at once on its own machine, which can see
that the process is gone, and after `SILENCE_SECONDS` on any other.
"""

import contextlib
import hashlib
import os
import platform
import re
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from sisframe.errors import InputError
from sisframe.support.atomic import lock
from sisframe.support.stale_reads import fresh, matching, modified

LOCK_NAME = ".users"

# Twenty touches must be missed, which allows for a busy file server and for clocks that differ.
TOUCH_SECONDS, SILENCE_SECONDS = 30, 600
_POLL_SECONDS = 0.05  # sole use lasts only as long as it takes to delete or move the files

_MARKER = re.compile(r"\.(?:shared|sole)-(?P<machine>[0-9a-f]+)-(?P<pid>[0-9]+)-[0-9a-f]+")


class StoreInUseError(InputError):
    """A store that another call is using."""


@contextlib.contextmanager
def lock_file(path: Path) -> Iterator[IO[bytes]]:
    """The open file, made if need be. It is unlocked at the end, or if the process is killed."""
    with fresh(lambda path: path.open("a+b"), path) as file:
        try:
            yield file
        finally:
            if sys.platform != "win32":
                import fcntl

                with contextlib.suppress(OSError):
                    fcntl.flock(file, fcntl.LOCK_UN)  # closing would leave a forked child the lock


@contextlib.contextmanager
def shared_use(store: Path) -> Iterator[None]:
    """Use the store beside any other calls. Waits for one that has sole use of it."""
    folder = store / "running"
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as held:
        if lock(held.enter_context(lock_file(folder / LOCK_NAME)), wait=True, shared=True) is None:
            # Every call writes its marker before it looks, so one of any two sees the other.
            held.enter_context(_marker(folder, "shared"))
            while _live_markers(folder, ".sole-*"):
                time.sleep(_POLL_SECONDS)
        yield


@contextlib.contextmanager
def sole_use(store: Path) -> Iterator[None]:
    """Keep all other calls out of the store, or raise `StoreInUseError` if one is in it."""
    folder = store / "running"
    folder.mkdir(parents=True, exist_ok=True)
    refusal = f"the store {store} is in use by another call; stop that, or give another folder"
    with contextlib.ExitStack() as held:
        locked = lock(held.enter_context(lock_file(folder / LOCK_NAME)), wait=False)
        if locked is False:
            raise StoreInUseError(refusal)
        own = None if locked else held.enter_context(_marker(folder, "sole"))
        # Even with the lock won, since another machine may mount the folder without locks.
        if others := [path for path in _live_markers(folder, ".*") if path != own]:
            raise StoreInUseError(
                f"{refusal}. If it was killed, wait {SILENCE_SECONDS // 60} minutes, "
                f"or delete {others[0]}"
            )
        yield


@contextlib.contextmanager
def _marker(folder: Path, kind: str) -> Iterator[Path]:
    path = folder / f".{kind}-{_this_machine()}-{os.getpid()}-{uuid.uuid4().hex[:12]}"
    ended = threading.Event()

    def touch() -> None:
        path.touch()
        with contextlib.suppress(PermissionError):  # some mounts let no one choose the time
            os.utime(path, (now := time.time(), now))  # by our clock, and not the file server's

    def keep_touching() -> None:
        while not ended.wait(TOUCH_SECONDS):
            with contextlib.suppress(OSError):
                touch()

    touch()
    toucher = threading.Thread(target=keep_touching, name="sisframe-store-marker", daemon=True)
    toucher.start()
    try:
        yield path
    finally:
        ended.set()
        toucher.join()
        with contextlib.suppress(OSError):
            path.unlink()


def _live_markers(folder: Path, pattern: str) -> list[Path]:
    """The markers of calls that are still running. Those of killed calls are deleted."""
    live = []
    for path in matching(folder, pattern):
        if not (owner := _MARKER.fullmatch(path.name)) or (touched := modified(path)) is None:
            continue
        if _is_running(owner["machine"], int(owner["pid"]), touched):
            live.append(path)
        else:
            with contextlib.suppress(OSError):
                path.unlink()
    return live


def _is_running(machine: str, pid: int, touched: float) -> bool:
    import psutil

    recent = time.time() - touched < SILENCE_SECONDS
    if machine != _this_machine():
        return recent
    try:
        process = psutil.Process(pid)
        # A silent process may only be suspended. One begun since the touch has reused the number.
        alive = process.status() != psutil.STATUS_ZOMBIE
        return alive and (recent or process.create_time() <= touched)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return recent


def _this_machine() -> str:
    """A name for the processes whose numbers mean the same. A container numbers its own."""
    name = platform.node()
    with contextlib.suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:12]
