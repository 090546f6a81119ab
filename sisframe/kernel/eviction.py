"""Holds the kernel cache to its size limit, by removing the kernels used least recently.

No lock is taken. A process that loses a kernel's files while it loads them compiles the kernel,
and one that has loaded it needs the files no more.
"""

import contextlib
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from sisframe.errors import InputError

# The time of modification of every generated module. It marks the file as sisframe's, and keeps
# numba from taking a rewritten module for an edited one.
SOURCE_TIME = 10**9

_DEFAULT_MEGABYTES = 500  # room for thousands of kernels

_NAME = r"(?P<name>\w*_[0-9a-f]{24})"
_SOURCE = re.compile(rf"{_NAME}\.py")
# A seal, or numba's index or machine code, whole or still being written.
_COMPILED = re.compile(rf"{_NAME}\.(seal|(?P=name)-\d+\.py\w+\.(nbi|\d+\.nbc)(\.tmp\.\w+)?)")

Files = dict[Path, os.stat_result]


def size_limit() -> float:
    """The most bytes that the cache may hold, from SISFRAME_CACHE_MEGABYTES."""
    text = os.environ.get("SISFRAME_CACHE_MEGABYTES") or _DEFAULT_MEGABYTES
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text) * 10**6
    raise InputError(
        f"SISFRAME_CACHE_MEGABYTES={text} is not valid; give a number, 0 or more, "
        "or inf for no limit"
    )


def evict(source_folder: Path, code_folder: Path, limit: float) -> None:
    """Remove whole kernels, least recently used first, until the rest fit in `limit` bytes."""
    kernels: defaultdict[str, Files] = defaultdict(dict)
    for name, path, status in _matching(code_folder, _COMPILED):
        kernels[name][path] = status
    for name, path, status in _matching(source_folder, _SOURCE):
        if name in kernels or status.st_mtime == SOURCE_TIME:
            kernels[name][path] = status
    total = sum(status.st_size for files in kernels.values() for status in files.values())
    for files in sorted(kernels.values(), key=_last_use):
        if total <= limit:
            break
        for path, status in files.items():
            with contextlib.suppress(OSError):
                path.unlink(missing_ok=True)
                total -= status.st_size


def _matching(folder: Path, pattern: re.Pattern[str]) -> Iterator[tuple[str, Path, os.stat_result]]:
    """The kernel's name, the path and the status of each plain file that fits the pattern."""
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with contextlib.suppress(OSError):  # another process may have removed it
                match = pattern.fullmatch(entry.name)
                if match and entry.is_file(follow_symlinks=False):
                    yield match["name"], Path(entry.path), entry.stat()


def _last_use(files: Files) -> float:
    """When the kernel was last loaded, which touches its seal, or else when its module was made."""
    times = [status.st_mtime for path, status in files.items() if path.suffix != ".py"]
    return max(times or [status.st_ctime for status in files.values()])
