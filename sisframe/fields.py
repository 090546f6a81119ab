"""Validated attrs fields for components, with errors that name the class, field and value."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from sisframe.errors import InputError

__all__ = ["choice", "integer", "non_negative", "number", "positive", "requires"]


def is_number(value: object) -> bool:
    """Whether `value` is a real number. A truth value or a duration is not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def plain(value: Any) -> Any:
    """Turn a numpy scalar into Python's own, so that components print and compare cleanly."""
    if not isinstance(value, np.generic | np.ndarray) or value.ndim:
        return value
    # In nanoseconds, a duration's item is a bare count.
    return (value.astype("m8[us]") if value.dtype.kind == "m" else value).item()


def holds_durations(values: Any) -> bool:
    """Whether they are durations or dates, which numpy would turn into bare counts of some unit."""
    first = values[0] if isinstance(values, list | tuple) and values else values
    return getattr(getattr(first, "dtype", None), "kind", None) in ("m", "M")


def whole(value: Any) -> Any:
    """Turn 1e5 into 100000, and leave anything else for a validator to judge."""
    value = plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _real(value: Any) -> Any:
    value = plain(value)
    return float(value) if is_number(value) else value


def requires(test: Callable[[Any], bool], expected: str) -> Callable[[Any, Any, Any], None]:
    """A validator that refuses values failing `test`. A field may hold its default of None.

    `expected` says in words what passes, for the error.
    """

    def validate(owner: Any, field: Any, value: Any) -> None:
        if not (value is None and field.default is None) and not test(value):
            raise InputError(
                f"{type(owner).__name__}: {field.name}={value!r} is not valid; give {expected}"
            )

    return validate


def number(test: Callable[[float], bool], expected: str, **options: Any) -> Any:
    """A field for a finite float that passes `test`.

    In a `Compartmental` model it also takes a `Schedule` whose values all do.

    `expected` says in words what passes, for the error. `options` go to `attrs.field`.
    """
    check = requires(lambda x: is_number(x) and math.isfinite(x) and test(x), expected)

    def validate(owner: Any, field: Any, value: Any) -> None:
        scheduled = getattr(owner, "_takes_schedules", False) and hasattr(value, "_steps")
        for each in value._steps()[1].tolist() if scheduled else [value]:
            check(owner, field, each)

    return attrs.field(converter=_real, validator=validate, **options)


def non_negative(**options: Any) -> Any:
    """A field for a rate or a time.

    `options`, such as `default` and `kw_only`, go to `attrs.field`.
    """
    return number(lambda x: x >= 0, "a finite number, zero or more", **options)


def positive(**options: Any) -> Any:
    """A field for a finite number above zero.

    `options`, such as `default` and `kw_only`, go to `attrs.field`.
    """
    return number(lambda x: x > 0, "a finite number above zero", **options)


def integer(minimum: int, **options: Any) -> Any:
    """A field for a whole number of at least `minimum`.

    `options`, such as `default` and `kw_only`, go to `attrs.field`.
    """
    check = requires(
        lambda x: is_number(x) and isinstance(x, int) and x >= minimum,
        f"a whole number, {minimum} or more",
    )
    return attrs.field(converter=whole, validator=check, **options)


def choice(*allowed: object, **options: Any) -> Any:
    """A field for one of the `allowed` values. `options` go to `attrs.field`."""
    check = requires(lambda x: x in allowed, "one of " + ", ".join(map(repr, allowed)))
    return attrs.field(converter=plain, validator=check, **options)
