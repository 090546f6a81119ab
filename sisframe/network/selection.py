"""The one rule by which users pick nodes, or give a value for each.

What carries labels goes by label: a mapping, a pandas Series or a result's variable along `node`.
Any other sequence of values goes by position, in the order of `network.labels`. Truth values, or a
column of 0 and 1, are a mask; any other collection lists labels. A function of the network may
give any of these.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError, InputWarning
from sisframe.fields import is_number, plain
from sisframe.network.labels import ByLabel, as_labels, as_tuple, match_labels, unknown_label


class ByRow(ByLabel):
    """The values of a Series whose index only numbers its rows, and so may hold no labels."""


@attrs.frozen
class Mask:
    """Truth values by label, as a function of the network."""

    marks: ByLabel

    def __call__(self, network: Any) -> NDArray[np.bool_]:
        marks, given = by_node(self.marks, network.labels, "the mask")
        if not given.all():
            message = f"{coverage('the mask', given)}, and picks none of the others"
            warnings.warn(message, InputWarning, stacklevel=2)
        return np.array(marks, dtype=bool)


def labelled(values: Any) -> ByLabel | None:
    """The values by label, or None if they carry no labels."""
    if getattr(values, "ndim", 1) != 1:
        return None
    if isinstance(values, ByLabel):
        return values
    if hasattr(values, "coords"):  # xarray's
        values = values.to_series()
    if not hasattr(values, "items"):
        return None
    found: dict[Any, Any] = {}
    for label, value in values.items():
        if (first := found.setdefault(label, value)) is not value and repr(first) != repr(value):
            raise InputError(f"the label {label!r} has two values, {first} and {value}; keep one")
    index = getattr(values, "index", None)
    numbered = type(index).__name__ == "RangeIndex" and not (index.name or index.start)  # type: ignore[union-attr]
    return ByRow(found) if numbered else ByLabel(found)


def by_node(
    values: ByLabel, labels: NDArray[Any], name: str, *, optional: bool = False
) -> tuple[list[Any], NDArray[np.bool_]]:
    """Each node's value, or None, and whether it has one. `name` says what the values are.

    A table may cover more people than the network has. But if a node lacks a value, a label that
    matches no node may be a misspelling: that is an error, or for `optional` values a warning.
    """
    keys = as_labels(list(values))
    positions = match_labels(labels, len(labels), keys)
    if isinstance(values, ByRow) and len(keys) == len(labels) and (positions < 0).any():
        warnings.warn(
            f"{name} is indexed by row numbers, so it was taken in the order of network.labels; "
            "set its index to the nodes' labels, or give its .to_numpy() to confirm that order",
            InputWarning,
            stacklevel=3,
        )
        positions = np.arange(len(labels))
    given = np.isin(np.arange(len(labels)), positions)
    if (positions < 0).any() and not given.all():
        fault = name if given.any() else f"{name} has labels, and none of these is a node"
        fault += f": {unknown_label(keys[positions < 0][0], labels)}"
        if not (optional and given.any()):
            raise InputError(fault)
        warnings.warn(fault, InputWarning, stacklevel=3)
    found: list[Any] = [None] * len(labels)
    for position, value in zip(positions.tolist(), values.values(), strict=True):
        if position >= 0:
            found[position] = value
    return found, given


def coverage(name: str, given: NDArray[np.bool_]) -> str:
    """The words for values that only some nodes have."""
    return f"{name} is given for {np.count_nonzero(given)} of {len(given)} nodes"


def as_selection(nodes: Any) -> Any:
    """A choice of nodes in a form that cannot change: a tuple, or a function of the network."""
    if isinstance(nodes, Mapping):  # other values than marks only say that their labels belong
        is_mask = all(map(_is_mark, nodes.values()))
        return tuple(plain(label) for label, mark in nodes.items() if not is_mask or mark)
    if callable(nodes):
        return nodes
    listed = as_tuple(nodes.values if hasattr(nodes, "coords") else nodes)
    marks = labelled(nodes) if isinstance(listed, tuple) and _is_mask(listed) else None
    return listed if marks is None else Mask(marks)


def selected(nodes: Any, network: Any) -> NDArray[np.int64]:
    """The positions of the nodes that labels, a mask or a function of the network pick."""
    if callable(nodes) and not isinstance(nodes, Mapping):
        nodes = nodes(network)
    if not isinstance(nodes, np.ndarray) and callable(nodes := as_selection(nodes)):
        nodes = nodes(network)
    if isinstance(nodes, np.ndarray | tuple) and _is_mask(nodes):
        if len(nodes) == network.n_nodes:
            return np.flatnonzero(nodes)
        fault = f"a mask of {len(nodes)} values does not fit the {network.n_nodes} nodes"
        if not is_number(plain(nodes[0])) and network.labels.dtype != object:
            raise InputError(f"{fault}; give one for each, in the order of network.labels")
        warnings.warn(f"{fault}, so they were taken as labels", InputWarning, stacklevel=3)
    return network.positions(nodes)


def _is_mark(value: Any) -> bool:
    return isinstance(value, int | float | np.bool_ | np.number) and value in (0, 1)


def _is_mask(values: Any) -> bool:
    """Whether they are truth values, or else more zeros and ones than distinct labels could be."""
    if getattr(values, "dtype", None) == np.bool_:
        return bool(values.ndim == 1 and len(values))
    if not (getattr(values, "ndim", 1) == 1 and len(values) and all(map(_is_mark, values))):
        return False
    return len(values) > 2 or not any(is_number(plain(value)) for value in values)
