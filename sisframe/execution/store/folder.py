"""A folder that keeps an experiment's finished points, and checkpoints of the running ones.

Each file is written whole or not at all, and is named by a hash of the task that it belongs to. So
processes that share a store can only ever write the same numbers to the same file; their locks
merely keep them from doing the work twice. docs/large-runs.md gives the layout.
"""

import contextlib
import errno
import json
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import attrs

from sisframe.core.provenance import digest, versions
from sisframe.errors import InputError, SisframeError
from sisframe.execution.runs.run import Outcome
from sisframe.execution.store import archive, locks
from sisframe.execution.store.identity import CODE, differences
from sisframe.network import Network
from sisframe.support import literals
from sisframe.support.atomic import ABANDONED_SECONDS, remedy, replacing
from sisframe.support.stale_reads import exists, fresh, matching

FORMAT_VERSION = 1
MANIFEST = "sisframe-store.json"

_FOLDERS = ("points", "running", "networks")
# The folder may be the user's too, so only files that are named by a key count as the store's.
_KEY = "[0-9a-f]" * 32
_POINTS, _NETWORKS = f"points/{_KEY}.npz", f"networks/{_KEY}.npz"
_CHECKPOINTS = f"running/{_KEY}/checkpoint.npz"
_PARTIAL = ".*.partial.npz"  # a file that is being written, or whose writer was killed

StorePath = str | os.PathLike[str]


class ForeignStoreError(InputError):
    """A store that holds another experiment."""


class StoreWriteError(SisframeError, OSError):
    """A store that cannot be written to, as on a full disk."""


class StoredPoint(NamedTuple):
    """A stored outcome, with its place in the sweep's grid and the release that made it."""

    outcome: Outcome
    place: dict[str, Any] | None
    release: str


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """What the store holds, or None where that record is absent or damaged."""
    try:
        manifest = json.loads(fresh(Path.read_bytes, folder / MANIFEST))
        version, checksum = int(manifest["format"]), manifest.pop("checksum", None)
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    _check_version(folder, version)
    return manifest if checksum == digest(manifest) else None


def _check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this sisframe reads up to {FORMAT_VERSION}; "
            "upgrade sisframe"
        )


def _folder(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"store={path!r} is not valid; give the path of a folder")
    folder = Path(path).expanduser().absolute()
    if exists(folder) and not fresh(Path.is_dir, folder):
        raise InputError(f"store: {path} is a file; give a folder")
    return folder


def stored_seed(path: StorePath | None) -> int | None:
    """The seed of the experiment in a store, if there is one."""
    manifest = None if path is None else read_manifest(_folder(path))
    return manifest["experiment"].get("seed") if manifest else None


def holds_work(folder: Path) -> bool:
    """Whether the store has a finished point or a checkpoint."""
    return bool(matching(folder, _POINTS) or matching(folder, _CHECKPOINTS))


def own_files(folder: Path) -> list[Path]:
    """The files that make up the store, the manifest last."""
    patterns = (_POINTS, _CHECKPOINTS, _NETWORKS, MANIFEST)
    return [path for pattern in patterns for path in matching(folder, pattern)]


def delete_files(folder: Path) -> None:
    """Delete the store's experiment and its work. The caller must have `sole_use` of it."""
    for path in (*own_files(folder), folder / "running" / ".making"):
        path.unlink(missing_ok=True)
    for pattern in (f"running/{_KEY}/lock", f"running/{_KEY}/{_PARTIAL}", f"points/{_PARTIAL}"):
        for path in matching(folder, pattern):
            path.unlink(missing_ok=True)
    for inner in matching(folder, f"running/{_KEY}"):
        with contextlib.suppress(OSError):
            inner.rmdir()


def clear_store(path: StorePath) -> None:
    """Delete a store's own files, and nothing else in its folder. One in use is refused."""
    folder = _folder(path)
    with locks.sole_use(folder):
        delete_files(folder)
    with contextlib.suppress(OSError):  # Windows refuses if another call has just opened it
        (folder / "running" / locks.LOCK_NAME).unlink()
    for name in _FOLDERS:
        with contextlib.suppress(OSError):
            (folder / name).rmdir()


