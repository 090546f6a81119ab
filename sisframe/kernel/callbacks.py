"""Gives a user's function of one number an address, so that one kernel can call any such."""

import ctypes
import math
import warnings
import weakref
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np

from sisframe.errors import InputWarning
from sisframe.kernel.cache import COMPILING
from sisframe.kernel.linker import Linker, python_function

_ROUNDING = 1e-9  # of a function's largest value, by which two libraries of mathematics may differ
_COMPILED: dict[str, Any] = {}  # by the hash of all that each reaches; None if it does not compile
_INTERPRETED: dict[int, Any] = {}  # by the function's id


def address_of(function: Callable[[float], float], points: Iterable[float]) -> int:
    """The function's address for `call_at`, while it lives. Where it raises, a call gives NaN.

    It is called in Python, which is far slower, if numba cannot compile it or if the compiled code
    gives another value at one of the `points`. Compiled integers overflow, and 2 ** -1 is 0.
    """
    with COMPILING:
        compiled = python_function(function) and _compiled(function)
        if compiled and _agrees(compiled.ctypes, function, points):
            return int(compiled.address)
        if id(function) not in _INTERPRETED:
            _INTERPRETED[id(function)] = _interpreted(function)
        return int(ctypes.cast(_INTERPRETED[id(function)], ctypes.c_void_p).value or 0)


def _agrees(compiled: Any, function: Any, points: Iterable[float]) -> bool:
    in_python = _guarded(function)
    with np.errstate(all="ignore"):
        values = [(x, in_python(x), compiled(x)) for x in points]
    values = [each for each in values if math.isfinite(each[1])]
    tolerance = _ROUNDING * max((abs(meant) for _, meant, _ in values), default=0)
    for x, meant, found in values:
        if not abs(found - meant) <= tolerance:
            warnings.warn(
                f"{function.__name__}({x:.6g}) is {meant:.6g}, but {found:.6g} once compiled, so "
                "it is called in Python, which is far slower; compute with floats, as in 2.0 ** -n",
                InputWarning,
                stacklevel=2,
            )
            return False
    return True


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
