"""Spares the Python interpreter needless work while it imports, compiles or draws."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def not_collecting() -> Iterator[None]:
    """Pause the collector for an import, a compilation or a drawing.

    These make millions of small objects that last, and it would walk them all again and again.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def on_a_roomy_stack(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function with a megabyte of Python's stack at hand.

    CPython maps its stack in pieces of 16 KB, and unmaps each as soon as it is left. numba's deep
    calls cross those edges some 10⁵ times for one kernel. This frame is just over 1 MB, so it gets
    a piece of 2 MB, the rest of which serves all that it calls.
    """
    return function(*arguments)


on_a_roomy_stack.__code__ = on_a_roomy_stack.__code__.replace(co_stacksize=2**17)
