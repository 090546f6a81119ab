"""Lock a file, or write it whole or not at all, retrying where the file system refuses."""

import errno
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TypeVar

T = TypeVar("T")

# Seconds between tries. A virus scanner lets go of a new file within a second or two, and an error
# that is there to stay should not keep the user waiting much longer.
RETRY_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)

# Seconds after which a half-written file is taken to have no writer. No write pauses for an hour.
ABANDONED_SECONDS = 3600

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a scratch path to write to, which takes the place of `path` once the block succeeds.

    An `OSError` names `path`, which the system's own error for a full disk does not.
    """
    path = Path(path)
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        with naming(path):
            scratch.touch()
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            rename(scratch, path)
    finally:
        with suppress(OSError):  # it would hide the error that matters
            scratch.unlink()


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make an `OSError` in the block name `path`, the file as the user knows it."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise OSError(f"{path}: {error}") from error
        raise OSError(error.errno, error.strerror, str(path)) from error


def rename(source: Path, target: Path) -> None:
    """Put `source` in place of `target`.

    Windows refuses while any program has either file open, as a virus scanner or a reader does for
    a moment, so a refusal is tried again.
    """
    retrying(lambda: source.replace(target), lambda error: isinstance(error, PermissionError))


def retrying(action: Callable[[], T], may_pass: Callable[[OSError], bool]) -> T:
    """Call `action`, and again after each of `RETRY_PAUSES` while `may_pass(error)` is true."""
    for pause in RETRY_PAUSES:
        try:
            return action()
        except OSError as error:
            if not may_pass(error):
                raise
        time.sleep(pause)
    return action()


def remedy(error: OSError) -> str:
    """What the user can do about a write that failed."""
    if error.errno in _DISK_FULL:
        return "free some space"
    if error.errno == errno.ESTALE:
        return "check the file server"
    return "make it writable or close the program that has it open"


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
