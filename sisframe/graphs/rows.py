"""Turns edges into a network's sorted neighbour lists (CSR rows), a batch at a time.

Batches keep the scratch memory small, and return to Python often enough for Ctrl-C to answer.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from sisframe.kernel import compiled
from sisframe.kernel.intrinsics import prefetch

BATCH = 2**16  # nodes or edges handled in one call
AHEAD = 64  # steps between asking for an address and using it, which hides the cache miss
_FEW_NODES = 2**12
_SHORT_ROW = 32  # longer rows go to numpy's sort, since insertion sort is quadratic
_PADDING = 2**31 - 1  # sorts after every node

SparseRows = tuple[NDArray[np.int64], NDArray[np.int32]]  # a network's indptr and indices
EdgeBatches = Iterable[tuple[NDArray[Any], NDArray[Any]]]  # sources and targets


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


def rows_of(n: int, edges: Callable[[], EdgeBatches]) -> SparseRows:
    """The rows of a graph whose edges are gone through twice, so that they need not be stored."""
    if n <= _FEW_NODES and sum(len(sources) for sources, _ in edges()) <= BATCH:
        return _few_rows(n, edges())
    degrees = np.zeros(n, dtype=np.int32)
    for sources, targets in _small_batches(edges()):
        _count(degrees, sources)
        _count(degrees, targets)
    indptr = offsets(degrees)
    del degrees
    return indptr, fill_rows(indptr, edges())


def _few_rows(n: int, edges: EdgeBatches) -> SparseRows:
    """By numpy alone, which spares a first run the compiling."""
    ends = np.concatenate([np.zeros((2, 0), np.int32), *map(np.stack, edges)], axis=1)
    rows, columns = ends.ravel(), ends[::-1].ravel()
    indices = columns[np.lexsort((columns, rows))].astype(np.int32)
    return offsets(np.bincount(rows, minlength=n)), indices


def fill_rows(indptr: NDArray[np.int64], edges: EdgeBatches) -> NDArray[np.int32]:
    """The sorted rows of these edges, whose degrees must be those that `indptr` lays out."""
    indices = np.empty(indptr[-1], dtype=np.int32)
    # Shifted by one, the offsets serve as write cursors, and end up where they began.
    cursors = indptr[1:]
    for first, last in reversed(list(batches(0, len(cursors)))):
        cursors[first:last] = indptr[first:last]
    for sources, targets in _small_batches(edges):
        _append(cursors, indices, sources, targets)
        _append(cursors, indices, targets, sources)
    sort_rows(indptr, indices)
    return indices


def sort_rows(indptr: NDArray[np.int64], indices: NDArray[np.int32]) -> None:
    """Sort each row in place."""
    for first, last in node_batches(indptr):
        starts = indptr[first : last + 1]
        _sort_short_rows(starts, indices)
        for row in np.flatnonzero(np.diff(starts) > _SHORT_ROW):
            indices[starts[row] : starts[row + 1]].sort()


def _small_batches(edges: EdgeBatches) -> EdgeBatches:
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
        if stop - start <= 8 and start + 8 <= len(indices):
            values = _sorted_eight(indices, np.uint64(start), stop - start)
            for k in range(8):
                at = np.uint64(start + k)
                indices[at] ^= (indices[at] ^ values[k]) & -np.int64(k < stop - start)
        elif stop - start <= _SHORT_ROW:
            for k in range(start + 1, stop):
                carried = indices[np.uint64(k)]
                for place in range(start, k):
                    at = np.uint64(place)
                    indices[at], carried = _pair(indices[at], carried)
                indices[np.uint64(k)] = carried


@numba.njit
def _sorted_eight(indices: Any, start: Any, length: Any) -> Any:
    """Batcher's sorting network. It has no branch, which most rows of a sparse graph would miss."""
    a, b, c, d = _sorted_four(indices, start, length)
    e, f, g, h = _sorted_four(indices, start + np.uint64(4), length - 4)
    (a, e), (b, f), (c, g), (d, h) = _pair(a, e), _pair(b, f), _pair(c, g), _pair(d, h)
    (c, e), (d, f) = _pair(c, e), _pair(d, f)
    (b, c), (d, e), (f, g) = _pair(b, c), _pair(d, e), _pair(f, g)
    return a, b, c, d, e, f, g, h


@numba.njit
def _sorted_four(indices: Any, start: Any, length: Any) -> Any:
    a = indices[start] | _PADDING * (length < 1)
    b = indices[start + np.uint64(1)] | _PADDING * (length < 2)
    c = indices[start + np.uint64(2)] | _PADDING * (length < 3)
    d = indices[start + np.uint64(3)] | _PADDING * (length < 4)
    (a, b), (c, d) = _pair(a, b), _pair(c, d)
    (a, c), (b, d) = _pair(a, c), _pair(b, d)
    b, c = _pair(b, c)
    return a, b, c, d


@numba.njit
def _pair(a: Any, b: Any) -> Any:
    return min(a, b), max(a, b)
