"""sisframe's own network file, which opens by memory mapping, so that processes share it.

It is a fixed prefix, a JSON header, the arrays as they lie in memory, and a CRC-32 of all that.
Nothing in it is code. docs/networks.md gives the layout.
"""

import json
import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.fields import plain
from sisframe.network import Network, TemporalNetwork
from sisframe.network.contacts import Contacts
from sisframe.network.multiplex import Multiplex
from sisframe.support.atomic import replacing

MAGIC = b"\x89SISNET\n"
SUFFIX = ".sisnet"

_VERSION = 3  # 2 adds attributes and contacts, and 3 layers; the lowest that will do is written
_PREFIX = struct.Struct("<8sQQQ")  # MAGIC, the version, the file's bytes, the header's bytes
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 64  # bytes; each array starts on a cache line
_PIECE = 2**24  # bytes between chances for Ctrl-C
_DTYPES = {
    "indptr": "<i8",
    "indices": "<i4",
    "weights": "<f8",
    "integer_labels": "<i8",
    "json_labels": "u1",
    "contacts.sources": "<i4",
    "contacts.targets": "<i4",
    "contacts.starts": "<f8",
    "contacts.ends": "<f8",
    "contacts.weights": "<f8",
    "booleans": "?",
    "integers": "<i8",
    "floats": "<f8",
    "texts": "u1",
}
_ROWS = ("indptr", "indices", "weights")
_COLUMNS = {"b": "booleans", "i": "integers", "f": "floats", "O": "texts"}  # by numpy's kind


def save_network(network: Network, path: str | os.PathLike[str]) -> None:
    """Write the network whole or not at all, in place of any file at `path`."""
    found = {
        "indptr": network.indptr,
        "indices": network.indices,
        "weights": network.weights,
        **_label_arrays(network._labels),
    }
    added: dict[str, Any] = {"attributes": list(network.attributes)} if network.attributes else {}
    for k, column in enumerate(network.attributes.values()):
        kind = _COLUMNS[column.dtype.kind]
        found[f"{kind}:{k}"] = _json_array(column.tolist()) if kind == "texts" else column
    if isinstance(network, TemporalNetwork):
        found |= {f"contacts.{name}": each for name, each in network.contacts._asdict().items()}
        added |= {"duration": repr(network.duration), "loops": network.loops}
    for k, layer in enumerate(network.layers.values()):
        found |= {f"{name}:{k}": getattr(layer, name) for name in _ROWS}
    added |= {"layers": list(network.layers)} if network.layers else {}
    arrays = {name: np.asarray(a, _dtype(name)) for name, a in found.items() if a is not None}
    header = {
        "directed": bool(network.directed),
        "annealed": bool(network.annealed),
        "notes": list(network.notes),
        "arrays": [[name, len(array)] for name, array in arrays.items()],
        **added,
    }
    text = json.dumps(header).encode()
    parts: list[Any] = [text]
    size = _PREFIX.size + len(text)
    for array in arrays.values():
        parts += [bytes(-size % _ALIGNMENT), array.view(np.uint8)]
        size += -size % _ALIGNMENT + array.nbytes
    version = 3 if network.layers else 2 if added else 1
    parts.insert(0, _PREFIX.pack(MAGIC, version, size + _CHECKSUM.size, len(text)))
    with replacing(path) as scratch, scratch.open("wb") as file:
        checksum = 0
        for piece in _pieces(*parts):
            file.write(piece)
            checksum = zlib.crc32(piece, checksum)
        file.write(_CHECKSUM.pack(checksum))


def open_network(path: str | os.PathLike[str]) -> Network:
    """The network in a file. Its arrays are read-only views of the file, checked but not copied."""
    with open(path, "rb") as file:
        header_size = _check_prefix(path, file.read(_PREFIX.size), os.fstat(file.fileno()).st_size)
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    checksum = 0
    for piece in _pieces(content[: -_CHECKSUM.size]):
        checksum = zlib.crc32(piece, checksum)
    if content[-_CHECKSUM.size :] != _CHECKSUM.pack(checksum):
        raise _damaged(path, "its checksum does not match")
    try:
        return _network(content, header_size)
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise _damaged(path, "its contents do not describe a network") from error


