"""Describes components as plain data: for a result's record, and to tell runs apart."""

import functools
import hashlib
import json
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import attrs
import numpy as np

from sisframe.network import Network
from sisframe.support.stable_names import stable_field_name, stable_name

_LONGEST_ARRAY = 1000  # a longer one is recorded by its digest


def describe(value: Any, defaults: bool = True) -> Any:
    """`value` as JSON data. Without `defaults`, fields that have their default are left out."""
    if isinstance(value, Network):
        return {"class": "Network", "summary": repr(value), "fingerprint": value.fingerprint}
    if attrs.has(type(value)):
        found = {"class": stable_name(type(value))}
        for field in attrs.fields(type(value)):
            item = describe(getattr(value, field.name), defaults)
            if defaults or field.default is attrs.NOTHING or item != describe(field.default):
                found[stable_field_name(type(value), field.alias)] = item
        return found
    if isinstance(value, np.ndarray) and value.size > _LONGEST_ARRAY and not value.dtype.hasobject:
        return {"shape": list(value.shape), "sha256": hashlib.sha256(value.tobytes()).hexdigest()}
    if isinstance(value, np.ndarray | np.generic):
        return describe(value.tolist(), defaults)
    if isinstance(value, Mapping):
        return [[describe(key), describe(item, defaults)] for key, item in value.items()]
    if isinstance(value, list | tuple | range):
        return [describe(item, defaults) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((describe(item, defaults) for item in value), key=repr)
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, functools.partial):
        return {"function": describe([value.func, value.args, value.keywords])}
    if callable(value):
        return {"function": getattr(value, "__qualname__", type(value).__name__)}
    return shown(value) if type(value).__repr__ is not object.__repr__ else type(value).__name__


def shown(value: Any) -> str:
    """The value's repr, without the addresses that differ from process to process."""
    with np.printoptions(threshold=20):
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def settings_of(task: Any) -> dict[str, Any]:
    """The plain fields of a task's dynamics and sampler, by name."""
    found = {**describe(task.sampler), **describe(task.dynamics), "replica": task.replica}
    return {k: v for k, v in found.items() if k != "class" and not isinstance(v, list | dict)}


def digest(data: Any) -> str:
    """A hash of JSON data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


@functools.cache
def versions() -> dict[str, str]:
    """The versions of all that a result's numbers depend on."""
    packages = ("sisframe", "numba", "llvmlite", "numpy", "scipy", "igraph")
    return {
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in packages},
    }
