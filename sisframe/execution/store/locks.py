"""File locks, which the system frees when their process is killed."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from sisframe.support.stale_reads import fresh


def lock(file: IO[bytes], *, wait: bool, shared: bool = False) -> bool | None:
    """Whether the lock was won, or None where the system or the file system has no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    try:
        fcntl.flock(file, kind | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        return False if isinstance(error, BlockingIOError) else None
    return True


def _unlock(file: IO[bytes]) -> None:
    """Closing is not enough where a forked child holds the file too."""
    if sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_UN)


@contextlib.contextmanager
def lock_file(path: Path) -> Iterator[IO[bytes]]:
    """The open file, made if need be, and unlocked at the end."""
    with fresh(lambda path: path.open("a+b"), path) as file:
        try:
            yield file
        finally:
            _unlock(file)
