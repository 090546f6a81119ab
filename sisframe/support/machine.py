"""The cores and memory that this process may use, within a container's or a batch job's limits."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

from sisframe.errors import InputError

_ALWAYS_FITS = 2**28  # bytes; for less, the available memory is not looked up
_SMALLER = "make the network smaller"
_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")

# The limit, the usage, and the prefix of the counters in memory.stat, for cgroups v2 and v1.
# Above memory.high a process is not killed, but is slowed almost to a halt.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _groups(controller: str) -> Iterator[Path]:
    """This process's control groups and those above them, since each may set a limit."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            inner = Path(group.lstrip("/"))
            yield from (_GROUPS / controllers / part for part in (inner, *inner.parents))


def all_cores() -> int:
    """The cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


def available_memory() -> int:
    """The bytes that this process can still take, without being swapped, slowed or killed."""
    import psutil

    room = [psutil.virtual_memory().available]
    for group in _groups("memory"):
        for limit, usage, prefix in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                free = int((group / limit).read_text()) - int((group / usage).read_text())
                room.append(free + _cached_files(group, prefix))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (most := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(most - process.memory_info().vms)
    return max(0, min(room))


def check_memory(job: str, needed: float, way_out: str = _SMALLER) -> None:
    """Refuse a job that needs more bytes than are available."""
    if needed >= _ALWAYS_FITS and needed > (available := available_memory()):
        raise InputError(
            f"{job} takes about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"are available; {way_out} or use a larger machine"
        )


@contextlib.contextmanager
def refusing_excess(job: str, way_out: str = _SMALLER) -> Iterator[None]:
    """Refuse a job whose need nobody foresaw, once numpy fails to make an array for it."""
    try:
        yield
    except MemoryError as error:
        if (shape := getattr(error, "shape", None)) is not None:
            needed = math.prod(shape) * error.dtype.itemsize  # type: ignore[attr-defined]
            check_memory(f"one array of {job}", needed, way_out)
        raise


def _cached_files(group: Path, prefix: str) -> int:
    """Cached files count as used, but are given up on demand."""
    try:
        counters = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
    except OSError:
        return 0
    return sum(int(counters.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
