"""Gives a user's function of one number an address, so that one kernel can call any such."""

import ctypes
import math
import warnings
import weakref
from collections.abc import Callable
from typing import Any

import numba

from sisframe.kernel.cache import COMPILING
from sisframe.kernel.linker import Linker, python_function

_COMPILED: dict[str, Any] = {}  # by the hash of all that each reaches; None if it does not compile
_INTERPRETED: dict[int, Any] = {}  # by the function's id


def address_of(function: Callable[[float], float]) -> int:
    """For `call_at`, for as long as the function lives. Where it raises, the call gives NaN.

    One that numba cannot compile is called in Python, which is far slower.
    """
    with COMPILING:
        if compiled := python_function(function) and _compiled(function):
            return int(compiled.address)
        if id(function) not in _INTERPRETED:
            _INTERPRETED[id(function)] = _interpreted(function)
        return int(ctypes.cast(_INTERPRETED[id(function)], ctypes.c_void_p).value or 0)


def _compiled(function: Any) -> Any:
    linker = Linker()
    try:
        copy = linker.add(function)
        if linker.key not in _COMPILED:
            _COMPILED[linker.key] = None
            with warnings.catch_warnings(action="ignore"):
                _COMPILED[linker.key] = numba.cfunc("f8(f8)")(_guarded(linker.bind(copy)))
    except Exception:  # numba has many ways to refuse
        return None
    return _COMPILED[linker.key]


def _interpreted(function: Any) -> Any:
    key = id(function)
    try:
        held = weakref.proxy(function, lambda _: _INTERPRETED.pop(key, None))
    except TypeError:  # it is then kept for good
        held = function
    return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(_guarded(held))


def _guarded(function: Any) -> Callable[[float], float]:
    """An error cannot pass through a C call, and would be taken for the value 0."""

    def call(x: float) -> float:
        try:
            return float(function(x))
        except Exception:
            return math.nan

    return call
