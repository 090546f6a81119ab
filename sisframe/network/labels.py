"""Node labels: the user's names for nodes, and their positions in a network."""

import itertools
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.fields import is_number, plain, whole

_MANY = 10**6  # from here on, pandas' hashing repays its import


class ByLabel(Mapping[Any, Any]):
    """An immutable, hashable mapping from node labels to values."""

    def __init__(self, values: Mapping[Any, Any]) -> None:
        self._values = {plain(label): plain(value) for label, value in values.items()}

    def __getitem__(self, label: Any) -> Any:
        return self._values[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


def as_tuple(labels: Any) -> Any:
    """A collection of labels as a tuple in a fixed order, and anything else as it is."""
    if isinstance(labels, str | bytes) or not np.iterable(labels):
        return labels
    items = tuple(map(plain, labels))
    return tuple(sorted(items, key=repr)) if isinstance(labels, set | frozenset) else items


def as_labels(values: Iterable[Any]) -> NDArray[Any]:
    """An int64 array where every label is such an integer, and an array of objects otherwise."""
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise InputError(f"expected a list of labels, not {values!r}; write [{values!r}]")
    if isinstance(values, np.ndarray) and values.ndim == 1:
        if values.dtype.kind in "iu" and np.can_cast(values.dtype, np.int64):
            return values.astype(np.int64, copy=False)
        values = values.tolist()
    items = [value if type(value) in (int, str) else _checked(value) for value in values]
    if all(type(item) is int or type(whole(item)) is int for item in items):
        try:
            return np.fromiter(map(int, items), dtype=np.int64, count=len(items))
        except OverflowError:
            pass
    return np.fromiter(items, dtype=object, count=len(items))


def _checked(label: Any) -> Any:
    label = plain(label)
    try:
        hash(label)
        if label is not None and label == label:
            return label
    except TypeError:  # a list, or pandas' missing value
        pass
    raise InputError(f"Network: {label!r} cannot be a node's label; remove or name it")


def number_labels(ends: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct labels, sorted where they can be, and the position of each of `ends`."""
    if ends.dtype == object:
        return _number_objects(ends.tolist())
    if len(ends) and ends.min() >= 0 and ends.max() < 2 * len(ends):
        seen = np.zeros(ends.max() + 1, dtype=bool)
        seen[ends] = True
        labels = np.flatnonzero(seen)
        position = np.empty(len(seen), dtype=np.int32)
        position[labels] = np.arange(len(labels), dtype=np.int32)
        return labels, position[ends]
    if len(ends) < _MANY:
        return np.unique(ends, return_inverse=True)
    import pandas as pd

    positions, labels = pd.factorize(ends, size_hint=_MANY)
    order = np.argsort(labels)
    return labels[order], np.argsort(order).astype(np.int32)[positions]


def _number_objects(ends: list[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    try:
        labels = sorted(dict.fromkeys(ends))
    except TypeError:
        labels = list(dict.fromkeys(ends))
    position = {label: k for k, label in enumerate(labels)}
    return (
        np.fromiter(labels, dtype=object, count=len(labels)),
        np.fromiter(map(position.__getitem__, ends), dtype=np.int32, count=len(ends)),
    )


def find_labels(labels: NDArray[Any] | None, size: int, wanted: Iterable[Any]) -> NDArray[np.int64]:
    """Positions of `wanted` among `labels`, or among 0 … size − 1 where those are None.

    A file does not say whether 5 is a number or a name, so where a label has no exact match, 5,
    "5" and "5.0" find each other, as do the two Unicode spellings of an accent.
    """
    names = as_labels(wanted)
    found = match_labels(labels, size, names)
    if (found < 0).any():
        raise InputError(
            unknown_label(names[found < 0][0], range(size) if labels is None else labels)
        )
    return found


def unknown_label(label: Any, labels: Any) -> str:
    """The words for a label that is none of `labels`."""
    examples = ", ".join(repr(plain(each)) for each in labels[:3])
    advice = f"use labels from network.labels, such as {examples}"
    return f"no node has the label {plain(label)!r}; {advice}"


def match_labels(labels: NDArray[Any] | None, size: int, names: NDArray[Any]) -> NDArray[np.int64]:
    """As `find_labels`, with −1 for a name that matches no node."""
    if labels is not None and labels.dtype == object:
        return _find_objects(labels.tolist(), names.tolist())
    return _find_integers(labels, size, names)


def _find_integers(labels: NDArray[Any] | None, size: int, names: NDArray[Any]) -> NDArray[Any]:
    usable: Any = True
    if names.dtype == object:
        # True is left unmatched: a mask of nodes must not pass for the labels 0 and 1.
        meanings = [whole(_meaning(name)) for name in names.tolist()]
        usable = np.array([type(m) is int and -(2**63) <= m < 2**63 for m in meanings])
        names = np.where(usable, np.fromiter(meanings, object), 0).astype(np.int64)
    if labels is None or not size:
        return np.where(usable & (names >= 0) & (names < size), names, -1)
    order = np.argsort(labels, kind="stable")
    found = order[np.searchsorted(labels, names, sorter=order).clip(max=size - 1)]
    return np.where(usable & (labels[found] == names), found, -1)


def _find_objects(labels: list[Any], names: list[Any]) -> NDArray[np.int64]:
    wanted = set(names)
    near = itertools.compress(enumerate(labels), map(wanted.__contains__, labels))
    exact = {(label, type(label) is bool): k for k, label in near}
    found = np.array([exact.get((name, type(name) is bool), -1) for name in names], dtype=np.int64)
    for respell in (str, _meaning):
        missing = [k for k in np.flatnonzero(found < 0) if _has_spellings(names[k])]
        respelled: dict[Hashable, int] = {}
        for k, label in enumerate(labels if missing else []):
            if _has_spellings(label):
                spelling = respell(label)
                respelled[spelling] = -1 if spelling in respelled else k
        found[missing] = [respelled.get(respell(names[k]), -1) for k in missing]
    return found


def _has_spellings(label: Any) -> bool:
    return isinstance(label, str) or is_number(label)


def _meaning(label: Any) -> Any:
    """The number that a text plainly spells, or else the text with its accents composed."""
    if not isinstance(label, str):
        return label
    try:
        if "." in label and abs(float(label)) < 2**53:
            return float(label)
        if str(int(label)) == label:
            return int(label)
    except ValueError:
        pass
    return unicodedata.normalize("NFC", label)
