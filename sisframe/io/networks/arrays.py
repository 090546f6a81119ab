"""Matrices and arrays of edges in numpy's, scipy's and MATLAB's files. Nothing is unpickled."""

import contextlib
import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from sisframe.errors import InputError
from sisframe.io.networks.draft import Draft, from_entries, from_two_modes
from sisframe.io.networks.file import File
from sisframe.io.networks.unpacking import check_size
from sisframe.network.labels import number_labels

_COMPRESSED = 15  # the type of such an element in a MAT-file
_MATRIX_NAMES = ("a", "w", "adj", "adjacency", "network", "problem.a")


def read_npy(file: File, kind: str | None = None) -> Draft:
    """One array, as `numpy.save` writes it."""
    with _reading(file, "an array", "numpy.save"):
        _check_header(file, io.BytesIO(file.data), len(file.data), "the array")
        array = np.load(io.BytesIO(file.data), allow_pickle=False)
    return _draft(file, array, kind)


def read_npz(file: File, kind: str | None = None) -> Draft:
    """A sparse matrix as `scipy.sparse.save_npz` writes it, or one of `numpy.savez`'s arrays."""
    from scipy import sparse

    with _reading(file, "a sparse matrix", "scipy.sparse.save_npz"):
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            for member in archive.infolist():
                with archive.open(member) as stream:
                    _check_header(file, stream, member.file_size, member.filename)
        with np.load(io.BytesIO(file.data), allow_pickle=False) as arrays:
            if "format" not in arrays:
                return _draft(file, _one_array(file, dict(arrays)), kind)
            file.check_claim(max(arrays["shape"].tolist()), arrays["data"].size)
        matrix = _checked(sparse.load_npz(io.BytesIO(file.data)))
    return _draft(file, matrix, kind)


def read_mat(file: File, kind: str | None = None) -> Draft:
    """A matrix in a MAT-file up to version 7, also within a struct, as SuiteSparse has it."""
    from scipy import sparse
    from scipy.io import loadmat

    if file.data.startswith(b"MATLAB 7.3"):
        raise file.error("this is a MAT-file of version 7.3; save it again with the flag -v7")
    with _reading(file, "a MAT-file", "save(…, '-v7')"):
        _check_elements(file)
        found = dict(_variables(loadmat(io.BytesIO(file.data))))
        array = _one_array(file, found)
        if sparse.issparse(array):
            file.check_claim(max(array.shape), array.nnz)
            array = _checked(array)
    return _draft(file, array, kind, first=1)


@contextlib.contextmanager
def _reading(file: File, what: str, writer: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # zipfile, numpy and scipy each have many ways to refuse
        raise file.error(f"cannot read {what} ({error}); save numbers with {writer}") from None


def _check_header(file: File, stream: Any, size: int, name: str) -> None:
    """numpy sets memory aside for an array before it finds out that the data is not there."""
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, _, dtype = read(stream)
    if math.prod(shape) * max(dtype.itemsize, 1) > size and not dtype.hasobject:
        raise file.error(
            f"the header of {name} claims the shape {shape}, which is more than the file holds; "
            "save it again"
        )


def _check_elements(file: File) -> None:
    """scipy unpacks whatever a MAT-file holds, and sets aside whatever an element claims."""
    data, at, total = file.data, 128, 0
    order = "<" if data[126:128] == b"IM" else ">"
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        content, at = data[at + 8 : at + 8 + size], at + 8 + size
        if len(content) < size:
            raise file.error("an element of the MAT-file is cut off; get the file again")
        head, length = content[:64], size
        if kind == _COMPRESSED:
            stream, head, length = zlib.decompressobj(), b"", 0
            while chunk := stream.decompress(content, 2**20):
                head, length = head or chunk[8:72], length + len(chunk)
                content = stream.unconsumed_tail
                check_size(file, total + length, len(data))
        total += length
        # Only a sparse matrix, of class 5, has more cells than bytes.
        flags, _, _, _, rows, columns = struct.unpack_from(f"{order}4I2i", head.ljust(32, b"\0"), 8)
        if flags & 0xFF != 5 and rows * columns > length:
            raise file.error(
                f"a variable claims {rows} × {columns} cells, more than the file holds"
            )


def _variables(found: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in found.items():
        if getattr(getattr(value, "dtype", None), "names", None) and value.size == 1 and not prefix:
            yield from _variables({key: value[key].item() for key in value.dtype.names}, f"{name}.")
        elif hasattr(value, "shape"):
            yield prefix + name, value


def _one_array(file: File, arrays: dict[str, Any]) -> Any:
    tables = {k: x for k, x in arrays.items() if x.ndim == 2 and min(x.shape) > 1}
    tables = {k: x for k, x in tables.items() if x.dtype.kind in "biuf"}
    square = [name for name, each in tables.items() if each.shape[0] == each.shape[1]]
    named = [name for name in square if name.lower() in _MATRIX_NAMES]
    return tables[file.one_of("matrices", [*tables], named or square or [*tables])]


def _checked(matrix: Any) -> Any:
    """scipy's conversions trust the indices."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its row offsets fall")
    return matrix.tocoo()


def _draft(file: File, array: Any, kind: str | None, first: int = 0) -> Draft:
    """A matrix, whose nodes are numbered from `first`, or ends in two columns or two rows."""
    from scipy import sparse

    shape, dense = array.shape, not sparse.issparse(array)
    if len(shape) != 2 or array.dtype.kind not in "biuf":
        raise file.error(f"the matrix is {list(shape)} of {array.dtype}; give a square, real one")
    if kind is None and shape[0] != shape[1] and dense and array.max(initial=0) > 1:
        kind = "edgelist" if shape[1] in (2, 3) else "edgeindex" if shape[0] == 2 else None
    if kind in ("edgelist", "edgeindex") and dense:
        return _of_ends(file, array if kind == "edgelist" else array.T)
    if kind != "twomode" and shape[0] != shape[1]:
        raise file.error(
            f"the matrix is {shape[0]} × {shape[1]}, and so not square; if its rows and columns "
            "are different nodes, pass format='twomode' (--format twomode)"
        )
    entries = sparse.coo_array(array.astype(np.float64) if dense else array)
    row, column, values = entries.row, entries.col, entries.data.astype(np.float64)
    values[(row == column) & np.isnan(values) & (kind != "twomode")] = 0
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise file.error(
            f"the weight in row {row[bad][0] + first}, column {column[bad][0] + first} is "
            f"{values[bad][0]}; give finite weights, zero or more"
        )
    sides = [np.arange(size) + first for size in shape]
    if kind == "twomode":
        return from_two_modes(sides[0], sides[1], row, column, values)
    return from_entries(sides[0], row, column, values)


def _of_ends(file: File, rows: Any) -> Draft:
    ends = rows[:, :2]
    whole = (ends == np.round(ends)) & (abs(ends * 1.0) < 2**62)
    if rows.shape[1] not in (2, 3) or not whole.all():
        raise file.error("an array of edges has two whole numbers a row, and perhaps a weight")
    labels, positions = number_labels(ends.astype(np.int64).ravel())
    weights = rows[:, 2].astype(np.float64) if rows.shape[1] == 3 else None
    return Draft(labels, positions[0::2], positions[1::2], weights)
