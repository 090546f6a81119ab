"""Results as netCDF files."""

import ast
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sisframe.atomic import replacing
from sisframe.errors import InputError

FORMAT_VERSION = 1
_VERSION = "sisframe_format"
_LITERALS = "sisframe_literals"  # marks labels that are no plain text, stored as Python literals


class _Buffer(io.BytesIO):
    def close(self) -> None:
        """Stay readable."""


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result as a netCDF-4 file. An earlier file stays whole until the new one is."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save: expected a result, then a path, not a {type(result).__name__}")
    data = {name: _encoded(name, result.variables[name]) for name in result.data_vars}
    coords = {name: _encoded(name, result.variables[name]) for name in result.coords}
    stored = xr.Dataset(data, coords, {**result.attrs, _VERSION: FORMAT_VERSION})
    # HDF5 builds the file in memory: it does not recover from a disk that fills under it.
    buffer = _Buffer()
    stored.to_netcdf(buffer, engine="h5netcdf")  # type: ignore[call-overload]
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result that `save` wrote, into memory. No code in the file is run."""
    with Path(path).open("rb") as file:
        try:
            stored = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False)
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"{path} is damaged, or is no netCDF result ({error})") from None
    version = stored.attrs.pop(_VERSION, None)
    if version is None:
        raise InputError(f"{path} was not written by sisframe.save; open it with xarray")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this sisframe reads up to {FORMAT_VERSION}; "
            "upgrade sisframe"
        )
    data = {name: _decoded(stored.variables[name]) for name in stored.data_vars}
    coords = {name: _decoded(stored.variables[name]) for name in stored.coords}
    attributes = {k: v.item() if isinstance(v, np.generic) else v for k, v in stored.attrs.items()}
    return xr.Dataset(data, coords, attributes)


def _is_text(value: Any) -> bool:
    return (
        isinstance(value, str)
        and "\0" not in value
        and value == value.encode(errors="replace").decode()
    )


def _encoded(name: Any, variable: xr.Variable) -> xr.Variable:
    values, about = variable.values, dict(variable.attrs)
    if values.dtype == object and not all(map(_is_text, values.flat)):
        about[_LITERALS] = 1
        values = _mapped(lambda value: _literal(name, value), values)
    encoding: dict[str, Any] = {}
    if values.dtype == object and not values.size:
        values = values.astype(str)
    elif values.dtype.kind in "fiub" and values.size:
        # The checksum makes a damaged number an error.
        encoding = {"fletcher32": True, "zlib": values.size > 1024} if values.ndim else {}
    return xr.Variable(variable.dims, values, about, encoding)


def _literal(name: Any, value: Any) -> str:
    text = ascii(value.item() if isinstance(value, np.generic) else value)
    try:
        _parsed(text)
    except (ValueError, SyntaxError):
        raise InputError(
            f"save: {name} holds {text}, which a file cannot keep; "
            "use labels that are text, numbers or tuples of these"
        ) from None
    return text


def _parsed(text: str) -> Any:
    return np.nan if text == "nan" else ast.literal_eval(text)


def _decoded(variable: xr.Variable) -> xr.Variable:
    values, about = variable.values, dict(variable.attrs)
    if about.pop(_LITERALS, None):
        values = _mapped(lambda text: _parsed(str(text)), values)
    return xr.Variable(
        variable.dims, values.astype(object) if values.dtype.kind == "U" else values, about
    )


def _mapped(function: Any, values: Any) -> Any:
    return np.fromiter(map(function, values.flat), object, values.size).reshape(values.shape)
