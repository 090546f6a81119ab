"""Writes a command's result files into its output folder, all of them or none.

They are written into a hidden staging folder. Only then are the earlier files moved aside and the
new ones moved in, and a move that fails is undone.
"""

import contextlib
import os
import shutil
import time
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import sisframe as sf
from sisframe.errors import InputError, SisframeError
from sisframe.support.atomic import ABANDONED_SECONDS, naming, remedy, rename, replacing

if TYPE_CHECKING:
    import xarray as xr

_STAGING = ".sisframe-unfinished-"
# The staging folder's parts: the new files, the same once they are being moved in, and the old.
_WRITTEN, _ARRIVING, _EARLIER = "written", "arriving", "earlier"


class ResultWriteError(SisframeError, OSError):
    """A result file that cannot be written, as on a full disk."""


def check_folder(out: Path, names: Collection[str], overwrite: bool) -> None:
    """Refuse a folder in which one of these files would be lost, or could not be written."""
    if blocker := next((p for p in (out, *out.parents) if p.exists() and not p.is_dir()), None):
        raise InputError(f"--out: {blocker} is a file; give a folder")
    may_replace = overwrite or _killed_while_moving(out, names)
    for path in (out / name for name in names):
        if path.is_dir():
            raise InputError(f"{path} is a folder; move it, or give another --out")
        if os.path.lexists(path) and not may_replace:
            raise InputError(
                f"{out} holds earlier results ({path.name}); give another --out, or add --overwrite"
            )


def write_results(
    out: Path, contents: Mapping[str, "bytes | xr.Dataset | None"], overwrite: bool
) -> None:
    """Write each file by its name. One with the content None is removed, being out of date."""
    staging = out / f"{_STAGING}{uuid.uuid4().hex[:12]}"
    new = {name: content for name, content in contents.items() if content is not None}
    try:
        for name, content in new.items():
            with naming(out / name):
                _write(staging / _WRITTEN / name, content)
        check_folder(out, contents, overwrite)  # another job may have finished meanwhile
        superseded = _killed_while_moving(out, contents)
        _move_in(out, staging, contents, new)
    except BaseException as error:
        if not any(staging.glob(f"{_EARLIER}/*")):  # or else they could not be moved back
            shutil.rmtree(staging, ignore_errors=True)
        if not isinstance(error, OSError):
            raise
        raise write_failure(error) from error
    for folder in (staging, *superseded, *_abandoned(out)):
        shutil.rmtree(folder, ignore_errors=True)


def write_failure(error: OSError) -> ResultWriteError:
    """The error to show for a failed write: the file, the cause and the way out."""
    problem = f"{error.filename}: {error.strerror}" if error.filename else error
    return ResultWriteError(f"cannot write {problem}; {remedy(error)}, and repeat the command")


def _write(path: Path, content: "bytes | xr.Dataset") -> None:

    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, bytes):
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    else:
        sf.save(content, path)


def _move_in(out: Path, staging: Path, names: Collection[str], new: Collection[str]) -> None:
    with contextlib.ExitStack() as undo:

        def move(source: Path, target: Path, shown: Path) -> None:
            undo.callback(_move_back, source, target)  # first, since Ctrl-C may come at any point
            with naming(shown):
                target.parent.mkdir(exist_ok=True)
                rename(source, target)

        for name in names:
            if os.path.lexists(out / name):
                move(out / name, staging / _EARLIER / name, out / name)
        move(staging / _WRITTEN, staging / _ARRIVING, out)
        for name in new:
            move(staging / _ARRIVING / name, out / name, out / name)
        undo.pop_all()


def _move_back(source: Path, target: Path) -> None:
    if os.path.lexists(target) and not os.path.lexists(source):
        rename(target, source)


def _killed_while_moving(out: Path, names: Collection[str]) -> list[Path]:
    """The staging folders with some of these files yet to move in. Those in `out` are partial."""
    stagings = out.glob(f"{_STAGING}*")
    return [path for path in stagings if any((path / _ARRIVING / n).exists() for n in names)]


def _abandoned(out: Path) -> list[Path]:
    """The staging folders of commands that were killed long ago."""
    found = []
    for path in out.glob(f"{_STAGING}*"):
        with contextlib.suppress(OSError):
            # One with files yet to move in is what lets its own command finish.
            arriving = any(path.glob(f"{_ARRIVING}/*"))
            if time.time() - path.stat().st_mtime > ABANDONED_SECONDS and not arriving:
                found.append(path)
    return found
