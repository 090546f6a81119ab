"""The file that a store is made of: a zip of a JSON header and .npy arrays, with no pickles."""

import functools
import json
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sisframe.core.variable import Variable
from sisframe.execution.runs.run import Outcome
from sisframe.support import literals
from sisframe.support.atomic import replacing
from sisframe.support.stale_reads import fresh, is_stale

Arrays = dict[str, NDArray[Any]]

_HEADER = "header.json"


def write_archive(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write the file whole or not at all."""
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr(_HEADER, json.dumps({**header, "arrays": list(arrays)}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(path: Path) -> tuple[dict[str, Any], Arrays] | None:
    """The header and arrays, or None where the file is absent or fails its checksums."""
    try:
        return fresh(_read_once, path)
    except FileNotFoundError:
        return None


def _read_once(path: Path) -> tuple[dict[str, Any], Arrays] | None:
    with path.open("rb") as file:
        watched: Any = _WatchedFile(file)
        try:
            found = _contents(zipfile.ZipFile(watched))
        except MemoryError:
            raise
        except Exception:  # damage can surface as almost any error of the zip reader
            found = None
    if watched.stale:
        raise watched.stale
    return found


class _WatchedFile:
    """An open file that remembers a stale NFS handle, which `zipfile` would report as a bad zip."""

    def __init__(self, file: IO[bytes]) -> None:
        self.stale: OSError | None = None
        self.read = functools.partial(self._watching, file.read)
        self.seek = functools.partial(self._watching, file.seek)
        self.tell = functools.partial(self._watching, file.tell)

    def seekable(self) -> bool:
        return True

    def _watching(self, method: Callable[..., Any], *arguments: int) -> Any:
        try:
            return method(*arguments)
        except OSError as error:
            if is_stale(error):
                self.stale = error
            raise


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str, Any], Arrays] | None:
    compressed = any(member.compress_type != zipfile.ZIP_STORED for member in archive.infolist())
    if compressed or archive.testzip() is not None:
        return None
    header, arrays = json.loads(archive.read(_HEADER)), {}
    for name in header.pop("arrays"):
        with archive.open(f"{name}.npy") as member:
            arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
    return header, arrays


def encode_outcome(outcome: Outcome) -> tuple[dict[str, Any], Arrays]:
    """The outcome as JSON data, and the arrays that the data refers to by name."""
    arrays: Arrays = {}

    def encoded(value: Any) -> dict[str, Any]:
        if isinstance(value, range):
            return {"range": [value.start, value.stop, value.step]}
        if type(value) in (type(None), bool, int, float, str, list, tuple):
            return {"literal": literals.encode(value)}
        array = np.asarray(value)
        if array.dtype == object:
            return {"objects": [*map(literals.encode, array.flat)], "shape": array.shape}
        arrays[name := str(len(arrays))] = array
        return {"array": name}

    variables = {
        name: {
            "value": encoded(variable.value),
            "error": encoded(variable.error),
            "axes": {axis: encoded(values) for axis, values in variable.axes.items()},
            "description": variable.description,
        }
        for name, variable in outcome.variables.items()
    }
    return {"variables": variables, "doubts": outcome.doubts, "notes": outcome.notes}, arrays


def decode_outcome(data: Mapping[str, Any], arrays: Arrays) -> Outcome:
    """The outcome that `encode_outcome` was given."""

    def decoded(item: Mapping[str, Any]) -> Any:
        if "range" in item:
            return range(*item["range"])
        if "objects" in item:
            return np.fromiter(map(literals.decode, item["objects"]), object).reshape(item["shape"])
        return arrays[item["array"]][()] if "array" in item else literals.decode(item["literal"])

    variables = {
        name: Variable(
            decoded(item["value"]),
            decoded(item["error"]),
            axes={axis: decoded(values) for axis, values in item["axes"].items()},
            description=item["description"],
        )
        for name, item in data["variables"].items()
    }
    return Outcome(variables, list(data["doubts"]), list(data["notes"]))