def _reset_if_empty(folder: Path) -> None:
    """Forget an experiment that left no work, so that the corrected call can use the folder."""
    if holds_work(folder):
        return
    with contextlib.suppress(locks.StoreInUseError), locks.sole_use(folder):
        if not holds_work(folder):
            read_manifest(folder)  # refuses a later format
            delete_files(folder)


@attrs.frozen
class Store:
    """A folder of one experiment's results. `experiment` is the hash of its identity."""

    folder: Path
    experiment: str

    @classmethod
    @contextlib.contextmanager
    def open(cls, path: StorePath, experiment: Any, about: Mapping[str, Any]) -> Iterator[Self]:
        """Make the store, or check that it holds this experiment. `about` is for loading it."""
        folder = _folder(path)
        with contextlib.ExitStack() as held:
            with contextlib.suppress(OSError):  # a finished store may be read-only
                _reset_if_empty(folder)
            with contextlib.suppress(OSError):
                held.enter_context(locks.shared_use(folder))
            yield cls._checked(folder, experiment, about)

    @classmethod
    def _checked(cls, folder: Path, experiment: Any, about: Mapping[str, Any]) -> Self:
        manifest = read_manifest(folder)
        if manifest is None:
            cls(folder, digest(experiment))._create(experiment, about)
            manifest = read_manifest(folder) or {"experiment": experiment}
        if found := list(differences(manifest["experiment"], experiment)):
            python = manifest.get("versions", {}).get("python", "")
            moved = python.split(".")[:2] != versions()["python"].split(".")[:2]
            hint = f" (Python {python} made it, and code differs between versions)"
            raise ForeignStoreError(
                f"the store {folder} holds a different experiment: {'; '.join(found[:4])}"
                f"{hint if moved and CODE in json.dumps(experiment) else ''}. Repeat the original "
                "call, or give another folder; sisframe.load still reads this one"
            )
        for scratch in matching(folder, f"points/{_PARTIAL}"):
            with contextlib.suppress(OSError):
                if time.time() - scratch.stat().st_mtime > ABANDONED_SECONDS:
                    scratch.unlink()
        return cls(folder, digest(manifest["experiment"]))

    def _create(self, experiment: Any, about: Mapping[str, Any]) -> None:
        manifest = {"format": FORMAT_VERSION, "experiment": experiment, "about": about}
        manifest["versions"] = versions()
        with self._writing(self.folder / MANIFEST):
            for name in _FOLDERS:
                (self.folder / name).mkdir(parents=True, exist_ok=True)
            with locks.lock_file(self.folder / "running" / ".making") as file:
                locks.lock(file, wait=True)
                if read_manifest(self.folder) is not None:
                    return
                for path in self.point_files():
                    found = archive.read_archive(path)
                    if found and found[0].get("experiment") != self.experiment:
                        raise ForeignStoreError(
                            f"the store {self.folder} has lost its {MANIFEST}, and its points are "
                            "of a different experiment; repeat the original call to repair it, "
                            "or give another folder"
                        )
                with replacing(self.folder / MANIFEST) as scratch:
                    text = json.dumps({**manifest, "checksum": digest(manifest)}, indent=1)
                    scratch.write_text(text + "\n")

    def is_visible(self) -> bool:
        """Whether this process sees the store, as a worker on another machine may not."""
        try:
            manifest = read_manifest(self.folder)
        except OSError:
            return False
        return manifest is not None and digest(manifest["experiment"]) == self.experiment

    def point_files(self) -> list[Path]:
        """The files of the finished points, each named by its key."""
        return matching(self.folder, _POINTS)

    def read_point(self, key: str) -> StoredPoint | None:
        """The finished point, or None where it is absent or damaged."""
        path = self.folder / "points" / f"{key}.npz"
        if (found := self._read(path, key)) is None:
            return None
        header, arrays = found
        _check_version(path, header["format"])
        try:
            outcome = archive.decode_outcome(header["outcome"], arrays)
            return StoredPoint(outcome, header["place"], header["release"])
        except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError):
            return None

    def write_point(self, key: str, outcome: Outcome, place: Mapping[str, Any] | None) -> None:
        """Keep a finished point, and drop its checkpoint."""
        data, arrays = archive.encode_outcome(outcome)
        header = {"outcome": data, "place": place, "release": versions()["sisframe"]}
        self._write(self.folder / "points" / f"{key}.npz", key, header, arrays)
        shutil.rmtree(self.folder / "running" / key, ignore_errors=True)

    def read_checkpoint(self, key: str, stamp: str) -> archive.Arrays | None:
        """The snapshot, unless it is absent, damaged, or has another `stamp` (a hash of code)."""
        found = self._read(self.folder / "running" / key / "checkpoint.npz", key)
        return found[1] if found and found[0].get("stamp") == stamp else None

    def write_checkpoint(self, key: str, stamp: str, snapshot: Mapping[str, Any]) -> None:
        """Replace the task's checkpoint."""
        path = self.folder / "running" / key / "checkpoint.npz"
        try:
            self._write(path, key, {"stamp": stamp}, snapshot)
        except StoreWriteError as error:
            # Where there are no locks, another process may finish first and clear the folder away.
            if error.errno != errno.ENOENT or self.read_point(key) is None:
                raise

    def check_network(self, key: str, fingerprint: str) -> None:
        """Refuse to go on if the same graph and seed now give another network than before."""
        path = self.folder / "networks" / f"{key}.npz"
        if (found := self._read(path, key)) is None:
            self._write(path, key, {"fingerprint": fingerprint}, {})
        elif (known := found[0]["fingerprint"]) != fingerprint:
            raise ForeignStoreError(
                f"the store {self.folder} holds points on the network with the fingerprint "
                f"{known[:12]}, and the same graph and seed now give {fingerprint[:12]}; restore "
                "the files or library versions that the graph depends on, or give another folder"
            )

    @contextlib.contextmanager
    def claim(self, key: str) -> Iterator[bool]:
        """Lock the task, or give False if another process has it. Being killed frees the lock."""
        folder = self.folder / "running" / key
        with contextlib.ExitStack() as held:
            with self._writing(folder / "lock"):
                try:
                    fresh(lambda path: path.mkdir(parents=True, exist_ok=True), folder)
                    file = held.enter_context(locks.lock_file(folder / "lock"))
                    locked = locks.lock(file, wait=False)
                except (FileNotFoundError, FileExistsError):  # its owner is just clearing it away
                    locked = False
            for scratch in matching(folder, _PARTIAL) if locked else ():
                scratch.unlink(missing_ok=True)
            try:
                yield locked is not False
            finally:
                if locked and not exists(folder / "checkpoint.npz"):
                    shutil.rmtree(folder, ignore_errors=True)

    def _read(self, path: Path, key: str) -> tuple[dict[str, Any], archive.Arrays] | None:
        found = archive.read_archive(path)
        if found and found[0].get("key") == key and found[0].get("experiment") == self.experiment:
            return found
        return None

    def _write(self, path: Path, key: str, header: Mapping[str, Any], arrays: Any) -> None:
        common = {"format": FORMAT_VERSION, "experiment": self.experiment, "key": key}
        with self._writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            archive.write_archive(path, {**common, **header}, arrays)

    @contextlib.contextmanager
    def _writing(self, path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreWriteError(
                error.errno,
                f"cannot write {path}: {error.strerror or error}. What the store holds is intact; "
                f"{remedy(error)}, and repeat the call to resume",
            ) from error


def check_labels(network: Network) -> None:
    """Refuse labels that could not be kept, before the run and not after it."""
    labels = network._labels
    try:
        for label in labels if labels is not None and labels.dtype == object else ():
            literals.encode(label)
    except TypeError as error:
        raise InputError(
            f"store: the label {error}, which a file cannot keep; "
            f"label the nodes with {literals.TYPES}"
        ) from None
