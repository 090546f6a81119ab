"""The state of a run: one block of memory that Python and the kernel both read and write.

Each component owns a stretch of 64-bit words. A number takes one word, and an array takes its
address and shape. So a hook's `self` is a bare pointer: nothing is copied or reference-counted.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray


@attrs.frozen
class Constant:
    """A number or truth value fixed at compile time. Each value gets a kernel of its own."""

    value: bool | int | float


@attrs.frozen
class Tally:
    """A sum, or an array of `size` sums, that hooks add to and `estimate` gets the mean of."""

    size: int | None = None


@attrs.frozen(eq=False)
class Unchecked:
    """A one-dimensional array that hooks only index, from 0 and within bounds: never slice."""

    array: NDArray[Any]


class Field(NamedTuple):
    """The place and type of one value in the state, which is all that compiled code knows of it."""

    kind: str  # "constant", "scalar", "array", "unchecked" or "tally"
    offset: int
    dtype: np.dtype[Any]
    ndim: int = 0
    writable: bool = True
    value: Any = None

    @property
    def words(self) -> int:
        return 0 if self.kind == "constant" else 1 + self.ndim

    @property
    def text(self) -> str:
        """All of it, for hashing."""
        dtype = _dtype_text(self.dtype, self.dtype.isalignedstruct)
        return f"{self.kind} {self.offset} {dtype} {self.ndim} {self.writable} {self.value!r}"


@functools.lru_cache(maxsize=256)
def _dtype_text(dtype: np.dtype[Any], aligned: bool) -> str:
    """numpy is slow to print a dtype, and two that differ only in `aligned` compare equal."""
    return repr(dtype)


def _scalar_dtype(value: Any) -> np.dtype[Any] | None:
    for kinds, dtype in (
        (bool | np.bool_, np.bool_),
        (np.uint64, np.uint64),
        (int | np.integer, np.int64),
        (float | np.floating, np.float64),
    ):
        if isinstance(value, kinds):
            return np.dtype(dtype)
    return None


def describe_field(value: Any, offset: int) -> Field | None:
    """How `value` would be kept at `offset`, or None if compiled code cannot hold it."""
    if isinstance(value, Constant):
        dtype = _scalar_dtype(value.value)
        return None if dtype is None else Field("constant", 0, dtype, value=dtype.type(value.value))
    if isinstance(value, Tally):
        return Field("tally", offset, np.dtype(np.float64), int(value.size is not None))
    kind, array = ("unchecked", value.array) if isinstance(value, Unchecked) else ("array", value)
    if isinstance(array, np.ndarray) and array.ndim and array.dtype.kind in "biufcV":
        return Field(kind, offset, array.dtype, array.ndim, array.flags.writeable)
    dtype = _scalar_dtype(value)
    return None if dtype is None else Field("scalar", offset, dtype)


class State:
    """A component's state, as Python sees it between calls of the kernel.

    It has the attributes that the hooks see on `self`. An array may be replaced by another of the
    same type. A tally shows as an array with a leading axis over the sampler's rows.

    sisframe makes it: `fields` lay out a `block` of memory, which starts with the `values` and has
    so many `rows` for each tally.
    """

    _block: NDArray[np.uint64]
    _fields: Mapping[str, Field]
    _arrays: dict[str, NDArray[Any]]
    _typed: dict[str, NDArray[Any]]  # each scalar's word, as an array of its own type

    def __init__(
        self,
        block: NDArray[np.uint64],
        fields: Mapping[str, Field],
        values: Mapping[str, Any],
        rows: int,
    ) -> None:
        self.__dict__.update(_block=block, _fields=fields, _arrays={}, _typed={})
        for name, field in fields.items():
            value = values[name]
            if field.kind == "scalar":
                self._typed[name] = block[field.offset : field.offset + 1].view(field.dtype)
            if field.kind == "tally":
                value = np.zeros((rows,) if value.size is None else (rows, value.size))
            if field.kind != "constant":
                setattr(self, name, value.array if field.kind == "unchecked" else value)

    def __getattr__(self, name: str) -> Any:
        if (word := self.__dict__["_typed"].get(name)) is not None:
            return word.item(0)
        field = self._fields.get(name)
        if field is None:
            raise AttributeError(f"the state has no {name!r}; return it from setup")
        return field.value.item() if field.kind == "constant" else self._arrays[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if (word := self._typed.get(name)) is not None:
            if isinstance(value, float) and word.dtype.kind == "i" and value != math.floor(value):
                raise TypeError(f"{name} began as a whole number and cannot hold {value}")
            word[0] = value
            return
        field = self._fields.get(name)
        if field is None or field.kind == "constant":
            raise AttributeError(f"the state has no variable {name!r}; return it from setup")
        array = np.ascontiguousarray(value)
        leading = int(field.kind == "tally")
        if array.dtype != field.dtype or array.ndim != field.ndim + leading:
            raise TypeError(f"{name} must stay a {field.ndim}-dimensional array of {field.dtype}")
        if field.writable and not array.flags.writeable:
            array = array.copy()
        self._arrays[name] = array
        words = self._block[field.offset : field.offset + field.words]
        words[:] = (array.ctypes.data, *array.shape[leading:])


def tallies(state: State) -> dict[str, NDArray[np.float64]]:
    """The state's tallies by name."""
    return {n: state._arrays[n] for n, field in state._fields.items() if field.kind == "tally"}


def variables(state: State) -> dict[str, Any]:
    """All of the state that can change. Setting these on a fresh state continues the run."""
    return {
        name: np.asarray(getattr(state, name), dtype=field.dtype)
        for name, field in state._fields.items()
        if field.writable and field.kind != "constant"
    }
