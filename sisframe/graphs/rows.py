"""Turns edges into a network's sorted rows, a batch at a time.

Batches keep the scratch memory small, and return to Python often enough for Ctrl-C to answer.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.kernel import compiled
from sisframe.kernel.intrinsics import prefetch

BATCH = 2**16
AHEAD = 24  # steps between asking for an address and using it, which hides the cache miss
_SHORT_ROW = 48

Rows = tuple[NDArray[np.int64], NDArray[np.int32]]
Edges = Iterable[tuple[NDArray[Any], NDArray[Any]]]


def batches(start: int, stop: int, size: int = BATCH) -> Iterator[tuple[int, int]]:
    """Consecutive ranges that cover start … stop − 1."""
    size = max(size, 1)
    return ((first, min(first + size, stop)) for first in range(start, stop, size))


def node_batches(indptr: NDArray[np.int64]) -> list[tuple[int, int]]:
    """Consecutive ranges of nodes, each with about a batch of neighbours in all."""
    cuts = np.searchsorted(indptr, np.arange(BATCH, indptr[-1], BATCH))
    return list(pairwise(sorted({0, *cuts.tolist(), len(indptr) - 1})))


def offsets(degrees: NDArray[Any]) -> NDArray[np.int64]:
    """Where each node's row starts, and where the last one ends."""
    indptr = np.zeros(len(degrees) + 1, dtype=np.int64)
    for first, last in batches(0, len(degrees)):
        indptr[first + 1 : last + 1] = indptr[first] + np.cumsum(degrees[first:last])
    return indptr


def rows_of(n: int, edges: Callable[[], Edges]) -> Rows:
    """The rows of a graph whose edges are gone through twice, so that they need not be stored."""
    degrees = np.zeros(n, dtype=np.int32)
    for sources, targets in _small_batches(edges()):
        _count(degrees, sources)
        _count(degrees, targets)
    indptr = offsets(degrees)
    del degrees
    return indptr, fill_rows(indptr, edges())


def fill_rows(indptr: NDArray[np.int64], edges: Edges) -> NDArray[np.int32]:
    """The sorted rows of these edges, whose degrees must be those that `indptr` lays out."""
    indices = np.empty(indptr[-1], dtype=np.int32)
    # Shifted by one, the offsets serve as write cursors, and end up where they began.
    cursors = indptr[1:]
    for first, last in reversed(list(batches(0, len(cursors)))):
        cursors[first:last] = indptr[first:last]
    for sources, targets in _small_batches(edges):
        _append(cursors, indices, sources, targets)
        _append(cursors, indices, targets, sources)
    for first, last in node_batches(indptr):
        starts = indptr[first : last + 1]
        _sort_short_rows(starts, indices)
        for row in np.flatnonzero(np.diff(starts) > _SHORT_ROW):
            indices[starts[row] : starts[row + 1]].sort()
    return indices


def _small_batches(edges: Edges) -> Edges:
    for sources, targets in edges:
        for first, last in batches(0, len(sources), 2 * BATCH):
            yield (
                np.ascontiguousarray(sources[first:last], dtype=np.int32),
                np.ascontiguousarray(targets[first:last], dtype=np.int32),
            )


@compiled
def _count(degrees: NDArray[np.int32], nodes: NDArray[np.int32]) -> None:
    for k in range(len(nodes)):
        if k + AHEAD < len(nodes):
            prefetch(degrees, nodes[k + AHEAD])
        degrees[nodes[k]] += 1


@compiled
def _append(
    cursors: NDArray[np.int64],
    indices: NDArray[np.int32],
    nodes: NDArray[np.int32],
    neighbours: NDArray[np.int32],
) -> None:
    for k in range(len(nodes)):
        if k + 2 * AHEAD < len(nodes):
            prefetch(cursors, nodes[k + 2 * AHEAD])
            prefetch(indices, cursors[nodes[k + AHEAD]])
        indices[cursors[nodes[k]]] = neighbours[k]
        cursors[nodes[k]] += 1


@compiled
def _sort_short_rows(starts: NDArray[np.int64], indices: NDArray[np.int32]) -> None:
    for row in range(len(starts) - 1):
        start, stop = starts[row], starts[row + 1]
        if stop - start <= _SHORT_ROW:
            for k in range(start + 1, stop):
                place, value = k, indices[k]
                while place > start and indices[place - 1] > value:
                    indices[place] = indices[place - 1]
                    place -= 1
                indices[place] = value
