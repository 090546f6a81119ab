"""Node attributes: named arrays in the order of a network's labels."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.fields import is_number, plain


class NoAttributeError(InputError, KeyError):
    """The error for an attribute that is not there, which callers may catch as either base."""

    __str__ = InputError.__str__


class Attributes(Mapping[str, NDArray[Any]]):
    """An immutable mapping from names to arrays of truth values, numbers or text.

    A missing number is NaN, and missing text is empty.
    """

    def __init__(self, columns: Mapping[str, Any] | None = None) -> None:
        self._columns: dict[str, NDArray[Any]] = {}
        for name, values in (columns or {}).items():
            column = as_column(values) if isinstance(name, str) else None
            if column is None:
                raise InputError(
                    f"the attribute {name!r} is not valid; give it text for a name, and one "
                    "number, truth value or text for each node"
                )
            self._columns[name] = column = column.view()
            column.flags.writeable = False

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            known = f"choose from {', '.join(map(repr, self))}"
            advice = known if self else "add some with read(path, nodes=…) or with_attributes"
            raise NoAttributeError(f"the nodes have no attribute {name!r}; {advice}")
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mapping) and self.digest() == Attributes(other).digest()

    def __reduce__(self) -> tuple[Any, ...]:
        return Attributes, (self._columns,)

    def __repr__(self) -> str:
        return repr(self._columns)

    def of(self, nodes: Any) -> "Attributes":
        """Those of some of the nodes, given by a mask or by positions."""
        return Attributes({name: column[nodes] for name, column in self.items()})

    def digest(self) -> str:
        """A SHA-256 digest of the names and the values."""
        digest = hashlib.sha256()
        for name, column in sorted(self.items()):
            text = column.tolist() if column.dtype == object else column.dtype.str
            digest.update(json.dumps([name, text]).encode())
            digest.update(b"" if column.dtype == object else column.tobytes())
        return digest.hexdigest()


def as_column(values: Any) -> NDArray[Any] | None:
    """An array of bool, int64, float64 or text. None if some value is none of these."""
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        return None
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "bif":
        kind = {"b": np.bool_, "i": np.int64, "f": np.float64}[values.dtype.kind]
        return values.astype(kind, copy=values.flags.writeable)
    items = [plain(value) for value in values]
    given = [item for item in items if not _is_missing(item)]
    if not all(isinstance(item, str | bool) or is_number(item) for item in given):
        return None
    if any(isinstance(item, str) or (abs(item) >= 2**63 and type(item) is int) for item in given):
        return np.array(["" if _is_missing(item) else str(item) for item in items], dtype=object)
    if len(given) == len(items) and all(isinstance(item, int) for item in items):
        return np.array(items, bool if all(type(item) is bool for item in items) else np.int64)
    return np.array([np.nan if _is_missing(item) else item for item in items], dtype=np.float64)


def _is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


def usable(columns: Mapping[Any, Iterable[Any]]) -> Attributes:
    """The columns of another library's graph, less those that hold objects such as tuples."""
    found = {name: as_column(values) for name, values in columns.items() if isinstance(name, str)}
    return Attributes({name: column for name, column in found.items() if column is not None})
