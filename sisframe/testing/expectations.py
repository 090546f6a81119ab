"""How a check fails, and when two estimates agree."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sisframe.errors import InputError, SisframeError

# In standard errors. A sound component fails one comparison in about two million.
TOLERANCE = 5.0


class ConformanceError(SisframeError, AssertionError):
    """A component breaks the contract of its base class."""


def name_of(who: Any) -> str:
    """The class of a component, or of each in a list."""
    return " or ".join(map(name_of, who)) if isinstance(who, list) else type(who).__name__


def expect(holds: Any, who: Any, fault: str) -> None:
    """Unless `holds`, fail with a sentence whose subject is `who`."""
    if not holds:
        raise ConformanceError(f"{name_of(who)} {fault}")


@contextmanager
def blaming(who: Any, doing: str) -> Iterator[None]:
    """Turn a crash into a failed check. Deliberate errors pass as they are."""
    try:
        yield
    except SisframeError:
        raise
    except Exception as error:
        raise ConformanceError(
            f"{name_of(who)} raised {type(error).__name__} {doing}: {error}"
        ) from error


def refusal(action: Any, *arguments: Any) -> InputError | None:
    """The `InputError` that the call raises, if any."""
    try:
        action(*arguments)
    except InputError as error:
        return error
    return None


def disagreement(a: Any, a_error: Any, b: Any, b_error: Any, slack: float = 0.0) -> str | None:
    """The worst pair of estimates that differ beyond their errors and a relative `slack`."""
    a, b, error = np.broadcast_arrays(*np.atleast_1d(a, b, np.hypot(a_error, b_error)))
    known = np.isfinite(a) & np.isfinite(b) & np.isfinite(error)
    if not known.any():
        return None
    a, b, error = a[known], b[known], error[known]
    excess = np.abs(a - b) - TOLERANCE * error - (slack + 1e-9) * np.abs(b).max()
    k = excess.argmax()
    return f"{a[k]:.4g} against {b[k]:.4g}, ± {error[k]:.2g}" if excess[k] > 0 else None
