"""Classifies the values that compiled code names: constants, libraries and the user's code."""

import ctypes
import enum
import hashlib
import site
import sysconfig
from types import FunctionType, ModuleType
from typing import Any

import llvmlite.binding
import numpy as np
from numba.core.extending import _Intrinsic
from numba.core.types import ExternalFunction

from sisframe.kernel.toolchain import file_digest

# Packages whose functions numba implements itself, so that a name and the versions fix them.
LIBRARIES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "_operator", "_heapq"}
LITERALS = (bool, int, float, complex, str, bytes, type(None), np.generic, np.dtype, slice)

_INSTALL_FOLDERS = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


def package_of(value: Any) -> str:
    """The top-level package that a module, a function, a class or an object's class is from."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if name is None and isinstance(value, FunctionType):
        return ""  # made by `exec`
    return str(name or type(value).__module__).partition(".")[0]


def is_installed(function: FunctionType) -> bool:
    """Whether the function is part of Python or of an installed package."""
    return function.__code__.co_filename.startswith(_INSTALL_FOLDERS)


def describe_constant(value: Any) -> tuple[Any, ...] | None:
    """Facts that fix a constant in every process, or None if the value is no constant."""
    if isinstance(value, np.ndarray | np.void):
        content = hashlib.sha256(value.tobytes()).digest()
        return None if value.dtype.hasobject else (value.dtype, value.shape, content)
    if isinstance(value, enum.Enum | enum.EnumMeta):
        kind: Any = value if isinstance(value, enum.EnumMeta) else type(value)
        members = [(name, member.value) for name, member in kind.__members__.items()]
        return value, issubclass(kind, int), members
    if isinstance(value, LITERALS):
        return type(value).__name__, value
    if isinstance(value, type) and issubclass(value, tuple | BaseException):
        defaults = getattr(value, "_field_defaults", None)
        return value.__module__, value.__qualname__, getattr(value, "_fields", 0), defaults
    if isinstance(value, _Intrinsic) and package_of(value._defn) == "sisframe":
        return value._defn.__name__, file_digest(value._defn.__code__.co_filename)
    return None


def describe_c_function(value: Any) -> tuple[Any, ...] | None:
    """The address and the types of a function in machine code, or None for any other value."""
    if isinstance(value, ExternalFunction):
        return value.symbol, llvmlite.binding.address_of_symbol(value.symbol), value.sig
    if isinstance(value, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return ctypes.cast(value, ctypes.c_void_p).value, value.argtypes, value.restype
    return None


def library_name(value: Any) -> str | None:
    """The name of a module, a function or a type of one of the LIBRARIES, or else None."""
    if (callable(value) or isinstance(value, ModuleType)) and package_of(value) in LIBRARIES:
        return getattr(value, "__name__", None) or str(value)
    return None


def with_items(original: tuple[Any, ...], items: list[Any]) -> tuple[Any, ...]:
    """A tuple or a named tuple like `original`, with other items."""
    return getattr(original, "_make", tuple)(items)
