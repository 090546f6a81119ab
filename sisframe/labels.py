"""Node labels: the user's names for nodes, and their positions in a network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.fields import plain, whole


def as_labels(values: Iterable[Any]) -> NDArray[Any]:
    """An int64 array where every label is such an integer, and an array of objects otherwise."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and np.can_cast(values.dtype, np.int64):
        return values.astype(np.int64, copy=False)
    items = [plain(value) for value in values]
    for item in items:
        if item is None or item != item:
            raise InputError(f"Network: {item!r} cannot be a node's label; remove or name it")
    numbers = [whole(item) for item in items]
    if all(type(item) is int and -(2**63) <= item < 2**63 for item in numbers):
        return np.array(numbers, dtype=np.int64)
    return np.fromiter(items, dtype=object, count=len(items))


def number_labels(ends: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct labels, sorted where they can be, and the position of each of `ends`."""
    if ends.dtype != object and len(ends) and ends.min() >= 0 and ends.max() < 4 * len(ends):
        seen = np.zeros(ends.max() + 1, dtype=bool)
        seen[ends] = True
        return np.flatnonzero(seen), (np.cumsum(seen, dtype=np.int32) - 1)[ends]
    import pandas as pd

    positions, labels = pd.factorize(ends)
    try:
        order = np.argsort(labels, kind="stable")
    except TypeError:
        return labels, positions
    return labels[order], np.argsort(order).astype(np.int32)[positions]


def find_labels(labels: NDArray[Any] | None, size: int, wanted: Iterable[Any]) -> NDArray[np.int64]:
    """Positions of `wanted` among `labels`, or among 0 … size − 1 where those are None.

    A file does not say whether 5 is a number or a name, so 5 and "5" find each other.
    """
    import pandas as pd

    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        raise InputError(f"expected a list of labels, not {wanted!r}; write [{wanted!r}]")
    names = as_labels(wanted)
    known = pd.RangeIndex(size) if labels is None else pd.Index(labels, dtype=labels.dtype)
    found = known.get_indexer(pd.Index(names, dtype=names.dtype)).astype(np.int64)
    missing = np.flatnonzero(found < 0)
    if len(missing):
        respelled = as_labels([_respell(name) for name in names[missing].tolist()])
        found[missing] = known.get_indexer(pd.Index(respelled, dtype=respelled.dtype))
    if (found < 0).any():
        examples = ", ".join(map(repr, known[:3].tolist()))
        raise InputError(
            f"no node has the label {plain(names[found < 0][0])!r}; "
            f"use labels from network.labels, such as {examples}"
        )
    return found


def _respell(label: Any) -> Any:
    if isinstance(label, int):
        return str(label)
    try:
        return int(label) if str(int(label)) == label else label
    except (TypeError, ValueError, OverflowError):
        return label
