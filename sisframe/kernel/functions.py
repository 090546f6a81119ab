"""Compiles ordinary functions through the same cache as the kernels."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numba

from sisframe.kernel.cache import COMPILING, load_kernel
from sisframe.kernel.linker import Linker

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, with the helpers that it calls. Call it from Python, by position."""
    kernels: dict[tuple[Any, ...], Any] = {}

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        signature = tuple(numba.typeof(arg) for arg in args)
        if signature not in kernels:
            with COMPILING:
                if signature not in kernels:
                    kernels[signature] = _load(function, signature)
        return kernels[signature](*args)

    return call  # type: ignore[return-value]


def _load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    linker = Linker()
    linker.note([str(kind) for kind in signature])
    copy = linker.add(function)
    name = f"{function.__name__.strip('_')}_{linker.key}"
    arguments = ", ".join(f"a{k}" for k in range(len(signature)))
    source = f"def {name}({arguments}):\n    return body({arguments})\n"
    return load_kernel(name, source, {"body": linker.bind(copy)}, signature, linker.cacheable)
