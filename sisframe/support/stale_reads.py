"""Reads of a store's files that are retried after a stale NFS handle.

NFS gives ESTALE for a file that another machine has just replaced, and a second look finds the new
one. Such a file must never pass for absent or damaged, or finished work would be redone or deleted.
`Path.exists` and `Path.glob` hide the error in some versions of Python, so the store uses these.
"""

import errno
import fnmatch
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from sisframe.support.atomic import retrying

T = TypeVar("T")


def is_stale(error: BaseException) -> bool:
    """Whether this is NFS's error for a file that was replaced on the server."""
    return isinstance(error, OSError) and error.errno == errno.ESTALE


def fresh(read: Callable[[Path], T], path: Path) -> T:
    """`read(path)`, tried again while the handle is stale. `read` must open the path anew."""
    try:
        return retrying(lambda: read(path), is_stale)
    except OSError as error:
        if not is_stale(error):
            raise
        advice = "check the file server, and repeat the call"
        raise OSError(error.errno, f"cannot read {path}: {error.strerror}; {advice}") from error


def modified(path: Path) -> float | None:
    """When the file was last written, in seconds since the epoch, or None where it is absent."""
    try:
        return fresh(Path.stat, path).st_mtime
    except (FileNotFoundError, NotADirectoryError):
        return None


def exists(path: Path) -> bool:
    """Whether there is a file or a folder at `path`."""
    return modified(path) is not None


def matching(folder: Path, pattern: str) -> list[Path]:
    """The paths under `folder` that match a pattern such as `running/*/lock`, in order."""
    first, _, rest = pattern.partition("/")
    try:
        names = fresh(lambda path: os.listdir(path), folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    found = [folder / name for name in sorted(fnmatch.filter(names, first))]
    return [path for inner in found for path in matching(inner, rest)] if rest else found