def _check_prefix(path: Any, prefix: bytes, size: int) -> int:
    if not prefix or not MAGIC.startswith(prefix[: len(MAGIC)]):
        kind = "not a sisframe network file" if prefix else "empty"
        raise InputError(f"{path} is {kind}; make one with sisframe.write or `sisframe generate`")
    if len(prefix) < _PREFIX.size:
        raise _damaged(path, f"it is cut off after {size} bytes")
    _, version, expected, header_size = _PREFIX.unpack(prefix)
    if version > _VERSION:
        raise InputError(
            f"{path} has format version {version}, and this sisframe reads up to version "
            f"{_VERSION}; upgrade sisframe"
        )
    if size < expected:
        raise _damaged(path, f"it is cut off after {size} of {expected} bytes")
    if size > expected:
        raise _damaged(path, f"it has {size} bytes in place of {expected}")
    return header_size


def _damaged(path: Any, reason: str) -> InputError:
    return InputError(f"{path} is damaged: {reason}; copy or generate it again")


def _network(content: memoryview, header_size: int) -> Network:
    end = _PREFIX.size + header_size
    header = json.loads(bytes(content[_PREFIX.size : end]))
    arrays: dict[str, NDArray[Any]] = {}
    for name, length in header["arrays"]:
        end += -end % _ALIGNMENT
        arrays[name] = np.frombuffer(content, _dtype(name), length, end)
        end += arrays[name].nbytes
    labels = arrays.get("integer_labels")
    if "json_labels" in arrays:
        labels = np.fromiter(map(_from_json, json.loads(arrays["json_labels"].tobytes())), object)
    attributes = {}
    for name, array in arrays.items():
        kind, _, k = name.partition(":")
        if k and kind not in _ROWS:
            values = json.loads(array.tobytes()) if kind == "texts" else array
            attributes[header["attributes"][int(k)]] = values
    times: dict[str, Any] = {}
    if "duration" in header:
        contacts = [arrays[f"contacts.{name}"] for name in Contacts._fields[:-1]]
        times["contacts"] = Contacts(*contacts, arrays.get("contacts.weights"))  # type: ignore[call-arg]
        times |= {"duration": header["duration"], "loops": header["loops"]}
    layers = tuple(
        (name, Network(*(arrays.get(f"{x}:{k}") for x in _ROWS), directed=bool(header["directed"])))
        for k, name in enumerate(header.get("layers", ()))
    )
    cls = Multiplex if layers else TemporalNetwork if times else Network
    return cls(
        arrays["indptr"],
        arrays["indices"],
        arrays.get("weights"),
        labels=labels,
        directed=bool(header["directed"]),
        annealed=bool(header["annealed"]),
        notes=tuple(header["notes"]),
        attributes=attributes,
        **({"parts": layers} if layers else times),
    )


def _dtype(name: str) -> str:
    return _DTYPES[name.partition(":")[0]]


def _json_array(items: list[Any]) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(items, separators=(",", ":")).encode(), np.uint8)


def _pieces(*parts: Any) -> Iterator[memoryview]:
    for part in parts:
        for start in range(0, len(part), _PIECE):
            yield memoryview(part)[start : start + _PIECE]


def _label_arrays(labels: NDArray[Any] | None) -> dict[str, NDArray[Any]]:
    if labels is None:
        return {}
    if labels.dtype.kind != "i":
        return {"json_labels": _json_array([_as_json(label) for label in labels.tolist()])}
    counts_from_zero = labels[-1] == len(labels) - 1 and (np.diff(labels) == 1).all()
    return {} if counts_from_zero else {"integer_labels": labels}


def _as_json(label: Any) -> Any:
    if type(label) is str:
        return label
    label = plain(label)
    if isinstance(label, tuple):
        return [_as_json(item) for item in label]
    if label is None or type(label) in (str, int, float, bool):
        return label
    raise InputError(
        f"a {SUFFIX} file cannot hold the label {label!r} of type {type(label).__name__}; "
        "label the nodes with strings, numbers or tuples of them"
    )


def _from_json(label: Any) -> Any:
    return tuple(map(_from_json, label)) if type(label) is list else label
