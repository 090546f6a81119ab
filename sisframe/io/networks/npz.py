"""Sparse matrices as `scipy.sparse.save_npz` writes them."""

import io
import math
import warnings
import zipfile
from typing import Any

import numpy as np

from sisframe.errors import InputError
from sisframe.io.networks.draft import Draft, from_entries
from sisframe.io.networks.file import File


def read_npz(file: File) -> Draft:
    """The edges of a sparse matrix. Nodes are numbered from 0."""
    try:
        with warnings.catch_warnings(action="ignore"):
            entries = _entries(file)
    except InputError:
        raise
    except Exception as error:  # zipfile, numpy and scipy each have many ways to report damage
        raise file.error(
            f"cannot read a sparse matrix ({error}); save one with scipy.sparse.save_npz"
        ) from None
    values = entries.data.astype(np.float64)
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        first = bad.argmax()
        raise file.error(
            f"the weight in row {entries.row[first]}, column {entries.col[first]} is "
            f"{values[first]}; give finite weights, zero or more"
        )
    return from_entries(np.arange(entries.shape[0]), entries.row, entries.col, values)


def _entries(file: File) -> Any:
    from scipy import sparse

    _check_headers(file)
    with np.load(io.BytesIO(file.data), allow_pickle=False) as arrays:
        shape, values = arrays["shape"].tolist(), arrays["data"]
    if len(shape) != 2 or shape[0] != shape[1] or values.dtype.kind not in "biuf":
        raise file.error(f"the matrix is {shape} of {values.dtype}; give a square, real one")
    file.check_claim(shape[0], values.size)
    matrix = sparse.load_npz(io.BytesIO(file.data))
    if hasattr(matrix, "check_format"):  # scipy's conversions trust the indices
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its row offsets fall")
    return matrix.tocoo()


def _check_headers(file: File) -> None:
    """numpy sets memory aside for an array before it finds out that the data is not there."""
    formats = np.lib.format
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                if formats.read_magic(stream) == (1, 0):
                    shape, _, dtype = formats.read_array_header_1_0(stream)
                else:
                    shape, _, dtype = formats.read_array_header_2_0(stream)
            if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
                raise file.error(
                    f"the header of {member.filename} claims the shape {shape}, which is more "
                    "than the file holds; save the matrix again"
                )
