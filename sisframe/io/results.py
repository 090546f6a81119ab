"""Results as netCDF files."""

import io
import json
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sisframe.errors import InputError, InputWarning
from sisframe.support import literals
from sisframe.support.atomic import replacing
from sisframe.support.stale_reads import fresh
from sisframe.support.tables import as_csv

FORMAT_VERSION = 1
_VERSION = "sisframe_format"
_LITERALS = "sisframe_literals"  # marks a variable that is no plain text, stored as JSON texts
_ATTRIBUTES = "sisframe_attributes"  # as JSON, those that netCDF cannot hold as they are
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_OTHER_FORMAT = re.compile(
    r"(?i)\.(txt|json|xlsx?|parquet|feather|pkl|pickle|np[yz]|mat|png|pdf|svg|html|gz|zip|zarr)$"
).search


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result as a netCDF-4 file. An earlier file stays whole until the new one is.

    Labels that are not text are kept as JSON. One of the user's own class is kept as its repr, with
    a warning, since reading it back would take running code.

    `path` is the file, which `load` and any netCDF reader can open. One that ends in .csv or .tsv
    gets a table of the values instead, for other programs.

    >>> model, course = sf.dynamics.MarkovSIS(0.5), sf.samplers.TimeCourse([1, 2], runs=100)
    >>> result = sf.Simulation(sf.graphs.Star(10), model, course, seed=1).run()
    >>> sf.save(result, "course.nc")
    >>> sf.load("course.nc").equals(result)
    True
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save: expected a result, then a path, not a {type(result).__name__}")
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"save: {path} is a folder; name a file, such as {path / 'result.nc'}")
    if separator := _SEPARATORS.get(path.suffix.lower()):
        with replacing(path) as scratch:
            scratch.write_bytes(as_csv(result, separator).encode())
        return
    if _OTHER_FORMAT(path.name):
        message = f"save: {path.name} holds netCDF in spite of its name; end it in .nc or .csv"
        warnings.warn(message, InputWarning, stacklevel=2)
    data = {name: _encoded(name, result.variables[name]) for name in result.data_vars}
    coords = {name: _encoded(name, result.variables[name]) for name in result.coords}
    stored = xr.Dataset(data, coords, _encoded_attributes(result.attrs))
    stored.attrs[_VERSION] = FORMAT_VERSION
    try:
        content = _as_netcdf(stored)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"save: netCDF cannot hold this result: {error}") from error
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _as_netcdf(dataset: xr.Dataset) -> memoryview:
    """The file's bytes, built in memory since HDF5 does not recover from a disk that fills."""
    import h5netcdf

    attributes = [name for variable in dataset.variables.values() for name in variable.attrs]
    for name in (*dataset.variables, *dataset.attrs, *attributes):
        if not isinstance(name, str) or not name:
            raise ValueError(f"the name {name!r} is empty or is not text; rename it")
    # `to_netcdf` would ask an open Dask client for a lock on the buffer, which Dask cannot give.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        dataset.dump_to_store(xr.backends.H5NetCDFStore(file, mode="w"))
    return buffer.getbuffer()


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result that `save` wrote, or what has finished in a store's folder, into memory.

    No code in the files is run. A store may be read while its experiment runs.

    `path` is that file or folder.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        from sisframe.execution.store.loading import load_store

        return load_store(path)
    content = io.BytesIO(fresh(Path.read_bytes, path))
    try:
        stored = xr.load_dataset(content, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is no netCDF result ({error})") from None
    version = stored.attrs.pop(_VERSION, None)
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path} was not written by sisframe.save; open it with xarray")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this sisframe reads up to {FORMAT_VERSION}; "
            "upgrade sisframe"
        )
    try:
        with pd.option_context("mode.string_storage", "python"):  # pyarrow's refuses some labels
            data = {name: _decoded(stored.variables[name]) for name in stored.data_vars}
            coords = {name: _decoded(stored.variables[name]) for name in stored.coords}
            return xr.Dataset(data, coords, _decoded_attributes(stored.attrs))
    except (ValueError, KeyError, TypeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}); copy or save it again") from None


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not re.search("[\0\ud800-\udfff]", value)


def _encoded(name: Any, variable: xr.Variable) -> xr.Variable:
    values, about = variable.values, _encoded_attributes(variable.attrs)
    if values.dtype.kind in "OU" and not all(map(_is_text, values.flat)):
        about[_LITERALS] = 1
        unkept: list[str] = []
        values = _mapped(lambda value: _literal(value, unkept), values)
        _warn_of(unkept, name)
    encoding: dict[str, Any] = {}
    if values.dtype == object and not values.size:
        values = values.astype(str)
    elif values.dtype.kind in "fiub" and values.size:
        # The checksum makes a damaged number an error.
        encoding = {"fletcher32": True, "zlib": values.size > 1024} if values.ndim else {}
    return xr.Variable(variable.dims, values, about, encoding)


def _literal(value: Any, unkept: list[str]) -> str:
    try:
        return json.dumps(literals.encode(value))
    except TypeError as error:
        unkept.append(str(error))
        return json.dumps(repr(value))


def _warn_of(unkept: list[str], name: Any) -> None:
    if unkept:
        warnings.warn(
            f"save: in {name}, {unkept[0]}, which was kept as text; a file holds {literals.TYPES}",
            RuntimeWarning,
            stacklevel=5,
        )


def _encoded_attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    def is_plain(value: Any) -> bool:
        fits = isinstance(value, float) or (type(value) is int and abs(value) < 2**63)
        return fits or (_is_text(value) and value != "")

    found = {name: value for name, value in attributes.items() if is_plain(value)}
    unkept: list[str] = []
    if others := {n: _literal(value, unkept) for n, value in attributes.items() if n not in found}:
        found[_ATTRIBUTES] = json.dumps(others)
    _warn_of(unkept, "the attributes")
    return found


def _decoded_attributes(stored: Mapping[Any, Any]) -> dict[str, Any]:
    found = {name: v.item() if isinstance(v, np.generic) else v for name, v in stored.items()}
    others = json.loads(found.pop(_ATTRIBUTES, "{}"))
    return found | {name: _parsed(text) for name, text in others.items()}


def _parsed(text: Any) -> Any:
    return literals.decode(json.loads(text))


def _decoded(variable: xr.Variable) -> xr.Variable:
    values, about = variable.values, _decoded_attributes(variable.attrs)
    if about.pop(_LITERALS, None):
        values = _mapped(_parsed, values)
    return xr.Variable(
        variable.dims, values.astype(object) if values.dtype.kind == "U" else values, about
    )


def _mapped(function: Any, values: Any) -> Any:
    return np.fromiter(map(function, values.flat), object, values.size).reshape(values.shape)
