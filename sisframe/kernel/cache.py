"""Keeps compiled kernels on disk: one generated module each, named by its hash.

numba stores the machine code, but loads it unchecked. So a `.seal` file holds its checksum,
and files that do not match it are thrown away. Where the cache cannot be used, the kernel is
compiled in memory. The seal's time of modification is that of the kernel's last use.
"""

import contextlib
import hashlib
import linecache
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.errors import NumbaWarning

from sisframe.kernel.eviction import SOURCE_TIME, evict, size_limit
from sisframe.support.atomic import lock, replacing
from sisframe.support.interpreter import not_collecting, on_a_roomy_stack

# numba compiles one function at a time in any case; this also keeps threads from doing it twice.
COMPILING = threading.RLock()
_PATIENCE = 60  # seconds that another process is waited for, since it may have been suspended


def cache_folder() -> Path:
    """The folder named by SISFRAME_CACHE, or else the user's cache folder."""
    import platformdirs

    return Path(os.environ.get("SISFRAME_CACHE") or platformdirs.user_cache_dir("sisframe"))


def load_kernel(
    name: str, source: str, names: Mapping[str, Any], signature: tuple[Any, ...], cacheable: bool
) -> Any:
    """The function `name` in `source`, compiled for `signature` or loaded from disk.

    `names` are what the source takes for granted. `name` holds a hash of all of these.
    """
    limit = size_limit()
    module = sys.modules[f"sisframe_{name}"] = ModuleType(f"sisframe_{name}")
    path = cache_folder().absolute() / f"{name}.py"
    cacheable = cacheable and _write_source(path, source)
    filename = str(path) if cacheable else f"<{name}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    vars(module).update(names)
    exec(compile(source, filename, "exec"), vars(module))
    function = getattr(module, name)
    if cacheable:
        # numba raises RuntimeError where it finds no folder that it may write to.
        with contextlib.suppress(OSError, RuntimeError), _one_process_at_a_time(path):
            return _through_cache(function, signature, path.parent, limit)
    return _compile(_jit(function, cache=False), signature)


@contextlib.contextmanager
def _one_process_at_a_time(source: Path) -> Iterator[None]:
    """Wait for a process that is compiling the same kernel, and so load what it leaves."""
    deadline = time.monotonic() + _PATIENCE
    while True:
        with source.open("rb") as file:  # anew, since the other may have replaced it
            if lock(file, wait=False) is not False or time.monotonic() > deadline:
                yield
                return
        time.sleep(0.02)


def _jit(function: Any, cache: bool) -> Any:
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(function, nogil=True, cache=cache, **options)


def _compile(kernel: Any, signature: tuple[Any, ...]) -> Any:
    with warnings.catch_warnings(), not_collecting():
        warnings.filterwarnings("ignore", "Cannot cache", NumbaWarning)
        on_a_roomy_stack(kernel.compile, signature)
    kernel.disable_compile()
    return kernel


def _write_source(path: Path, source: str) -> bool:
    try:
        if not path.is_file() or path.read_bytes() != source.encode():
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as scratch:
                scratch.write_bytes(source.encode())
                os.utime(scratch, (SOURCE_TIME, SOURCE_TIME))
    except OSError:
        return False
    return True


def _through_cache(
    function: Any, signature: tuple[Any, ...], source_folder: Path, limit: float
) -> Any:
    kernel = _jit(function, cache=True)
    folder, name = Path(kernel.stats.cache_path), function.__name__
    seal = folder / f"{name}.seal"
    if not seal.is_file() or seal.read_bytes() != _checksum(folder, name):
        for path in _files(folder, name):
            path.unlink(missing_ok=True)
    _compile(kernel, signature)
    if kernel.stats.cache_misses:
        with contextlib.suppress(OSError), replacing(seal) as scratch:
            scratch.write_bytes(_checksum(folder, name))
        evict(source_folder, folder, limit)  # only a miss makes the cache grow
    else:
        with contextlib.suppress(OSError):
            os.utime(seal)
    return kernel


def _files(folder: Path, name: str) -> list[Path]:
    return sorted(folder.glob(f"{name}.*.nb[ic]"))


def _checksum(folder: Path, name: str) -> bytes:
    return b"".join(hashlib.sha256(path.read_bytes()).digest() for path in _files(folder, name))
