"""Replaces a store with that of another experiment, removing nothing until the new one is complete.

The new experiment runs in a store of its own, `replacement-1` inside the earlier one, so that both
are on one file system. If it is interrupted and a third is begun, that gets `replacement-2`.
"""

import contextlib
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from sisframe.execution.store.folder import (
    MANIFEST,
    ForeignStoreError,
    clear_store,
    delete_files,
    holds_work,
    own_files,
)
from sisframe.execution.store.locks import StoreInUseError, sole_use
from sisframe.support.atomic import rename
from sisframe.support.stale_reads import exists, matching

T = TypeVar("T")

_PREFIX = "replacement-"


def run_replacing(run: Callable[[Path], T], store: Path) -> tuple[T, Path]:
    """Call `run` with a store that accepts its experiment. Gives its result, and that store.

    It is `store` itself, a replacement that was interrupted, or else a new replacement.
    """
    # Those with work come first, since an empty store accepts any experiment.
    for folder in sorted([store, *_replacements(store)], key=lambda path: not holds_work(path)):
        with contextlib.suppress(ForeignStoreError):
            return _run_in(folder, run, store), folder
    names = (store / f"{_PREFIX}{number}" for number in itertools.count(1))
    folder = next(path for path in names if not exists(path))
    return _run_in(folder, run, store), folder


def _run_in(folder: Path, run: Callable[[Path], T], store: Path) -> T:
    if folder == store:
        return run(store)
    with sole_use(store):
        pass  # one in use could not be replaced, which is better known before the work than after
    try:
        return run(folder)
    except Exception:
        with contextlib.suppress(OSError, StoreInUseError):
            if not holds_work(folder):
                _remove(folder)
        raise


def complete_replacement(store: Path, used: Path) -> None:
    """Make `used`, which `run_replacing` gave, the one store in `store`.

    Raises `StoreInUseError`, and changes nothing, if another call is using either.
    """
    if used != store:
        with sole_use(store), sole_use(used):
            if exists(used / MANIFEST):  # or else the same command, run twice, has moved it
                delete_files(store)
                for path in own_files(used):
                    target = store / path.relative_to(used)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    rename(path, target)
    for folder in _replacements(store):
        with contextlib.suppress(StoreInUseError):
            _remove(folder)


def _replacements(store: Path) -> list[Path]:
    found = matching(store, f"{_PREFIX}[0-9]*")
    return [folder for folder in found if exists(folder / "running")]


def _remove(folder: Path) -> None:
    clear_store(folder)
    with contextlib.suppress(OSError):  # the user has put files in it
        folder.rmdir()
